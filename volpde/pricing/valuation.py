"""From an engine's expectation to money: strike, notional, discounting and the hedge ratio."""

from __future__ import annotations

import datetime
import math
import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from volpde._core.errors import AccuracyWarning, InputError
from volpde._core.files import PathLike
from volpde._core.keywords import given_settings, takes_settings
from volpde.contracts import ConditionalVarianceSwap, Contract, StruckContract
from volpde.curves import RateCurve, VarianceCurve
from volpde.engines import Estimate, Problem, expect
from volpde.engines.conditional import conditional_with_fair_cap, expect_conditional
from volpde.engines.expiry import at_maturity
from volpde.engines.fair_cap import expect_with_fair_cap
from volpde.engines.linear_mean import mean_slope
from volpde.engines.settings import Market, Method, Scheme, Solver
from volpde.grids import Grid
from volpde.models import Model
from volpde.pricing.greeks import Greeks, gamma_terms
from volpde.pricing.plausibility import unusual_inputs
from volpde.pricing.present_value import PresentValue
from volpde.pricing.result import Result
from volpde.pricing.trade import Trade, from_keywords


@takes_settings(Market, Solver)
def price(
    model: Model,
    contract: Contract,
    *,
    greeks: Greeks = None,
    rate: float | RateCurve | Mapping[str, Any] | PathLike = 0.0,
    dividend_yield: float | RateCurve | Mapping[str, Any] | PathLike = 0.0,
    spot: float | None = None,
    as_of: datetime.date | str | None = None,
    variance_curve: VarianceCurve | Mapping[str, Any] | PathLike | None = None,
    spot_move: float = 0.0,
    method: Method = "pde",
    tolerance: float | None = None,
    scheme: str | Mapping[str, Any] | Scheme | None = None,
    order: int | None = None,
    damping: int | None = None,
    grid: Grid | Mapping[str, Any] | None = None,
    boundaries: Mapping[str, Any] | None = None,
    paths: int = 100_000,
    seed: int = 0,
) -> Result:
    """The present value of `contract` under `model`, with its error estimate.

    Parameters
    ----------
    model : Model
        The dynamics under the pricing measure, such as a `Heston`.
    contract : Contract
        What is paid, such as a `VolatilitySwap`.
    greeks : str or list of str, optional
        "all", or names such as "d_v0", "d_kappa" and "hedge_ratio". Each d_x is the derivative of the value per unit of
        x. "desk" stands for "vega", "vega_buckets", "cash_gamma" and "daily_theta", which are in a trader's units.

    Returns
    -------
    Result
        The value in money, a swap's fair strike, the greeks, their errors, and any warnings.

    Warns
    -----
    AccuracyWarning
        If the value or a greek misses the tolerance. `converged` is then False.
    """
    settings = given_settings(price, locals())
    result = price_trade(from_keywords(model, contract, greeks, settings))
    warn_if_missed(result, stacklevel=3)
    return result


def warn_if_missed(result: Result, stacklevel: int) -> None:
    """One Python warning for a result that missed its tolerance. Commands and books report `warnings` themselves."""
    if result.converged is False:
        warnings.warn(" ".join(result.warnings) or "The tolerance was not met.", AccuracyWarning, stacklevel + 1)


def price_trade(trade: Trade) -> Result:
    """`price` for a trade that is already prepared. A missed tolerance shows only in the result."""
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
        ratio = greeks["hedge_ratio"] = -contract.position(strike) * estimate.greeks["d_v0"] / delta[0] + 0.0
        if "d_v0" in estimate.greek_errors:
            exposure_error = abs(contract.position(strike)) * estimate.greek_errors["d_v0"]
            errors["hedge_ratio"] = (exposure_error + abs(ratio) * delta[1]) / abs(delta[0])
    # A conditional swap that cannot reach its corridor has no fair strike.
    is_quoted = contract.is_swap and (fair is not None or not isinstance(contract, ConditionalVarianceSwap))
    fair = fair or estimate
    result = Result(
        value=value,
        error_estimate=error,
        converged=estimate.converged,
        fair_strike=fair.value if is_quoted else None,
        fair_strike_error=fair.error if is_quoted else None,
        greeks=greeks,
        greek_errors={name: float(size) for name, size in errors.items()},
        fair_strike_greeks=_named(trade, fair.greeks) if is_quoted else {},
        term_sheet=trade.term_sheet.report(value, money, strike) if trade.term_sheet else None,
        method=problem.solver.method,
        scheme=estimate.scheme,
        grid=estimate.grid,
        seconds=seconds,
        warnings=[*estimate.warnings, *unusual_inputs(trade.inputs), *trade.warnings],
    )
    if not trade.repriced:
        return result
    from volpde.pricing.repriced_greeks import with_repriced_greeks

    return with_repriced_greeks(trade, result)


def _named(trade: Trade, greeks: dict[str, float]) -> dict[str, float]:
    """An engine's greeks under the names that were asked for."""
    if "d_v0" in greeks:
        greeks = greeks | {"d_vol": 2 * math.sqrt(trade.problem.model.v0) * greeks["d_v0"]}
    if "cash_gamma" in trade.greeks:
        terms = gamma_terms(trade.problem.contract, trade.problem.accrual, trade.problem.market.spot)
        if terms.keys() <= greeks.keys():
            greeks = greeks | {"cash_gamma": sum(weight * greeks[name] for name, weight in terms.items())}
    return {name: float(greeks[name]) for name in trade.greeks if name in greeks}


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
    # Long before a forward start neither claim feels v0, and their ratio would be rounding noise.
    is_felt = abs(delta) * max(problem.model.v0, hedge.value) > 1e-9 * hedge.value
    return delta if is_felt else math.inf, hedge.greek_errors.get("d_v0", 0.0)


def _at_expiry(problem: Problem) -> Estimate:
    state = {"v": np.array(problem.model.v0), "I": np.array(problem.accrual.accrued)}
    value, *greeks = at_maturity(problem, state).tolist()
    named = dict(zip(problem.greeks, greeks, strict=True))
    return Estimate(value, 0.0, True, named, dict.fromkeys(named, 0.0))
