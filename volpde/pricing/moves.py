"""A trade's inputs after one thing has moved: the spot, a parameter, a rate, the quotes or the date."""

from __future__ import annotations

import datetime
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.slips import meant
from volpde._core.years import DAYS_A_YEAR, TRADING_DAY
from volpde.contracts import Accrual, Contract, StruckContract, VarianceSwap
from volpde.contracts.accrual import Run
from volpde.contracts.weighted import WeightedSwap
from volpde.curves import Clock, Quotes, RateCurve, accumulated
from volpde.engines import expect
from volpde.engines.business_time import in_business_time
from volpde.engines.curve_fit import expected_variance
from volpde.engines.settings import Market, Solver
from volpde.models import Model
from volpde.models.piecewise import is_piecewise

if TYPE_CHECKING:
    from volpde.pricing.trade import Inputs

_MOVE = "market.spot_move"
_SLACK = 1e-12
_LONGEST = 200.0


def struck(contract: Contract, fair_strike: float | None) -> Contract:
    """A swap that is struck at fair, with that strike written in. It then keeps its cap and its notional too."""
    if contract.strike_level is not None or fair_strike is None:
        return contract
    if isinstance(contract, StruckContract):
        return contract.struck_at(fair_strike)
    return contract.model_copy(update={"strike": fair_strike})


def is_running(contract: Contract, accrual: Accrual) -> bool:
    """Whether a move of the asset today counts towards the contract's sum."""
    return (contract.accrues or contract.has_budget) and accrual.start == 0 < accrual.horizon


def after_spot_move(contract: Contract, accrual: Accrual, market: Market) -> tuple[Accrual, Market, list[str]]:
    """The accrual and the market once `market.spot_move` has happened, and any warning."""
    move, before, notes = market.spot_move, market.spot, []
    market = market.model_copy(update={"spot": market.spot and market.spot * (1 + move), "spot_move": 0.0})
    if not is_running(contract, accrual):
        return accrual, market, []
    size = move if accrual.return_type == "simple" else math.log1p(move)
    if contract.has_budget or contract.underlying in ("variance", "asset_variance"):
        gain = size**2
    elif isinstance(contract, WeightedSwap):
        gain = float(contract.weight(before, market.spot, accrual)) * size**2
    elif contract.underlying != "average_volatility":
        raise InputError(f"{move:g} cannot be added to the underlying {contract.underlying!r}. Remove it.", _MOVE)
    elif accrual.returns is None:
        gain, notes = 0.0, [f"{_MOVE} adds nothing to an average volatility without fixings. Add contract.sampling."]
    else:
        gain = abs(size)
    return replace(accrual, accrued=accrual.accrued + gain), market, notes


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
    """The asset's expected quadratic variation up to each of the `times`."""
    model, tolerance = inputs.model, max(inputs.solver.tolerance / 10, 1e-8)
    solver = Solver(method="transform", tolerance=1e-10) if model.affine else Solver(tolerance=tolerance)
    swap = VarianceSwap(maturity=1)
    return [expect(in_business_time(model, swap, Accrual(t), Market(), solver, inputs.clock)).value for t in times]


def quotes_from(times: Sequence[float], totals: Sequence[float]) -> Quotes:
    """Continuously sampled swaps with these expected sums."""
    vols = (math.sqrt(max(total, 0.0) / t) for t, total in zip(times, totals, strict=True))
    return Quotes(tuple(times), tuple(vols), tuple(times))


def next_trading_day(today: datetime.date, calendar: str) -> datetime.date:
    """The first day after `today` on which the exchange trades."""
    from volpde.market.calendars import trading_days

    days = trading_days(calendar, today + datetime.timedelta(1), today + datetime.timedelta(366))
    day: datetime.date = days[0].item()
    return day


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
    contract, accrual, today = inputs.contract, inputs.accrual, inputs.market.as_of
    if today and getattr(contract, "end", None):
        day = next_trading_day(today, getattr(contract, "calendar", None) or "weekdays")
        years = (day - today).days / DAYS_A_YEAR
        fixings = int(not accrual.start and day not in getattr(contract, "disrupted", ()))
    else:
        interval = (accrual.horizon - accrual.start) / accrual.returns if accrual.returns else math.inf
        if accrual.start or interval > 1.5 * TRADING_DAY:
            years = min(TRADING_DAY, accrual.start or math.inf, accrual.horizon)
            return years, _within_period(inputs, years)
        fixings = min(max(round(TRADING_DAY / interval), 1), accrual.returns or 1)
        years = fixings * interval
    return years, replace(later_life(accrual, years), returns=accrual.returns and accrual.returns - fixings)


