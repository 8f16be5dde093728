"""Solving for just the window and the times that a trade's figures show."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np
from matplotlib.ticker import MaxNLocator

from volpde._core.arrays import Array
from volpde._core.errors import InputError, under, unknown
from volpde._core.slips import meant
from volpde.config.plot import AXIS_OF, PlotSettings, given
from volpde.engines import Problem
from volpde.engines.business_time import unscaled
from volpde.engines.pde.domain.bounds import bounds_of
from volpde.engines.pde.domain.window import last_fixing
from volpde.grids import Axis
from volpde.plots.viewer.coordinates import Progress, coordinates_for
from volpde.plots.viewer.sweep import solve_sweep
from volpde.plots.viewer.view import LOWEST_SHARE, View, strike_vol
from volpde.pricing.trade import Trade
from volpde.surfaces.solving import solve_trade
from volpde.surfaces.source import in_calendar_time, surface_equation

# The last tenth of the life is left out: there an option's greeks grow without bound, and hide all the rest.
_LIFE_SHOWN = 0.9
_TIMES = 19
# An option's greeks have a ridge, which looks jagged on too few times.
_RIDGE_TIMES = 91
_LEAST_VOL = 0.01


def solve_view(trade: Trade, settings: PlotSettings) -> View:
    """The view that `settings` ask for, from one solve, or from a few if a parameter is on an axis."""
    equation, problem = surface_equation(trade.problem), in_calendar_time(trade)
    axes = equation.default_window().ranges
    today = problem.today
    progress = Progress.of(problem.contract.to_dict(), problem.market.to_dict(), today, problem.maturity)
    with under("plot"):
        settings = progress.in_years(settings)
        names = coordinates_for(["t", *axes], settings, progress, problem.accrual.accrued)
        if parameter := settings.parameter:
            if not trade.inputs.market.is_flat:
                raise InputError(
                    f"{parameter} cannot be an axis on curves. Give flat rates and no variance curve.", "axes"
                )
            span = _parameter_range(problem, parameter, settings)
            other = settings.along if settings.along != parameter else None
            settings = settings.model_copy(update={"axes": settings.axes or (parameter, other or names["v"])})
        times = _times(problem, progress, settings)
    usual, at = _usual_ranges(trade.problem, progress, axes, problem.accrual.horizon), given(settings.at)
    ranges: dict[str, tuple[float, float] | None] = {}
    window = {}
    # Each value of a parameter costs a solve, so then the window is flat in all that is not drawn.
    drawn = {*(settings.axes or ()), settings.along} if parameter else set(names.values())
    if "t" not in drawn:
        usual_time = progress.half_way(times) if progress.is_young and drawn & {"realized_vol", "I"} else times[0]
        times = last_fixing(problem, np.array([at.get("t", usual_time)]))
    for axis in axes:
        name = names[axis]
        edges = _edges(problem, axis)
        ends = getattr(settings.ranges, name) or _default(name, usual, edges, progress, times)
        if name not in drawn:
            if math.isnan(own := progress.off_axis(name, equation.state[axis], today)):
                own = strike_vol(problem.contract.to_dict()) or sum(ends) / 2
            ends = ranges[name] = (at.get(name, own),) * 2
        reach = progress.on_axis(name, [*ends, at.get(name, ends[0])], times[:, None])
        window[axis] = float(reach.min()), float(reach.max())
        if ends[0] < ends[1] and not (name == "realized_vol" and not window[axis][1]):
            ranges[name] = ends
    ranges["t"] = settings.ranges.t if "t" in drawn else None
    if "t" in at:
        at["t"] = last_fixing(problem, progress.at_closes(np.array([at["t"]])))[0]
    # The ranges are set as they are: a default may pass the bounds that guard a user's typing.
    chosen = {"ranges": settings.ranges.model_copy(update=ranges), "at": settings.at.model_copy(update=at)}
    surface, sweep = solve_trade(trade, times, window), None
    if parameter:
        surface, sweep = solve_sweep(surface, parameter, span)
    return View(surface, settings.model_copy(update=chosen), sweep)


def _parameter_range(problem: Problem, name: str, settings: PlotSettings) -> tuple[float, float]:
    """The user's range of a model's parameter, else half to twice its value."""
    model, field = unscaled(problem.model), next(field for key, field in settings.mentions() if key == name)
    if name not in type(model).model_fields:
        valid = [key for key in type(model).model_fields if key not in ("v0", "vol")]
        raise InputError(unknown("parameter of this model:", name, valid), field)
    if not isinstance(own := getattr(model, name), float):
        raise InputError(f"{name} is not a single number, so it cannot be an axis. Make model.{name} constant.", field)
    usual = (min(own, -0.9), max(own, 0.9)) if name == "rho" else (min(own / 2, 2 * own), max(own / 2, 2 * own))
    low, high = given(settings.ranges).get(name, usual)
    if low == high:
        raise InputError(f"is missing, and {name} is 0, which suggests none. Give two ends.", f"ranges.{name}")
    for end in (low, high):
        try:
            model.replace(**{name: meant(end)})
        except InputError as error:
            raise InputError(f"the model refuses the end {end:g}. {error}", f"ranges.{name}") from None
    if not low <= (held := given(settings.at).get(name, low)) <= high:
        raise InputError(f"{held:g} is outside ranges.{name}. Give {low:g} to {high:g}.", f"at.{name}")
    return low, high


def _times(problem: Problem, progress: Progress, settings: PlotSettings) -> Array:
    today, slack = problem.today, 1e-10 * problem.maturity
    first, last = settings.ranges.t or (today, min(today + _LIFE_SHOWN * problem.accrual.horizon, problem.maturity))
    if not settings.ranges.t and progress.start > today:
        last = progress.start + _LIFE_SHOWN * (problem.maturity - progress.start)
    held = [] if settings.at.t is None else [settings.at.t]
    for field, t in (("ranges.t", first), ("ranges.t", last), *(("at.t", t) for t in held)):
        if not today - slack <= t <= problem.maturity + slack:
            life = f"{progress.spelt(today)} to {progress.spelt(problem.maturity)}"
            raise InputError(f"{progress.spelt(t)} is outside the trade's life. Give {life}.", field)
    is_plane = "t" in settings.axes if settings.axes else not problem.contract.needs_spot
    count = _RIDGE_TIMES if is_plane and not problem.contract.is_swap and not settings.parameter else _TIMES
    times = np.linspace(first, last, count)
    if first < progress.start < last:
        # The surface has a crease where the accrual starts.
        before = int(np.clip(round((count - 1) * (progress.start - first) / (last - first)), 1, count - 7))
        times = np.append(
            np.linspace(first, progress.start, before + 1), np.linspace(progress.start, last, count - before)
        )
    return np.unique(last_fixing(problem, progress.at_closes(np.append(times, held))))


def _usual_ranges(
    problem: Problem, progress: Progress, axes: Collection[str], years: float
) -> dict[str, tuple[float, float]]:
    """Round ranges about today's state, where the trade is heading, and its strike."""
    bounds, accrual, contract = bounds_of(problem), problem.accrual, problem.contract
    vols = math.sqrt(problem.model.v0), math.sqrt(bounds.mean_variance)
    ranges = {"vol": _rounded(0.5 * min(vols), 2 * max(*vols, _LEAST_VOL))}
    expected = math.sqrt((bounds.mean_variance + bounds.jump_accrual / bounds.length) * bounds.horizon / years)
    if "S" in axes:
        margin, levels = math.exp(min(2 * expected * math.sqrt(years) + 0.01, 1.0)), [problem.spot]
        levels += contract.payoff.kinks
        ranges["S"] = _rounded(min(levels) / margin, max(levels) * margin)
    if "I" in axes:
        own = progress.off_axis("realized_vol", accrual.accrued, progress.start)
        kinks = [0.7 * math.sqrt(kink) for kink in contract.payoff.kinks]
        top = _rounded(0.0, 1.75 * np.nanmax([expected, 0.8 * own, _LEAST_VOL, *kinks]))[1]
        ranges["realized_vol"] = float(np.nanmin([LOWEST_SHARE * top, 0.8 * own])), top
        if accrual.accrued and math.isnan(own):
            ranges["I"] = 0.0, accrual.accrued + float(progress.on_axis("realized_vol", top, progress.maturity))
    return ranges


def _default(
    name: str, usual: dict[str, tuple[float, float]], edges: tuple[float, float], progress: Progress, times: Array
) -> tuple[float, float]:
    """The usual range in the coordinate `name`, within the edges of the user's grid."""
    source = name if name in usual else next(key for key in usual if AXIS_OF[key] == AXIS_OF[name])
    low, high = usual[source]
    if name != source:
        low, high = float(progress.on_axis(source, low, times[0])), float(progress.on_axis(source, high, times[-1]))
    bottom, top = progress.off_axis(name, edges[0], times[0]), progress.off_axis(name, edges[1], times[-1])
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
