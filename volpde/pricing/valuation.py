"""From an engine's expectation to money: strike, notional, discounting and the hedge ratio."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, repeat
from typing import Any

import numpy as np

from volpde._core.errors import InputError
from volpde.contracts import ConditionalVarianceSwap, StruckContract
from volpde.curves import Quotes
from volpde.engines import Estimate, Problem, expect
from volpde.engines.conditional import conditional_with_fair_cap, expect_conditional
from volpde.engines.expiry import at_maturity
from volpde.engines.fair_cap import expect_with_fair_cap
from volpde.engines.linear_mean import mean_slope
from volpde.engines.problem import BUCKET
from volpde.pricing.greeks import weighted_sums
from volpde.pricing.plausibility import unusual_inputs
from volpde.pricing.present_value import PresentValue
from volpde.pricing.quoted_greeks import AT_FIXED_SCALE
from volpde.pricing.result import Result
from volpde.pricing.trade import Trade


def value_trade(trade: Trade) -> Result:
    """The value, and those greeks that the method itself gives."""
    started = time.perf_counter()
    estimate, fair = expect_leg(trade.problem)
    delta = hedge_delta(trade)
    return to_result(trade, estimate, delta, fair, time.perf_counter() - started)


def expect_leg(problem: Problem) -> tuple[Estimate, Estimate | None]:
    """The expected payoff or floating leg at a fixed strike, and the fair strike if it has figures of its own."""
    is_live = problem.accrual.horizon > 0
    if isinstance(problem.contract, ConditionalVarianceSwap):
        if is_live and has_floating_cap(problem):
            return conditional_with_fair_cap(problem, expect)
        return expect_conditional(problem, expect if is_live else _at_expiry)
    if is_live and has_floating_cap(problem):
        estimate, strike_greeks = expect_with_fair_cap(problem)
        return estimate, replace(estimate, greeks=strike_greeks or estimate.greeks)
    return (expect if is_live else _at_expiry)(problem), None


def has_floating_cap(problem: Problem) -> bool:
    """Whether the cap depends on a strike that is still to be found."""
    contract = problem.contract
    return isinstance(contract, StruckContract) and contract.cap is not None and contract.strike_level is None


def to_result(
    trade: Trade,
    estimate: Estimate,
    delta: tuple[float, float],
    fair: Estimate | None = None,
    seconds: float = 0.0,
) -> Result:
    """An engine's answer in money.

    `delta` is the `hedge_delta`, and `fair` is the fair strike where that is not just the expected floating leg.
    """
    problem, contract = trade.problem, trade.problem.contract
    if not all(map(math.isfinite, (estimate.value, *estimate.greeks.values()))):
        raise InputError(
            f"{problem.solver.method} gave no finite number for this trade. Check the parameters, and if you"
            " fixed the grid, scheme or boundaries, leave them to the engine.",
            "solver",
        )
    strike = estimate.value if contract.strike_level is None else contract.strike_level
    present = PresentValue(problem, strike, problem.accrual.horizon)
    value, money = float(present.value(estimate.value)), float(present.money)
    named = _named(trade, estimate.greeks)
    greeks = {name: float(present.greek(name, greek, value)) for name, greek in named.items()}
    error = None if estimate.error is None else abs(money) * estimate.error
    errors = {
        name: abs(money) * own + abs(present.greek(name, 0.0, error or 0.0))
        for name, own in _named(trade, estimate.greek_errors).items()
    }
    if "hedge_ratio" in trade.greeks:
        hedged = AT_FIXED_SCALE if AT_FIXED_SCALE in estimate.greeks else "d_v0"
        ratio = greeks["hedge_ratio"] = -contract.position(strike) * estimate.greeks[hedged] / delta[0] + 0.0
        if hedged in estimate.greek_errors:
            exposure_error = abs(contract.position(strike)) * estimate.greek_errors[hedged]
            errors["hedge_ratio"] = (exposure_error + abs(ratio) * delta[1]) / abs(delta[0])
    # A conditional swap that cannot reach its corridor has no fair strike.
    is_quoted = contract.is_swap and (fair is not None or not isinstance(contract, ConditionalVarianceSwap))
    fair = fair or estimate
    return Result(
        value=value,
        error_estimate=error,
        converged=estimate.converged,
        fair_strike=fair.value if is_quoted else None,
        fair_strike_error=fair.error if is_quoted else None,
        greeks=greeks,
        greek_errors={name: float(size) for name, size in errors.items()},
        fair_strike_greeks=_named(trade, fair.greeks) if is_quoted else {},
        vega_buckets=_buckets(trade, estimate, money),
        term_sheet=trade.term_sheet.report(value, money, strike) if trade.term_sheet else None,
        method=problem.solver.method,
        scheme=estimate.scheme,
        grid=estimate.grid,
        seconds=seconds,
        warnings=[*estimate.warnings, *unusual_inputs(trade.inputs), *trade.warnings],
    )


def _named(trade: Trade, greeks: dict[str, float]) -> dict[str, float]:
    """An engine's greeks under the names that were asked for."""
    if "d_v0" in greeks:
        greeks = greeks | {"d_vol": 2 * math.sqrt(trade.problem.model.v0) * greeks["d_v0"]}
    for name, terms in weighted_sums(trade.greeks, trade.inputs).items():
        if terms.keys() <= greeks.keys():
            greeks = greeks | {name: sum(weight * greeks[term] for term, weight in terms.items())}
    return {name: float(greeks[name]) for name in trade.greeks if name in greeks}


