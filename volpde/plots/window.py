"""Solving for just the window and the times that a trade's figures show."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.ticker import MaxNLocator

from volpde.arrays import Array
from volpde.config.plot import AXIS_OF, PlotSettings, given
from volpde.engines import Problem
from volpde.engines.pde.continuous import outlook_of
from volpde.engines.pde.exact_window import last_fixing
from volpde.errors import InputError
from volpde.grids import Axis
from volpde.plots.coordinates import Clock, coordinates_for
from volpde.plots.view import LOWEST_SHARE, View
from volpde.surfaces.solving import solve_trade
from volpde.surfaces.source import window_engine
from volpde.trade import Trade

# The last tenth of the life is left out: there an option's greeks grow without bound, and hide all the rest.
_LIFE_SHOWN = 0.9
_TIMES = 19
_LEAST_VOL = 0.01


def solve_view(trade: Trade, settings: PlotSettings) -> View:
    """The view that `settings` ask for, from one solve."""
    problem = trade.problem
    axes = window_engine(problem).default_window(problem).ranges
    today = problem.maturity - problem.accrual.horizon
    clock = Clock.of(problem.contract.to_dict(), problem.market.to_dict(), today, problem.maturity)
    try:
        names = coordinates_for(["t", *axes], settings)
        times = _times(problem, clock, settings)
    except InputError as error:
        raise error.under("plot") from None
    usual, at = _usual_ranges(problem, clock), given(settings.at)
    ranges, window = {}, {}
    for axis in axes:
        name = names[axis]
        edges = _edges(problem, axis)
        ends = getattr(settings.ranges, name) or _default(name, usual, edges, clock, times)
        reach = clock.on_axis(name, [*ends, at.get(name, ends[0])], times[:, None])
        window[axis] = float(reach.min()), float(reach.max())
        if ends[0] < ends[1] and not (name == "realized_vol" and not window[axis][1]):
            ranges[name] = ends
    if settings.ranges.t:
        ranges["t"] = settings.ranges.t
    if "t" in at:
        at["t"] = last_fixing(problem, np.array([at["t"]]))[0]
    # The ranges are set as they are: a default may pass the bounds that guard a user's typing.
    chosen = {"ranges": settings.ranges.model_copy(update=ranges), "at": settings.at.model_copy(update=at)}
    return View(solve_trade(trade, times, window), settings.model_copy(update=chosen))


def _times(problem: Problem, clock: Clock, settings: PlotSettings) -> Array:
    today, slack = problem.maturity - problem.accrual.horizon, 1e-10 * problem.maturity
    first, last = settings.ranges.t or (today, min(today + _LIFE_SHOWN * problem.accrual.horizon, problem.maturity))
    if not settings.ranges.t and clock.start > today:
        last = clock.start + _LIFE_SHOWN * (problem.maturity - clock.start)
    held = [] if settings.at.t is None else [settings.at.t]
    for field, t in (("ranges.t", first), ("ranges.t", last), *(("at.t", t) for t in held)):
        if not today - slack <= t <= problem.maturity + slack:
            raise InputError(f"{t:g} is outside the trade's life. Give {today:g} to {problem.maturity:g}.", field)
    times = np.linspace(first, last, _TIMES)
    if first < clock.start < last:
        # The surface has a crease where the accrual starts.
        before = int(np.clip(round((_TIMES - 1) * (clock.start - first) / (last - first)), 1, _TIMES - 7))
        times = np.append(np.linspace(first, clock.start, before + 1), np.linspace(clock.start, last, _TIMES - before))
    return np.unique(last_fixing(problem, np.append(times, held)))


def _usual_ranges(problem: Problem, clock: Clock) -> dict[str, tuple[float, float]]:
    """Round ranges about today's state, where the trade is heading, and its strike."""
    outlook, accrual, contract = outlook_of(problem), problem.accrual, problem.contract
    vols = math.sqrt(problem.model.v0), math.sqrt(outlook.typical)
    ranges = {"vol": _rounded(0.5 * min(vols), 2 * max(*vols, _LEAST_VOL))}
    expected = math.sqrt(outlook.typical + outlook.jump_accrual / outlook.length)
    if contract.underlying == "asset":
        spread, levels = math.exp(min(2 * expected * math.sqrt(accrual.horizon) + 0.01, 1.0)), [problem.spot]
        levels += contract.payoff.kinks
        ranges["S"] = _rounded(min(levels) / spread, max(levels) * spread)
    elif contract.underlying != "vix":
        own = clock.off_axis("realized_vol", accrual.accrued, clock.start)
        kinks = [0.7 * math.sqrt(kink) for kink in contract.payoff.kinks]
        top = _rounded(0.0, 1.75 * np.nanmax([expected, 0.8 * own, _LEAST_VOL, *kinks]))[1]
        ranges["realized_vol"] = float(np.nanmin([LOWEST_SHARE * top, 0.8 * own])), top
    return ranges


def _default(
    name: str, usual: dict[str, tuple[float, float]], edges: tuple[float, float], clock: Clock, times: Array
) -> tuple[float, float]:
    """The usual range in the coordinate `name`, within the edges of the user's grid."""
    source = next(key for key in usual if AXIS_OF[key] == AXIS_OF[name])
    low, high = usual[source]
    if name != source:
        low, high = float(clock.on_axis(source, low, times[0])), float(clock.on_axis(source, high, times[-1]))
    bottom, top = clock.off_axis(name, edges[0], times[0]), clock.off_axis(name, edges[1], times[-1])
    return float(np.fmax(low, bottom * (1 + 1e-12))), float(np.fmin(high, top * (1 - 1e-12)))


def _edges(problem: Problem, axis: str) -> tuple[float, float]:
    grid = problem.solver.grid
    if isinstance(placed := getattr(grid, axis), Axis):
        return placed.lower, placed.upper
    return getattr(grid, f"{axis}_min", None) or 0.0, getattr(grid, f"{axis}_max", None) or math.inf


def _rounded(low: float, high: float) -> tuple[float, float]:
    """The nearest round numbers, or for an end that would round to 0 the end itself."""
    ticks = np.asarray(MaxNLocator(12, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    first, last = (float(f"{ticks[np.abs(ticks - end).argmin()]:.10g}") for end in (low, high))
    return first if 0 < first < 1.5 * low else low, last
