"""Blending the engine's choice of grid with what the user has fixed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from volpde._core.errors import InputError
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.engines.pde.refinement import Dimension
from volpde.engines.settings import GridSettings, Solver
from volpde.grids import Axis, TimeGrid
from volpde.grids.axes import AXES


def fixes_region(solver: Solver) -> bool:
    """Whether the user has placed an edge or set its condition, so that the engine cannot vouch for them."""
    grid = solver.grid
    placed = any(isinstance(getattr(grid, name), Axis) for name in ("v", "I", "S"))
    return placed or bool(solver.boundaries) or any(x is not None for x in (grid.v_min, grid.v_max, grid.I_max))


def refuse_foreign(solver: Solver, axes: Sequence[str]) -> None:
    """Refuse settings for an axis that this trade's equation does not have."""
    grid = [
        f"grid.{key}" for key in ("v", "v_min", "v_max", "I", "I_max", "S") if getattr(solver.grid, key) is not None
    ]
    for setting in (*grid, *(f"boundaries.{edge}" for edge in solver.boundaries)):
        if (axis := setting.split(".")[1][0]) not in axes:
            raise InputError(
                f"this trade's equation has no {axis} axis, only {' and '.join(axes)}. Remove it.", f"solver.{setting}"
            )


def axis_rule(grid: GridSettings, name: str, spec: AxisSpec, *states: float) -> Callable[[int], Axis]:
    """The axis `name` for a given number of nodes: the engine's `spec`, as far as the user leaves it free.

    It must hold all of `states`.
    """
    given = getattr(grid, name, None)
    if isinstance(given, Axis):
        _require(given.lower, given.upper, states, name, name, name)
        return lambda count: given if count == len(given) else _resampled(given, count)
    lower, upper = getattr(grid, f"{name}_min", None), getattr(grid, f"{name}_max", None)
    if lower is not None or upper is not None:
        spec = spec._replace(
            lower=spec.lower if lower is None else lower,
            upper=spec.upper if upper is None else upper,
        )
        _require(spec.lower, spec.upper, states, name, f"{name}_min", f"{name}_max")
    if grid.spacing is None or (grid.spacing == "sinh" and spec.width):
        return spec.axis
    kind = AXES.find(grid.spacing)
    try:
        kind(spec.lower, spec.upper, 8)
    except InputError as error:
        raise InputError(f"does not suit the {name} axis: {error.problem}", "solver.grid.spacing") from None
    return lambda count: kind(spec.lower, spec.upper, count)


def _resampled(axis: Axis, count: int) -> Axis:
    if axis.smooth:
        return replace(axis, count=count)
    from scipy.interpolate import PchipInterpolator

    return type(axis)(PchipInterpolator(np.linspace(0, 1, len(axis)), axis.nodes)(np.linspace(0, 1, count)))  # type: ignore[call-arg]


def _require(lower: float, upper: float, states: Sequence[float], name: str, low_field: str, high_field: str) -> None:
    low, high = min(states), max(states)
    if lower < 0 or lower > low:
        problem = f"the {name} axis starts at {lower:g}, and {name} = {low:g} is needed. Start it between 0 and that."
        raise InputError(problem, f"solver.grid.{low_field}")
    if upper < high or upper <= low:
        problem = f"the {name} axis ends at {upper:g}, and {name} = {high:g} is needed. Raise it, or leave it out."
        raise InputError(problem, f"solver.grid.{high_field}")


def space_dimension(grid: GridSettings, name: str, start: float, order: float, limit: int) -> Dimension:
    """The size of an axis: the user's, held fixed, or one that starts near `start`."""
    if hasattr(grid, name) and (count := grid.count(name)) is not None:
        return Dimension(count, order, count)
    return Dimension(min(max(4 * round(start / 4), 20), limit - 4), order, limit, multiple=4, confirm=True)


def user_times(grid: GridSettings, stops: Sequence[float], maturity: float) -> TimeGrid | None:
    """The user's steps, in time left, through every one of `stops`."""
    if grid.t is None:
        return None
    if isinstance(grid.t, int):
        return TimeGrid(stops, grid.t)
    given, slack = maturity - np.array(grid.t.stops), 1e-9 * stops[-1]
    if abs(given[-1]) > slack or given[0] < stops[-1] - slack:
        raise InputError(
            f"runs from {grid.t.stops[0]:g} to {grid.t.stops[-1]:g}. Run it from today, {maturity - stops[-1]:g},"
            f" to maturity, {maturity:g}.",
            "solver.grid.t",
        )
    nodes = maturity - grid.t.nodes
    apart = np.abs(nodes[:, None] - np.array(stops)).min(axis=1) > slack
    return TimeGrid(np.sort([*stops, *nodes[apart & (nodes < stops[-1])]]))