def _within_period(inputs: Inputs, years: float) -> Accrual:
    """The life that is left after so many `years` with no fixing and no move."""
    accrual, later = inputs.accrual, later_life(inputs.accrual, years)
    if not accrual.returns or accrual.start or not later.horizon:
        return later
    # On curves only the lengths count: the growths are read from the curves.
    rate, dividend_yield = inputs.market.curves
    carry = float(accumulated(rate, 1.0) - accumulated(dividend_yield, 1.0))
    first, *rest = accrual.runs(carry)
    runs = (Run(first.length - years, 1, carry * (first.length - years)), first._replace(count=first.count - 1), *rest)
    return replace(later, uneven=tuple(run for run in runs if run.count))


def later_life(accrual: Accrual, years: float) -> Accrual:
    """The life that is left after so many `years`, which may be negative, with the same fixings to come."""
    horizon, start = (t - years if t and t - years > _SLACK else 0.0 for t in (accrual.horizon, accrual.start))
    lag = accrual.payment_lag if horizon else max(accrual.horizon + accrual.payment_lag - years, 0.0)
    return replace(accrual, horizon=horizon, start=start, payment_lag=lag)


def aged(inputs: Inputs, years: float, accrual: Accrual) -> Inputs:
    """So many `years` later, with the same v and `accrual` left. g, forward rates and parameters keep their dates."""
    rate, dividend_yield = (_forward(curve, years) for curve in inputs.market.curves)
    market = inputs.market.model_copy(update={"rate": rate, "dividend_yield": dividend_yield})
    steps = {}
    for name, value in vars(inputs.model).items():
        if is_piecewise(value):
            times, values = _steps(value.times, value.values, years)
            steps[name] = value.model_copy(update={"times": times, "values": values})
    if clock := inputs.clock:
        knots, speeds = _steps(clock.knots[1:], clock.speeds, years)
        clock = Clock((0.0, *knots), speeds)
    model = inputs.model.model_copy(update=steps)
    return replace(inputs, model=model, accrual=accrual, market=market, quotes=None, held=clock)


def rolled(inputs: Inputs, years: float, accrual: Accrual) -> Inputs:
    """`aged`, with v at its expected level, so that forward variances keep their dates too."""
    later, model = aged(inputs, years, accrual), inputs.model
    if not accrual.horizon:
        return later
    # On fixings a day takes one interval of the curve, however long the weekend, and the rest share the time left.
    passed, stretch, before = years, 1.0, inputs.accrual
    if inputs.is_on_fixings and before.returns and accrual.returns:
        passed = before.horizon * (1 - accrual.returns / before.returns)
        stretch = accrual.horizon / (before.horizon - passed)
    if "v0" in type(model).model_fields:
        mean = expected_variance(model, inputs.clock or Clock(), passed)
        path = float(model.drift_path(model.v0, np.array([passed]))[0])
        later = replace(later, model=_from(later.model, path if mean is None else mean))
        if mean is not None and stretch == 1:
            return later
    elif stretch == 1:
        return later
    # No single v keeps the forward variances then, nor under a drift that is not linear, so g makes up the rest.
    knots = {
        *(stretch * (t - passed) for t in (inputs.clock or Clock()).knots),
        accrual.start,
        accrual.horizon,
        later.reach,
    }
    times = [*sorted(t for t in knots if _SLACK < t < later.reach - _SLACK), later.reach]
    gone, *totals = own_totals(inputs, [passed or _SLACK, *(passed + t / stretch for t in times)])
    return replace(later, held=None, quotes=quotes_from(times, [total - gone for total in totals]))


def _from(model: Model, v0: float) -> Model:
    return model.model_copy(update={"v0": v0})


def _steps(
    times: tuple[float, ...], values: tuple[float, ...], years: float
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """A step function, which changes at `times`, as seen so many `years` later."""
    left = tuple(t - years for t in times if t - years > _SLACK)
    return left, values[len(times) - len(left) :]


def _forward(rate: float | RateCurve, years: float) -> float | RateCurve:
    """The zero rates so many `years` later, if forward rates keep their dates."""
    if not isinstance(rate, RateCurve):
        return rate
    ends = np.array([t for t in (*rate.maturities, rate.maturities[-1] + _LONGEST) if t - years > _SLACK])
    gone = accumulated(rate, years) if years > 0 else rate.zero_rates[0] * years
    zeros = (accumulated(rate, ends) - gone) / (ends - years)
    return RateCurve.model_construct(maturities=tuple((ends - years).tolist()), zero_rates=tuple(zeros.tolist()))
