"""A trade's inputs after one thing has moved: the spot, a parameter, a rate, the quotes or the date."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.slips import meant
from volpde._core.years import TRADING_DAY
from volpde.contracts import Accrual, Contract, StruckContract, VarianceSwap
from volpde.contracts.weighted import WeightedSwap
from volpde.curves import Clock, Quotes, RateCurve, accumulated
from volpde.engines import expect
from volpde.engines.business_time import in_business_time
from volpde.engines.curve_fit import expected_variance
from volpde.engines.settings import Market, Solver
from volpde.engines.timeline import SLACK, retimed
from volpde.models.piecewise import is_piecewise
from volpde.pricing.inputs import Inputs

_LONGEST = 200.0
# Where the model's own strikes are quoted, as shares of the time that accrues. They bend most at the short end.
_OWN_PILLARS = (0.08, 0.2, 0.35, 0.55, 0.77, 1.0)


def struck(contract: Contract, fair_strike: float | None) -> Contract:
    """A swap that is struck at fair, with that strike written in. It then keeps its cap and its notional too."""
    if contract.strike_level is not None or fair_strike is None:
        return contract
    if isinstance(contract, StruckContract):
        return contract.struck_at(fair_strike)
    return contract.model_copy(update={"strike": fair_strike})


def with_parameter(inputs: Inputs, name: str, by: float) -> Inputs:
    """One parameter of the model shifted, at the same quotes. Past a bound it raises an InputError."""
    model = inputs.model
    if name == "v0" and "v0" not in type(model).model_fields:
        if model.v0 + by <= 0:
            raise InputError("must stay positive.", "model.vol")
        return replace(inputs, model=model.replace(vol=math.sqrt(model.v0 + by)))
    value = model.correlation("d_rho") if name == "rho" else getattr(model, name)
    moved = value.replace(values=meant([x + by for x in value.values])) if is_piecewise(value) else value + by
    return replace(inputs, model=model.replace(**{name: meant(moved)}))


def with_rate(inputs: Inputs, name: str, by: float) -> Inputs:
    """The market's `rate` or `dividend_yield` shifted in parallel."""
    rate = getattr(inputs.market, name)
    if isinstance(rate, RateCurve):
        rate = rate.model_copy(update={"zero_rates": tuple(zero + by for zero in rate.zero_rates)})
    else:
        rate += by
    return replace(inputs, market=inputs.market.model_copy(update={name: rate}))


def with_quotes(inputs: Inputs, by: Array) -> Inputs:
    """Each quote shifted by its own amount, in volatility."""
    assert inputs.quotes
    return replace(inputs, quotes=replace(inputs.quotes, vols=tuple((inputs.quotes.vols + by).tolist())))


def own_totals(inputs: Inputs, times: Sequence[float]) -> list[float]:
    """The asset's expected quadratic variation up to each of the `times`, in model time."""
    model, tolerance = inputs.in_model_time.model, max(inputs.solver.tolerance / 10, 1e-8)
    solver = Solver(method="transform", tolerance=1e-10) if model.affine else Solver(tolerance=tolerance)
    swap = VarianceSwap(maturity=1)
    return [expect(in_business_time(model, swap, Accrual(t), Market(), solver, inputs.clock)).value for t in times]


def with_own_quotes(inputs: Inputs) -> Inputs:
    """The trade on a curve of the model's own variance swap strikes."""
    accrual = inputs.accrual
    shares = np.array(_OWN_PILLARS if inputs.contract.underlying != "vix" else (0.5, 1.0))
    inner = accrual.start + (accrual.horizon - accrual.start) * shares[:-1]
    if accrual.returns:
        inner = accrual.fixing_times()[np.ceil(shares * accrual.returns).astype(int)]
    times = sorted({accrual.start, *inner.tolist(), accrual.horizon, inputs.reach} - {0.0})
    totals = own_totals(inputs, times)
    if np.diff([0.0, *totals]).min() <= 0:
        raise InputError("vega needs a model with some variance at all times. Raise it, or omit vega.", "greeks")
    return replace(inputs, quotes=Quotes.continuous(times, totals))


def unmoved(inputs: Inputs, later: Accrual) -> Accrual:
    """The life `later`, with the past that it has if the asset stays where it is today."""
    if isinstance(inputs.contract, WeightedSwap):
        return inputs.contract.unmoved(inputs.accrual, later, inputs.market.spot)
    return replace(later, accrued=inputs.accrual.accrued)


