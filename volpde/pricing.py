"""From an engine's expectation to money: strike, notional, discounting and the hedge ratio."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from volpde.contracts import Contract, StruckContract
from volpde.engines import Estimate, Problem, expect
from volpde.engines.expiry import at_maturity
from volpde.engines.fair_cap import expect_with_fair_cap
from volpde.errors import InputError
from volpde.greeks import Greeks
from volpde.ledger import Ledger
from volpde.models import Model
from volpde.plausibility import unusual_inputs
from volpde.result import Result
from volpde.trade import Trade, from_keywords


def price(model: Model, contract: Contract, *, greeks: Greeks = None, **settings: Any) -> Result:
    """The present value of `contract` under `model`, with its error estimate.

    `greeks` is "all" or a list of names. The other keywords are the fields of a config's `market` (rate,
    dividend_yield, spot, as_of) and `solver` (method, tolerance, scheme, order, damping, grid, boundaries,
    paths, seed).
    """
    return price_trade(from_keywords(model, contract, greeks, settings))


def price_trade(trade: Trade) -> Result:
    """`price` for a trade that is already prepared."""
    started = time.perf_counter()
    problem, strike_greeks = trade.problem, None
    if problem.accrual.horizon == 0:
        estimate = _at_expiry(problem)
    elif has_floating_cap(problem):
        estimate, strike_greeks = expect_with_fair_cap(problem)
    else:
        estimate = expect(problem)
    result = to_result(trade, estimate, hedge_delta(trade), strike_greeks)
    return replace(result, seconds=time.perf_counter() - started)


def has_floating_cap(problem: Problem) -> bool:
    """Whether the cap depends on a strike that is still to be found."""
    contract = problem.contract
    return isinstance(contract, StruckContract) and contract.cap is not None and contract.strike_level is None


def to_result(
    trade: Trade, estimate: Estimate, delta: tuple[float, float], strike_greeks: dict[str, float] | None = None
) -> Result:
    """An engine's answer in money.

    `delta` is the `hedge_delta`, and `strike_greeks` are those of the fair strike if it moves a cap.
    """
    problem, contract = trade.problem, trade.problem.contract
    if not np.isfinite([estimate.value, *estimate.greeks.values()]).all():
        raise InputError(
            f"{problem.solver.method} gave no finite number for this trade. Check the parameters, and if you"
            " fixed the grid, scheme or boundaries, leave them to the engine.",
            "solver",
        )
    strike = estimate.value if contract.strike_level is None else contract.strike_level
    ledger = Ledger(problem, strike, problem.accrual.horizon)
    value, money = float(ledger.value(estimate.value)), float(ledger.money)
    named = _named(trade, estimate.greeks)
    greeks = {name: float(ledger.greek(name, greek, value)) for name, greek in named.items()}
    error = None if estimate.error is None else abs(money) * estimate.error
    errors = {
        name: abs(money) * own + abs(ledger.greek(name, 0.0, error or 0.0))
        for name, own in _named(trade, estimate.greek_errors).items()
    }
    if "hedge_ratio" in trade.greeks:
        ratio = greeks["hedge_ratio"] = -contract.position(strike) * estimate.greeks["d_v0"] / delta[0] + 0.0
        if "d_v0" in estimate.greek_errors:
            exposure_error = abs(contract.position(strike)) * estimate.greek_errors["d_v0"]
            errors["hedge_ratio"] = (exposure_error + abs(ratio) * delta[1]) / abs(delta[0])
    return Result(
        value=value,
        error_estimate=error,
        converged=estimate.converged,
        fair_strike=estimate.value if contract.is_swap else None,
        fair_strike_error=estimate.error if contract.is_swap else None,
        greeks=greeks,
        greek_errors={name: float(size) for name, size in errors.items()},
        fair_strike_greeks=_named(trade, strike_greeks or estimate.greeks) if contract.is_swap else {},
        term_sheet=trade.term_sheet.report(value, money, strike) if trade.term_sheet else None,
        method=problem.solver.method,
        scheme=estimate.scheme,
        grid=estimate.grid,
        warnings=[
            *estimate.warnings,
            *unusual_inputs(problem),
            *(trade.term_sheet.warnings if trade.term_sheet else ()),
        ],
    )


def _named(trade: Trade, greeks: dict[str, float]) -> dict[str, float]:
    """An engine's greeks under the names that were asked for."""
    if "d_v0" in greeks:
        greeks = greeks | {"d_vol": 2 * math.sqrt(trade.problem.model.v0) * greeks["d_v0"]}
    return {name: float(greeks[name]) for name in trade.greeks if name in greeks}


def hedge_delta(trade: Trade) -> tuple[float, float]:
    """∂X/∂v for the variance swap X on the same fixings, and its error: the hedge ratio is β = −(∂F/∂v)/(∂X/∂v).

    It is infinite, for a ratio of 0, if no hedge is asked for or there is nothing to hedge.
    """
    problem = trade.problem
    if "hedge_ratio" not in trade.greeks or problem.accrual.horizon == 0:
        return math.inf, 0.0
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
