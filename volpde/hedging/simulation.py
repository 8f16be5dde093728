"""A trade held along real-world paths: unhedged, hedged with variance swaps, and hedged with their replicas.

Each hedge's P&L is e^{−r(T−H)}·(F_H − F_0 + Σ β·ΔX) at the horizon H, where F and X are the expected payoffs of
the trade and of the hedge instrument. A replica's X is (2/T)·(Σ ΔF/F + E[options] − F/S*), with F the forward.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.progress import progress_bar
from volpde.contracts import AccruingContract
from volpde.engines import Problem
from volpde.engines.business_time import unscaled
from volpde.hedging.hedge_settings import HedgeSettings
from volpde.hedging.keywords import inside
from volpde.hedging.marks import Marks, is_variance_swap
from volpde.hedging.option_values import aged, holdings_values
from volpde.hedging.portfolio import Portfolio
from volpde.hedging.quotes import Quotes
from volpde.hedging.report import HedgeErrors, HedgeReport
from volpde.hedging.scenarios import Scenarios, State
from volpde.hedging.weights import Holdings, choose_holdings


def simulate_hedge(problem: Problem, settings: HedgeSettings) -> HedgeReport:
    """The errors of every strategy. `problem.market` has a spot."""
    started = time.perf_counter()
    _check(problem, settings)
    scenarios, (replicas, prices) = Scenarios.of(problem, settings), _replicas(problem, settings)
    with progress_bar("Solving", None):
        marks = Marks.along(scenarios)
    with progress_bar("Hedging", len(scenarios.dates)) as advance:
        pnl, ratio = _profits(scenarios, marks, replicas, prices, advance)
    horizon, side = float(scenarios.dates[-1]), math.copysign(1, marks.position)
    unit = side * math.exp(-problem.market.rate * (problem.accrual.horizon - horizon)) / marks.variance
    if not all(np.isfinite(profits).all() for profits in pnl.values()):
        raise InputError("the P&L overflows on some paths. Check the parameters and the horizon.", "model")
    return HedgeReport(
        strategies={name: HedgeErrors.of(unit * profits, settings.batches) for name, profits in pnl.items()},
        fair_variance=marks.variance,
        scale=abs(marks.position) * marks.variance,
        hedge_ratio=side * ratio,
        horizon=horizon,
        intervals=len(scenarios.dates) - 1,
        paths=settings.paths,
        seed=settings.seed,
        converged=marks.converged,
        warnings=tuple(dict.fromkeys(marks.warnings)),
        seconds=time.perf_counter() - started,
    )


def check_contract(contract: object) -> None:
    """Refuse a contract that variance swaps do not hedge."""
    if not isinstance(contract, AccruingContract) or contract.underlying != "variance":
        name = vars(type(contract)).get("name", type(contract).__name__)
        raise InputError(
            f"{name} is not a claim on realised variance. Use a variance or volatility swap, call or put.",
            "contract.type",
        )
    if contract.is_dated:
        raise InputError("dates cannot be hedged. Give maturity and elapsed, in years.", "contract.start")
    if contract.forward_start > contract.elapsed:
        raise InputError(
            f"{contract.forward_start:g} is still to come. Hedge from the first fixing.", "contract.forward_start"
        )
    if contract.sampling and not is_variance_swap(contract):
        raise InputError(
            "has hedge ratios only for a variance swap without a cap. Remove it to sample continuously.",
            "contract.sampling",
        )


def _check(problem: Problem, settings: HedgeSettings) -> None:
    if problem.accrual.horizon == 0:
        raise InputError(
            "has reached maturity, so there is nothing to hedge. Give an earlier time.", "contract.elapsed"
        )
    if problem.accrual.returns and not problem.model.affine:
        raise InputError("needs an affine model here, such as heston. Remove it, or change model.", "contract.sampling")
    if problem.solver.method != "pde":
        raise InputError(f"{problem.solver.method} gives no surface to hedge from. Use pde.", "solver.method")
    if is_variance_swap(problem.contract) and not settings.portfolios:
        raise InputError(
            "is missing, and a variance swap is hedged with options. Add [{options: 16}].", "hedge.portfolios"
        )


def _replicas(problem: Problem, settings: HedgeSettings) -> tuple[dict[str, Holdings], list[float]]:
    """Each portfolio's holdings under its name, and their undiscounted prices today."""
    if not settings.portfolios:
        return {}, []
    quotes = Quotes.from_model(unscaled(problem.model), problem.accrual.horizon, problem.market)
    replicas: dict[str, Holdings] = {}
    for place, portfolio in enumerate(settings.portfolios):
        with inside(f"hedge.portfolios.{place}", Portfolio):
            holdings = choose_holdings(portfolio, quotes)
        name = f"options_{len(holdings.strikes)}"
        names = (name, f"{name}_{portfolio.method}", f"{name}_{portfolio.method}_{place}")
        replicas[next(name for name in names if name not in replicas)] = holdings
    return replicas, [holdings.expected(quotes) for holdings in replicas.values()]


def _profits(
    scenarios: Scenarios,
    marks: Marks,
    replicas: dict[str, Holdings],
    prices: list[float],
    advance: Callable[[int], None],
) -> tuple[dict[str, Array], float]:
    """The undiscounted P&L of each strategy on each path, and today's hedge ratio."""
    problem, linear = scenarios.problem, is_variance_swap(scenarios.problem.contract)
    holdings = list(replicas.values())

    def instruments(state: State, is_last: bool) -> Array:
        time_left = problem.accrual.horizon - state.t
        if state.t == 0 or not holdings:
            options: list[float] | list[Array] = prices
        elif time_left == 0:
            options = [each.payoff(state.forward) for each in holdings]
        else:
            options = holdings_values(
                holdings, aged(unscaled(problem.model), state.t), time_left, state.forward, state.v, is_last
            )
        values = [
            2 / problem.accrual.period * (state.gains + value - state.forward / each.center)
            for each, value in zip(holdings, options, strict=True)
        ]
        return np.array(values if linear else [marks.swap(state), *values])

    states = iter(scenarios)
    first = state = next(states)
    ratio, before, hedges = marks.ratio(first), instruments(first, False), np.zeros(())
    for state in states:
        # A ratio that never changes needs no marks in between.
        if (is_last := state.t == scenarios.dates[-1]) or not linear:
            now = instruments(state, is_last)
            hedges, before = hedges + ratio * (now - before), now
            ratio = ratio if is_last else marks.ratio(state)
        advance(1)
    unhedged = marks.claim(state) - marks.claim(first)
    names = [*["variance_swap"] * (not linear), *replicas]
    return {"unhedged": unhedged} | dict(zip(names, unhedged + hedges, strict=True)), float(marks.ratio(first)[0])