def next_day(inputs: Inputs) -> tuple[float, Accrual]:
    """The years to the next trading day, and the life that is then left if the asset has not moved."""
    years, later = _next_day(inputs)
    return years, unmoved(inputs, later)


def _next_day(inputs: Inputs) -> tuple[float, Accrual]:
    contract, accrual, timeline = inputs.contract, inputs.accrual, inputs.timeline
    if timeline.today and getattr(contract, "end", None):
        from volpde.market.calendars import next_trading_day

        calendar = getattr(contract, "calendar", None) or getattr(inputs.market.variance_curve, "calendar", None)
        years = timeline.years(next_trading_day(calendar or "weekdays", timeline.today))
        return years, _past_fixings(accrual, years)
    # In years, a day is one of model time, or the nearest whole number of fixings where those are about daily.
    life = inputs.in_model_time.accrual
    interval = life.horizon / life.returns if life.returns and not life.start else math.inf
    day = TRADING_DAY if interval > 1.5 * TRADING_DAY else interval * max(round(TRADING_DAY / interval), 1)
    passed = min(day, life.start or math.inf, life.horizon)
    years = accrual.horizon if passed > life.horizon - SLACK else float(timeline.calendar_time(passed))
    later = _past_fixings(life, passed)
    return years, replace(later_life(accrual, years), returns=later.returns, uneven=later.uneven)


def _past_fixings(accrual: Accrual, years: float) -> Accrual:
    """The life that is left after so many `years`, with the fixings to come on their dates."""
    later = later_life(accrual, years)
    if not accrual.returns:
        return later
    times = accrual.fixing_times()[1:] - years
    return later.fixing_at([later.start, *times[times > SLACK]])


def later_life(accrual: Accrual, years: float) -> Accrual:
    """The life that is left after so many `years`, which may be negative, with the same fixings to come."""
    horizon, start = (t - years if t and t - years > SLACK else 0.0 for t in (accrual.horizon, accrual.start))
    lag = accrual.payment_lag if horizon else max(accrual.horizon + accrual.payment_lag - years, 0.0)
    return replace(accrual, horizon=horizon, start=start, payment_lag=lag)


def aged(inputs: Inputs, years: float, accrual: Accrual) -> Inputs:
    """So many `years` later, with the same v and `accrual` left. g, forward rates and parameters keep their dates."""
    rate, dividend_yield = (_forward(curve, years) for curve in inputs.market.curves)
    return replace(
        inputs,
        model=retimed(inputs.model, lambda t: t - years),
        accrual=accrual,
        market=inputs.market.model_copy(update={"rate": rate, "dividend_yield": dividend_yield}),
        timeline=inputs.timeline.after(years),
        quotes=None,
        held=inputs.clock and inputs.clock.after(float(inputs.timeline.model_time(years))),
    )


def rolled(inputs: Inputs, years: float, accrual: Accrual) -> Inputs:
    """`aged`, with v at its expected level, so that forward variances keep their dates too."""
    later, model = aged(inputs, years, accrual), inputs.in_model_time.model
    if not accrual.horizon or "v0" not in type(model).model_fields:
        return later
    passed, clock = float(inputs.timeline.model_time(years)), inputs.clock or Clock()
    mean = expected_variance(model, clock, passed)
    v0 = float(model.drift_path(model.v0, np.array([passed]))[0]) if mean is None else mean
    later = replace(later, model=later.model.model_copy(update={"v0": v0}))
    if mean is not None:
        return later
    # Under a drift that is not linear no single v keeps the forward variances, so g makes up the rest.
    ahead = later.in_model_time
    knots = {*clock.after(passed).knots, ahead.accrual.start, ahead.accrual.horizon}
    times = [*sorted(t for t in knots if SLACK < t < ahead.reach - SLACK), ahead.reach]
    gone, *totals = own_totals(inputs, [passed or SLACK, *(passed + t for t in times)])
    quotes = Quotes.continuous(times, [total - gone for total in totals])
    return replace(later, held=replace(ahead, quotes=quotes).clock)


def _forward(rate: float | RateCurve, years: float) -> float | RateCurve:
    """The zero rates so many `years` later, if forward rates keep their dates."""
    if not isinstance(rate, RateCurve):
        return rate
    ends = np.array([t for t in (*rate.maturities, rate.maturities[-1] + _LONGEST) if t - years > SLACK])
    gone = accumulated(rate, years) if years > 0 else rate.zero_rates[0] * years
    zeros = (accumulated(rate, ends) - gone) / (ends - years)
    return RateCurve.model_construct(maturities=tuple((ends - years).tolist()), zero_rates=tuple(zeros.tolist()))
