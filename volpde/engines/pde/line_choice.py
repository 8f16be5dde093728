"""Choosing a `Line` for a trade, and refining on it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from volpde.arrays import Array
from volpde.engines.pde import choices
from volpde.engines.pde.collocation import Line
from volpde.engines.pde.domain import Span, variance_span
from volpde.engines.pde.outlook import Outlook
from volpde.engines.pde.refine import EFFORT, Dimension, Refined, Sizes, refine
from volpde.engines.pde.threads import single_threaded
from volpde.errors import InputError
from volpde.grids import Axis
from volpde.schemes import Exponential
from volpde.settings import GridSettings, Solver

MAX_NODES = 160
_USUAL_NODES = 24


def line_rule(
    outlook: Outlook,
    grid: GridSettings,
    least_deviation: float,
    focus: float = 1.0,
    starts: tuple[float, float] | None = None,
) -> Callable[[int], Line]:
    """The axis for a given number of nodes, for paths from today's v or from the range `starts`.

    If it reaches 0, a `focus` below 1 gathers the nodes there. It lengthens as they grow in number, so that their
    error estimate covers its edges too.
    """
    span, low, high = variance_span(outlook, least_deviation), outlook, outlook
    if starts:
        low, high = (replace(outlook, v0=v) for v in starts)
        lower, upper = variance_span(low, least_deviation).lower, variance_span(high, least_deviation).upper
        span = Span(lower, upper, 0.0, 0.7 * outlook.typical + starts[0])
    lowest, highest = float(low.moments.path.min()), float(high.moments.path.max())
    if grid.v_max is not None and grid.v_max <= (needed := starts[1] if starts else outlook.v0):
        raise InputError(f"{grid.v_max:g} is not above v = {needed:g}. Raise it, or leave it out.", "solver.grid.v_max")
    width, is_log = (span.width or span.upper) * (1.0 if span.center else focus), _is_proportional(outlook, lowest)

    @lru_cache(maxsize=4)
    def line(count: int) -> Line:
        longer = math.sqrt(count / _USUAL_NODES)
        lower = lowest * (span.lower / lowest) ** longer if span.lower else 0.0
        lower, upper = _edges(outlook, lower, highest + (span.upper - highest) * longer, lowest, highest)
        shape = Span(lower, grid.v_max or upper, span.center, width)
        depth = 1.2 * outlook.level * math.sqrt(longer)
        if is_log and shape.upper > 10 * lower:
            lower = lower or lowest * math.exp(-7 * longer)
            margins = math.log(lowest / lower), math.log(max(shape.upper / highest, 1.001))
            return Line(Span(lower, shape.upper, 0.0, lower), count, (margins[0] / depth, margins[1] / depth), np.log)
        margins = min(lowest - lower, 3 * lower), max(shape.upper - highest, 1e-3 * shape.upper)
        return Line(shape, count, (margins[0] / depth, margins[1] / depth))

    return line


def _is_proportional(outlook: Outlook, v: float) -> bool:
    """Whether the noise in a small v is at most in proportion to it. Then v never reaches 0, and F is tame in ln v."""
    spreads = [stage.model.coefficients(np.array([1e-7 * v, 1e-4 * v]))[0] for stage in outlook.stages]
    return all(tiny < 1e-5 * small for tiny, small in spreads)


def _edges(outlook: Outlook, lower: float, upper: float, lowest: float, highest: float) -> tuple[float, float]:
    """The ends, moved out to where the drift turns back unless that is much further than it can take v."""
    below, above, room = lower * np.linspace(1, 0, 21), upper * 1.1 ** np.arange(250), 6 * (highest - lowest)
    rising, falling = np.ones(len(below), bool), np.ones(len(above), bool)
    with np.errstate(all="ignore"):
        for stage in outlook.stages:
            rising &= stage.model.drift(below) >= 0
            falling &= stage.model.drift(above) <= 0
    lower, turn = min(lower, lowest - room), float(below[rising].max(initial=0.0))
    upper = min(float(above[falling.argmax()]), max(upper, highest + room))
    return max(turn, lower) if lower > lowest / 4 else turn, upper


def refuse_settings(solver: Solver, equation: str) -> None:
    """Refuse all that an `equation` on a `Line` cannot honour: it takes a number of nodes in v, and v_max."""
    how = f"{equation} is solved exactly in time, on Chebyshev nodes in v and with no other axis"
    if solver.scheme is not None and not isinstance(solver.scheme, Exponential):
        raise InputError(
            f"{solver.scheme.label} cannot be used: {how}. Remove it, or use exponential.", "solver.scheme"
        )
    grid = solver.grid
    given = [f"grid.{key}" for key in ("I", "I_max", "S", "t", "v_min", "spacing") if getattr(grid, key) is not None]
    given += [f"boundaries.{edge}" for edge in solver.boundaries]
    given += ["order"] * (solver.order != 4) + ["damping"] * bool(solver.damping)
    if given:
        raise InputError(
            f"cannot be honoured: {how}. Remove it; grid.v and grid.v_max can be set.", f"solver.{given[0]}"
        )
    if isinstance(grid.v, Axis) or (grid.v or 0) > MAX_NODES:
        raise InputError(f"cannot be honoured: {how}. Give a count of at most {MAX_NODES}.", "solver.grid.v")


def line_dimension(grid: GridSettings, start: float) -> Dimension:
    """The number of nodes."""
    usual = choices.space_dimension(grid, "v", start, 4.0, MAX_NODES)
    size = grid.count("v") or min(usual.size, max(4 * round(start / 4), 12))
    return _Nodes(size, usual.order, usual.limit, 4 / 3, usual.multiple, confirm=usual.confirm)


class _Nodes(Dimension):
    """The error usually falls faster than any power. Where it takes many nodes it does not, so it counts more."""

    def error(self, size: int, difference: Array) -> Array:
        return super().error(size, difference) * min(max(size / 32, 1.0), 3.0)


def product_cost(nodes: int, derivatives: int) -> float:
    """Roughly the seconds that a product of two complex stacks takes. An exponential is about 25 of them."""
    return (1 + 2 * derivatives) * (2e-6 + 2e-10 * nodes**3)


def converge(
    solve: Callable[[Sizes], Array],
    dimensions: Mapping[str, Dimension],
    allowed: Callable[[Array], Array],
    cost: Callable[[Sizes], float],
) -> Refined:
    """`refine`, unless even the smallest grid would take too long."""
    least = {name: d.size if d.size == d.limit else min(d.size, 2 * d.least) for name, d in dimensions.items()}
    if cost(least) > 2 * EFFORT:
        raise InputError(
            "pde would take too long on this trade. Use fewer nodes, greeks or changes of parameter, or the method"
            " monte_carlo.",
            "solver",
        )
    with single_threaded():
        # A finer solve that overflows must lose to a coarser one that does not.
        return refine(solve, dimensions, lambda values: allowed(np.nan_to_num(values, posinf=0, neginf=0)), cost)
