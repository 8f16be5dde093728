"""Solving for a surface."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from volpde.arrays import Array
from volpde.contracts import Contract, StruckContract
from volpde.engines import Problem
from volpde.engines.pde.window import Window
from volpde.errors import AccuracyWarning, InputError, shown, unknown
from volpde.greeks import Greeks
from volpde.grids import Axis
from volpde.models import Model
from volpde.numbers import parse_number
from volpde.pricing import price_trade
from volpde.surfaces.source import Source, window_engine
from volpde.surfaces.surface import Surface
from volpde.trade import Trade, from_keywords

Times = Sequence[float] | Array | float | None
Ranges = Mapping[str, Sequence[float]] | None

MAX_TIMES = 10_000


def solve(
    model: Model,
    contract: Contract,
    *,
    greeks: Greeks = None,
    times: Times = None,
    window: Ranges = None,
    **settings: Any,
) -> Surface:
    """The value and `greeks` of `contract` over time and state, to the tolerance throughout the window.

    `times` are those to keep, in years since inception; by default nineteen, evenly spaced. Memory follows them, not
    the number of steps. `window` gives ranges, such as {"v": (0.01, 0.09), "I": (0, 0.05)}; by default they run from 0
    to well beyond where the trade is likely to go. The other keywords are those of `price`.
    """
    surface = solve_trade(from_keywords(model, contract, greeks, settings), times, window)
    if surface.converged is False:
        warnings.warn(surface.warnings[0], AccuracyWarning, stacklevel=2)
    return surface


def solve_trade(trade: Trade, times: Times = None, ranges: Ranges = None) -> Surface:
    """`solve` for a trade that is already prepared. A missed tolerance shows only in the surface's `warnings`."""
    problem = trade.problem
    default = window_engine(problem).default_window(problem)
    kept = default.times if times is None else _times(problem, times)
    early = tuple(t for t in kept if t < problem.maturity * (1 - 1e-10)) or default.times[:1]
    window = Window(early, _ranges(problem, default, ranges or {}))
    source = _struck(trade)
    table, slices, errors = source.tabulate(window)
    today = problem.maturity - problem.accrual.horizon
    state = {"v": problem.model.v0, "I": problem.accrual.accrued, "S": problem.market.spot}
    return Surface(
        window={"t": (today, problem.maturity), **window.ranges},
        times=kept,
        state={"t": today} | {name: float(state[name] or 0.0) for name in window.ranges},
        config=_config(source),
        errors=errors,
        converged=slices.converged,
        scheme=slices.scheme,
        grid=slices.grid,
        warnings=list(slices.warnings),
        _table=table,
        _source=source,
    )


def _struck(trade: Trade) -> Source:
    """A swap without a strike is struck at today's fair level, and keeps that strike throughout."""
    problem, contract = trade.problem, trade.problem.contract
    if contract.strike_level is not None or not contract.is_swap:
        return Source(trade, contract.strike_level or 0.0)
    strike = price_trade(replace(trade, problem=replace(problem, greeks=()), greeks=())).fair_strike
    assert strike is not None
    if isinstance(contract, StruckContract):
        contract = contract.struck_at(strike)
    else:
        contract = contract.model_copy(update={"strike": strike})
    return Source(replace(trade, problem=replace(problem, contract=contract)), strike)


def _times(problem: Problem, times: Times) -> tuple[float, ...]:
    given = np.ravel(np.array(times, dtype=object))
    if not 1 <= given.size <= MAX_TIMES:
        raise InputError(f"{given.size} are out of range. Keep between 1 and {MAX_TIMES} times.", "times")
    kept = np.unique([parse_number(t, "times") for t in given])
    today, slack = problem.maturity - problem.accrual.horizon, 1e-10 * problem.maturity
    for t in kept[(kept < today - slack) | (kept > problem.maturity + slack)]:
        raise InputError(
            f"{t:g} is outside the trade's life. Give times from {today:g} to {problem.maturity:g}.", "times"
        )
    return tuple(kept[np.diff(kept, prepend=-1.0) > slack].clip(today, problem.maturity).tolist())


def _ranges(problem: Problem, default: Window, given: Mapping[str, Sequence[float]]) -> dict[str, tuple[float, float]]:
    """The user's ranges, else the whole of an axis that the user placed, else the default within the user's edges."""
    grid, ranges = problem.solver.grid, {}
    for name in given.keys() - default.ranges.keys():
        raise InputError(unknown("axis", name, default.ranges) + " Times go in `times`.", f"window.{name}")
    for name, (low, high) in default.ranges.items():
        if name in given:
            ranges[name] = _range(given[name], f"window.{name}")
        elif isinstance(axis := getattr(grid, name), Axis):
            ranges[name] = (axis.lower, axis.upper)
        else:
            ranges[name] = (getattr(grid, f"{name}_min", None) or low, getattr(grid, f"{name}_max", None) or high)
    return ranges


def _range(ends: Sequence[float], field: str) -> tuple[float, float]:
    numbers = [parse_number(end, field) for end in np.ravel(np.array(ends, dtype=object))]
    if len(numbers) != 2 or not 0 <= numbers[0] <= numbers[1]:
        raise InputError(f"{shown(ends)} is not a range. Give two numbers in order, from 0 up, like (0, 0.1).", field)
    return numbers[0], numbers[1]


def _config(source: Source) -> dict[str, Any]:
    problem = source.problem
    contract = (
        problem.contract.model_copy(update={"function": None})
        if hasattr(problem.contract, "function")
        else problem.contract
    )
    return {
        "model": problem.model.to_dict(),
        "market": problem.market.to_dict(),
        "contract": contract.to_dict(),
        "greeks": list(source.trade.greeks),
        "solver": {"tolerance": problem.solver.tolerance},
    }
