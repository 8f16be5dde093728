"""Pricing several trades at once, with one solve for those that can share it."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

from volpde.contracts import Hinges
from volpde.engines import Estimate, expect
from volpde.pricing import has_floating_cap, hedge_delta, price_trade, to_result
from volpde.result import Result
from volpde.trade import Trade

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
