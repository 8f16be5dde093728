"""Solving for a surface."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import AccuracyWarning, InputError, shown, unknown
from volpde._core.keywords import takes_settings
from volpde._core.numbers import parse_array
from volpde._core.slips import refuse_percent
from volpde.contracts import Contract
from volpde.engines import Problem
from volpde.engines.business_time import unscaled
from volpde.engines.pde.domain.window import Window
from volpde.engines.settings import FrameScheme, Market, Solver
from volpde.grids import Axis
from volpde.marking import price_trade
from volpde.models import Model
from volpde.pricing.greeks import Greeks
from volpde.pricing.keywords import Keywords
from volpde.pricing.trade import Trade, from_keywords
from volpde.risk.moves import struck
from volpde.surfaces.source import Source, in_calendar_time, surface_equation, with_surface_greeks
from volpde.surfaces.surface import Surface
from volpde.surfaces.times import in_years

Times = Sequence[float | datetime.date | str] | Array | float | datetime.date | str | None
Ranges = Mapping[str, Sequence[float]] | None

MAX_TIMES = 10_000


@takes_settings(Keywords, Market, Solver)
def solve(
    model: Model,
    contract: Contract,
    *,
    greeks: Greeks = None,
    times: Times = None,
    window: Ranges = None,
    **settings: Unpack[Keywords],
) -> Surface:
    """The value and `greeks` of `contract` over time and state, to the tolerance throughout the window.

    Parameters
    ----------
    model : Model
        The dynamics under the pricing measure, such as a `Heston`.
    contract : Contract
        What is paid, such as a `VolatilitySwap`.
    greeks : str or list of str, optional
        "all", or names such as "d_v0", "d_kappa" and "hedge_ratio". Each d_x is the derivative of the value per unit of
        x.
    times : array_like, optional
        The times to keep, in years since inception or as dates; by default nineteen, evenly spaced. Memory follows
        them, not the number of steps.
    window : mapping, optional
        The range of each state, such as {"v": (0.01, 0.09), "I": (0, 0.05)}; by default from 0 to well beyond where the
        trade is likely to go.

    Returns
    -------
    Surface
        The value in money and its greeks, to be read at any point of the window.
    """
    surface = solve_trade(from_keywords(model, contract, greeks, settings), times, window)
    if surface.converged is False:
        warnings.warn(surface.warnings[0], AccuracyWarning, stacklevel=3)
    return surface


def solve_trade(trade: Trade, times: Times = None, ranges: Ranges = None) -> Surface:
    """`solve` for a trade that is already prepared. A missed tolerance shows only in the surface's `warnings`."""
    equation = surface_equation(trade.problem)
    trade = with_surface_greeks(trade)
    problem, default = in_calendar_time(trade), equation.default_window()
    today = problem.today
    if trade.inputs.clock:
        usual = today + trade.inputs.calendar_time(np.array(default.times) - today)
        default = replace(default, times=tuple(usual.tolist()))
    kept = default.times if times is None else _times(problem, in_years(times, trade.inputs.timeline, today))
    early = tuple(t for t in kept if t < problem.maturity * (1 - 1e-10)) or default.times[:1]
    window = Window(early, _ranges(problem, default, {} if ranges is None else ranges))
    source = _struck(trade)
    table, slices, errors = source.tabulate(window)
    return Surface(
        window={"t": (today, problem.maturity), **window.ranges},
        times=kept,
        state={"t": today} | equation.state,
        config=_config(source),
        errors=errors,
        converged=slices.converged,
        scheme=slices.scheme,
        grid=slices.grid,
        warnings=[*slices.warnings, *trade.warnings],
        _table=table,
        _source=source,
    )


def _struck(trade: Trade) -> Source:
    """A swap without a strike is struck at today's fair level, and keeps that strike throughout."""
    problem, contract = trade.problem, trade.problem.contract
    if contract.strike_level is not None or not contract.is_swap:
        return Source(trade, contract.strike_level or 0.0)
    # The moving frame's scheme steps no single price.
    solver = problem.solver.replace(scheme=None) if problem.solver.scheme == FrameScheme() else problem.solver
    strike = price_trade(trade.without_greeks(solver)).fair_strike
    assert strike is not None
    contract = struck(contract, strike)
    return Source(
        replace(trade, problem=replace(problem, contract=contract), inputs=replace(trade.inputs, contract=contract)),
        strike,
    )


def _times(problem: Problem, times: Times) -> tuple[float, ...]:
    given = parse_array(times, "times")
    if not 1 <= given.size <= MAX_TIMES:
        raise InputError(f"{given.size} are out of range. Keep between 1 and {MAX_TIMES} times.", "times")
    kept = np.unique(given)
    today, slack = problem.today, 1e-10 * problem.maturity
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
            if name in ("v", "I"):
                refuse_percent(given[name], f"window.{name}")
            ranges[name] = _range(given[name], f"window.{name}")
        elif isinstance(axis := getattr(grid, name, None), Axis):
            ranges[name] = (axis.lower, axis.upper)
        else:
            ranges[name] = (getattr(grid, f"{name}_min", None) or low, getattr(grid, f"{name}_max", None) or high)
    return ranges


def _range(ends: Sequence[float], field: str) -> tuple[float, float]:
    numbers = parse_array(ends, field).ravel().tolist()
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
        "model": unscaled(problem.model).to_dict(),
        "market": (source.trade.unmoved or source.trade.inputs.market).to_dict(),
        "contract": contract.to_dict(),
        "greeks": list(source.trade.greeks),
        "solver": {"tolerance": problem.solver.tolerance},
    }
