"""Blending the engine's choice of grid with what the user has fixed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from volpde._core.errors import InputError
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.engines.pde.margins import LEAST_NODES
from volpde.engines.pde.refinement import Dimension
from volpde.engines.settings import FrameScheme, GridSettings, Solver
from volpde.grids import Axis, TimeGrid
from volpde.grids.axes import AXES


def fixes_region(solver: Solver, axes: Sequence[str] = ("v", "I", "S")) -> bool:
    """Whether the user has placed an edge of one of the `axes`, or set any boundary's condition."""
    return bool(solver.boundaries) or any(has_edge(solver.grid, name) for name in axes)


def has_edge(grid: GridSettings, name: str) -> bool:
    """Whether the user has placed an edge of that axis."""
    given = vars(grid)
    return isinstance(given[name], Axis) or given.get(f"{name}_min") is not None or bool(given.get(f"{name}_max"))


def is_fixed(grid: GridSettings, axes: Sequence[str]) -> bool:
    """Whether every count is given, so that there is one solve and no estimate."""
    return grid.t is not None and all(map(grid.count, axes))


def takes_wide_stencils(grid: GridSettings, axes: Sequence[str]) -> bool:
    """They need room, and an error estimate that would show their instability."""
    return not is_fixed(grid, axes) and all((grid.count(name) or math.inf) >= LEAST_NODES for name in axes)


def refuse_foreign(solver: Solver, axes: Sequence[str]) -> None:
    """Refuse settings for an axis that this trade's equation does not have, and a scheme that cannot step it."""
    grid = [
        f"grid.{key}" for key in ("v", "v_min", "v_max", "I", "I_max", "S") if getattr(solver.grid, key) is not None
    ]
    for setting in (*grid, *(f"boundaries.{edge}" for edge in solver.boundaries)):
        if (axis := setting.split(".")[1][0]) not in axes:
            raise InputError(
                f"this trade's equation has no {axis} axis, only {' and '.join(axes)}. Remove it.", f"solver.{setting}"
            )
    if isinstance(solver.scheme, FrameScheme):
        raise InputError(
            f"{FrameScheme.label} steps only surfaces in the moving frame, which does not suit this trade with these"
            " settings. Remove it.",
            "solver.scheme",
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
    if (count := grid.count(name)) is not None:
        return Dimension(count, order, count)
    return Dimension(min(max(4 * round(start / 4), 20), limit - 4), order, limit, multiple=4, confirm=True)


def user_times(steps: int | TimeGrid, stops: Sequence[float], maturity: float) -> TimeGrid:
    """The user's `steps`, in time left, through every one of `stops`."""
    if isinstance(steps, int):
        return TimeGrid(stops, steps)
    given, slack = maturity - np.array(steps.stops), 1e-9 * stops[-1]
    if abs(given[-1]) > slack or given[0] < stops[-1] - slack:
        raise InputError(
            f"runs from {steps.stops[0]:g} to {steps.stops[-1]:g}. Run it from today, {maturity - stops[-1]:g},"
            f" to maturity, {maturity:g}.",
            "solver.grid.t",
        )
    nodes = maturity - steps.nodes
    apart = np.abs(nodes[:, None] - np.array(stops)).min(axis=1) > slack
    return TimeGrid(np.sort([*stops, *nodes[apart & (nodes < stops[-1])]]))
