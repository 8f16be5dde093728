"""Pricing several trades at once, with one solve for those that can share it."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Hashable, Sequence

from volpde.contracts import PiecewiseLinear
from volpde.engines import Estimate, expect
from volpde.pricing.result import Result
from volpde.pricing.trade import Trade
from volpde.pricing.valuation import has_floating_cap, hedge_delta, to_result, value_trade

# Below this many strikes, separate solves on their own smaller grids are as quick.
_LEAST_STRIKES = 3


def sharing_key(trade: Trade) -> Hashable:
    """Equal for trades that differ only in strike, cap, kind of payoff, side or notional."""
    from volpde.engines.pde.solver import equation_class

    problem, solver = trade.problem, trade.problem.solver
    kind = equation_class(problem.contract, problem.accrual)
    if kind is None or not kind.reads_payoff_alone:
        return id(trade)
    is_automatic = not (solver.grid.model_fields_set or solver.boundaries or solver.scheme)
    if solver.method != "pde" or not is_automatic or problem.accrual.horizon == 0 or has_floating_cap(problem):
        return id(trade)
    model = (id(type(problem.model)), repr(vars(problem.model)))
    settings = (solver.tolerance, solver.order, solver.damping)
    return model, problem.market, problem.rates, settings, problem.accrual, kind.name, trade.greeks, problem.greeks


def value_trades(trades: Sequence[Trade]) -> list[Result]:
    """`value_trade` for each, in order. Trades that share a solve share its time equally too."""
    if len(trades) == 1:
        return [value_trade(trades[0])]
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for n, trade in enumerate(trades):
        groups[sharing_key(trade)].append(n)
    results: dict[int, Result] = {}
    for members in groups.values():
        alike = [trades[n] for n in members]
        results.update(zip(members, _together(alike) if len(alike) > 1 else [value_trade(alike[0])], strict=True))
    return [results[n] for n in range(len(trades))]


def _together(trades: Sequence[Trade]) -> list[Result]:
    from volpde.engines.pde.stepped.variance.ladder import expect_ladder

    started = time.perf_counter()
    # A swap's tolerance is relative to another scale than an option's with the same payoff.
    keys = [(trade.problem.contract.payoff, trade.problem.contract.is_swap) for trade in trades]
    problems = {key: trade.problem for key, trade in zip(keys, trades, strict=True)}
    estimates: dict[Hashable, Estimate] = {}
    strikes = [key for key in problems if isinstance(key[0], PiecewiseLinear) and key[0].kinks]
    if len(strikes) >= _LEAST_STRIKES:
        shared = expect_ladder([problems[key] for key in strikes])
        estimates = {key: estimate for key, estimate in zip(strikes, shared, strict=True) if estimate}
    estimates |= {key: expect(problem) for key, problem in problems.items() if key not in estimates}
    delta = hedge_delta(trades[0])
    seconds = (time.perf_counter() - started) / len(trades)
    each = zip(trades, keys, strict=True)
    return [to_result(trade, estimates[key], delta, seconds=seconds) for trade, key in each]
