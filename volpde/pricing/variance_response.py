"""The change in variance that the model expects when the asset moves, and the quotes that go with it."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from volpde._core.errors import InputError
from volpde.contracts import Accrual, VarianceSwap
from volpde.curves import Quotes, VarianceCurve
from volpde.engines import expect
from volpde.engines.business_time import in_business_time
from volpde.engines.settings import Market, Solver
from volpde.engines.timeline import Timeline
from volpde.models import Model
from volpde.pricing.inputs import Inputs

_FIELD = "market.variance_responds"
# At v = 0 the slope is 0/0, so its limit is taken from here.
_LEAST_V = 1e-12


def with_response(inputs: Inputs) -> tuple[Inputs, list[str]]:
    """The inputs once v0 and the quotes have responded to `market.spot_move`, which is still to happen; and warnings.

    v0 gains ln(1 + move) · d⟨ln S, v⟩/d⟨ln S⟩. On a curve g stays, and those two carry √g and g.
    """
    model, quotes = inputs.model, inputs.quotes
    market = inputs.market.model_copy(update={"variance_responds": False})
    inputs, v = replace(inputs, market=market), np.array([max(model.v0, _LEAST_V)])
    if not inputs.accrual.horizon:
        return inputs, []
    if not (slope := float((model.spot_covariance(0.0, v) / model.spot_variance(0.0, v))[0])):
        return inputs, [f"{_FIELD} changes nothing: in this model the variance is not correlated with the asset."]
    if "v0" not in type(model).model_fields:
        raise InputError(f"cannot move the variance of {type(model).__name__}, which has no v0. Remove it.", _FIELD)
    v0 = model.v0 + math.log1p(market.spot_move) * slope / math.sqrt(inputs.clock.speeds[0] if inputs.clock else 1.0)
    notes = [f"{_FIELD} would take v0 to {v0:.4g}, so it stops at 0."] * (v0 < 0)
    moved = model.model_copy(update={"v0": max(v0, 0.0)})
    if quotes:
        curve = market.variance_curve
        assert isinstance(curve, VarianceCurve)
        rates = Market.model_construct(rate=market.rate, dividend_yield=market.dividend_yield)
        quotes = _requoted(model, moved.v0, quotes, rates, inputs.timeline, inputs.solver.tolerance)
        curve = curve.model_copy(update={"maturities": quotes.dates or quotes.times, "vol_strikes": quotes.vols})
        market = market.model_copy(update={"variance_curve": curve})
    return replace(inputs, model=moved, market=market, quotes=quotes), notes


# The trades of a book mostly share all of these.
@lru_cache(maxsize=64)
def _requoted(model: Model, v0: float, quotes: Quotes, rates: Market, timeline: Timeline, tolerance: float) -> Quotes:
    """Each quote times the ratio of its swap's fair strikes at `v0` and at the model's own, with g held."""
    swap = VarianceSwap(maturity=1)
    own = Inputs(model, swap, Accrual(quotes.times[-1]), rates, Solver(tolerance=tolerance), timeline, quotes)
    own = own.in_model_time
    solver = Solver(method="transform", tolerance=1e-10) if model.affine else Solver(tolerance=max(tolerance, 1e-8))
    # Fixings move that ratio by about 1e-4, which is worth having only in closed form.
    counts = quotes.returns if quotes.returns and model.affine else (None,) * len(quotes.periods)
    lives = [Accrual(period, returns=count) for period, count in zip(quotes.periods, counts, strict=True)]
    before, after = (
        np.array([expect(in_business_time(each, swap, life, own.market, solver, own.clock)).value for life in lives])
        for each in (own.model, own.model.model_copy(update={"v0": v0}))
    )
    moved = replace(quotes, vols=tuple((quotes.vols * np.sqrt(np.maximum(after, 0) / before)).tolist()))
    try:
        moved.check()
    except InputError:
        raise InputError(
            f"takes v0 to {v0:.4g}, which leaves the curve no forward variance. Give a smaller spot_move.", _FIELD
        ) from None
    return moved