def _buckets(trade: Trade, estimate: Estimate, money: float) -> list[dict[str, Any]] | None:
    if not (trade.inputs.quotes and (names := [name for name in estimate.greeks if name.startswith(BUCKET)])):
        return None
    errors = [abs(money) * estimate.greek_errors[name] if estimate.greek_errors else None for name in names]
    return bucket_rows(trade.inputs.quotes, [money * estimate.greeks[name] for name in names], errors)


def bucket_rows(quotes: Quotes, vegas: Sequence[float], errors: Sequence[float | None]) -> list[dict[str, Any]]:
    """As a result lists them. The pillars after those that are given cannot matter."""
    dates = [{"date": str(date)} for date in quotes.dates or ()] or [{}] * len(quotes.times)
    rows = zip(quotes.times, chain(vegas, repeat(0.0)), chain(errors, repeat(0.0)), dates, strict=False)
    return [{"maturity": years, "vega": vega + 0.0, "error": error, **date} for years, vega, error, date in rows]


def hedge_delta(trade: Trade) -> tuple[float, float]:
    """∂X/∂v for the variance swap X on the same fixings, and its error: the hedge ratio is β = −(∂F/∂v)/(∂X/∂v).

    It is infinite, for a ratio of 0, if no hedge is asked for or there is nothing to hedge.
    """
    problem = trade.problem
    if "hedge_ratio" not in trade.greeks or problem.accrual.horizon == 0:
        return math.inf, 0.0
    accrual = problem.accrual
    is_continuous = problem.solver.method == "pde" and accrual.returns is None
    if is_continuous and (slope := mean_slope(problem.model, accrual)) is not None:
        return slope / accrual.period if slope > 1e-9 * accrual.period else math.inf, 0.0
    hedge = expect(problem.variance_swap())
    delta = hedge.greeks["d_v0"]
    # Long before a forward start neither claim depends on v0, and their ratio would be rounding noise.
    depends_on_v0 = abs(delta) * max(problem.model.v0, hedge.value) > 1e-9 * hedge.value
    return delta if depends_on_v0 else math.inf, hedge.greek_errors.get("d_v0", 0.0)


def _at_expiry(problem: Problem) -> Estimate:
    state = {"v": np.array(problem.model.v0), "I": np.array(problem.accrual.accrued)}
    value, *greeks = at_maturity(problem, state).tolist()
    named = dict(zip(problem.greeks, greeks, strict=True))
    return Estimate(value, 0.0, True, named, dict.fromkeys(named, 0.0))
