"""From an engine's expectation to money: strike, notional, discounting and the hedge ratio."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from volpde.contracts import Contract, Hinges, StruckContract
from volpde.engines import Estimate, Problem, expect
from volpde.engines.expiry import at_maturity
from volpde.engines.fair_cap import expect_with_fair_cap
from volpde.errors import InputError
from volpde.greeks import Greeks
from volpde.ledger import Ledger
from volpde.models import Model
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


def to_result(trade: Trade, estimate: Estimate, delta: float, strike_greeks: dict[str, float] | None = None) -> Result:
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
    if "hedge_ratio" in trade.greeks:
        greeks["hedge_ratio"] = -contract.position(strike) * estimate.greeks["d_v0"] / delta + 0.0
    return Result(
        value=value,
        error_estimate=None if estimate.error is None else abs(money) * estimate.error,
        converged=estimate.converged,
        fair_strike=estimate.value if contract.is_swap else None,
        fair_strike_error=estimate.error if contract.is_swap else None,
        greeks=greeks,
        greek_errors={name: abs(money * error) for name, error in _named(trade, estimate.greek_errors).items()},
        fair_strike_greeks=_named(trade, strike_greeks or estimate.greeks) if contract.is_swap else {},
        term_sheet=trade.term_sheet.report(value, money, strike) if trade.term_sheet else None,
        method=problem.solver.method,
        scheme=estimate.scheme,
        grid=estimate.grid,
        warnings=[*estimate.warnings, *(trade.term_sheet.warnings if trade.term_sheet else ())],
    )


def _named(trade: Trade, greeks: dict[str, float]) -> dict[str, float]:
    """An engine's greeks under the names that were asked for."""
    if "d_v0" in greeks:
        greeks = greeks | {"d_vol": 2 * math.sqrt(trade.problem.model.v0) * greeks["d_v0"]}
    return {name: float(greeks[name]) for name in trade.greeks if name in greeks}


def hedge_delta(trade: Trade) -> float:
    """∂X/∂v for the variance swap X on the same fixings: the hedge ratio is β = −(∂F/∂v)/(∂X/∂v).

    It is infinite, for a ratio of 0, if no hedge is asked for or there is nothing to hedge.
    """
    problem = trade.problem
    if "hedge_ratio" not in trade.greeks or problem.accrual.horizon == 0:
        return math.inf
    hedge = expect(problem.variance_swap())
    delta = hedge.greeks["d_v0"]
    # Long before a forward start neither claim feels v0, and their ratio would be rounding noise.
    return delta if abs(delta) * max(problem.model.v0, hedge.value) > 1e-9 * hedge.value else math.inf


def _at_expiry(problem: Problem) -> Estimate:
    state = {"v": np.array(problem.model.v0), "I": np.array(problem.accrual.accrued)}
    value, *greeks = at_maturity(problem, state).tolist()
    named = dict(zip(problem.greeks, greeks, strict=True))
    return Estimate(value, 0.0, True, named, dict.fromkeys(named, 0.0))


# Below this many strikes, separate solves on their own smaller grids are as quick.
_LEAST_RUNGS = 3


def sharing_key(trade: Trade) -> Hashable:
    """Equal for trades that differ only in strike, cap, kind of payoff, side or notional."""
    problem, solver = trade.problem, trade.problem.solver
    is_automatic = not (solver.grid.model_fields_set or solver.boundaries or solver.scheme)
    if solver.method != "pde" or not is_automatic or problem.accrual.horizon == 0 or has_floating_cap(problem):
        return id(trade)
    model = (type(problem.model), repr(vars(problem.model)))
    settings = (solver.tolerance, solver.order, solver.damping)
    return model, problem.market, settings, problem.accrual, problem.contract.underlying, trade.greeks


def price_trades(trades: Sequence[Trade]) -> list[Result]:
    """`price_trade` for each, in order. Trades that share a solve share its time equally too."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for n, trade in enumerate(trades):
        groups[sharing_key(trade)].append(n)
    results: dict[int, Result] = {}
    for members in groups.values():
        alike = [trades[n] for n in members]
        results.update(zip(members, _together(alike) if len(alike) > 1 else [price_trade(alike[0])], strict=True))
    return [results[n] for n in range(len(trades))]


def _together(trades: Sequence[Trade]) -> list[Result]:
    from volpde.engines.pde import equation_of
    from volpde.engines.pde.ladder import expect_ladder

    started, first = time.perf_counter(), trades[0].problem
    # A swap's tolerance is relative to another scale than an option's with the same payoff.
    keys = [(trade.problem.contract.payoff, trade.problem.contract.is_swap) for trade in trades]
    problems = {key: trade.problem for key, trade in zip(keys, trades, strict=True)}
    estimates: dict[Hashable, Estimate] = {}
    rungs = {key: key[0] for key in problems if isinstance(key[0], Hinges) and key[0].kinks}
    if len(rungs) >= _LEAST_RUNGS and equation_of(first) == "continuous":
        shared = expect_ladder([problems[key] for key in rungs], list(rungs.values()))
        estimates = {key: estimate for key, estimate in zip(rungs, shared, strict=True) if estimate}
    estimates |= {key: expect(problem) for key, problem in problems.items() if key not in estimates}
    delta = hedge_delta(trades[0])
    seconds = (time.perf_counter() - started) / len(trades)
    each = zip(trades, keys, strict=True)
    return [replace(to_result(trade, estimates[key], delta), seconds=seconds) for trade, key in each]
