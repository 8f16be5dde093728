"""Choosing a `ChebyshevAxis` for a trade."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from volpde.engines.pde.domain.axes import AxisSpec, variance_spec
from volpde.engines.pde.domain.bounds import StateBounds
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.rounding import rounded
from volpde.engines.settings import GridSettings

_USUAL_NODES = 24


def chebyshev_rule(
    bounds: StateBounds,
    grid: GridSettings,
    least_deviation: float,
    focus: float = 1.0,
    starts: tuple[float, float] | None = None,
    is_shared: bool = False,
) -> Callable[[int], ChebyshevAxis]:
    """The axis for a given number of nodes, for paths from today's v or from the range `starts`.

    If it reaches 0, a `focus` below 1 gathers the nodes there. It lengthens as they grow in number, so that their
    error estimate covers its edges too. If it `is_shared` with other trades, a wide one has round numbers.
    """
    spec, low, high = variance_spec(bounds, least_deviation), bounds, bounds
    if starts:
        low, high = (replace(bounds, v0=v) for v in starts)
        lower, upper = variance_spec(low, least_deviation).lower, variance_spec(high, least_deviation).upper
        spec = AxisSpec(lower, upper, 0.0, 0.7 * bounds.mean_variance + starts[0])
    lowest, highest = float(low.moments.path.min()), float(high.moments.path.max())
    width, is_log = (spec.width or spec.upper) * (1.0 if spec.center else focus), _is_proportional(bounds, lowest)
    if is_shared and not (spec.lower or spec.center):
        spec, width = spec._replace(upper=rounded(spec.upper, math.ceil)), rounded(width)
        lowest, highest = (
            rounded(lowest, math.floor, 1),
            min(rounded(highest, math.ceil, 1), max(highest, spec.upper / 2)),
        )

    @lru_cache(maxsize=4)
    def axis(count: int) -> ChebyshevAxis:
        longer = math.sqrt(count / _USUAL_NODES)
        lower = lowest * (spec.lower / lowest) ** longer if spec.lower else 0.0
        lower, upper = _edges(bounds, lower, highest + (spec.upper - highest) * longer, lowest, highest)
        shape = AxisSpec(lower, grid.v_max or upper, spec.center, width)
        depth = 1.2 * bounds.level * math.sqrt(longer)
        if is_log and shape.upper > 10 * lower:
            lower = lower or lowest * math.exp(-7 * longer)
            margins = math.log(lowest / lower), math.log(max(shape.upper / highest, 1.001))
            return ChebyshevAxis(
                AxisSpec(lower, shape.upper, 0.0, lower), count, (margins[0] / depth, margins[1] / depth), np.log
            )
        margins = min(lowest - lower, 3 * lower), max(shape.upper - highest, 1e-3 * shape.upper)
        return ChebyshevAxis(shape, count, (margins[0] / depth, margins[1] / depth))

    return axis


def _is_proportional(bounds: StateBounds, v: float) -> bool:
    """Whether the noise in a small v is at most in proportion to it. Then v never reaches 0, and F is tame in ln v."""
    diffusions = [stage.model.coefficients(np.array([1e-7 * v, 1e-4 * v]))[0] for stage in bounds.stages]
    return all(tiny < 1e-5 * small for tiny, small in diffusions)


def _edges(bounds: StateBounds, lower: float, upper: float, lowest: float, highest: float) -> tuple[float, float]:
    """The ends, moved out to where the drift turns back unless that is much further than it can take v."""
    below, above, room = lower * np.linspace(1, 0, 21), upper * 1.1 ** np.arange(250), 6 * (highest - lowest)
    rising, falling = np.ones(len(below), bool), np.ones(len(above), bool)
    with np.errstate(all="ignore"):
        for stage in bounds.stages:
            rising &= stage.model.drift(below) >= 0
            falling &= stage.model.drift(above) <= 0
    lower, turn = min(lower, lowest - room), float(below[rising].max(initial=0.0))
    upper = min(float(above[falling.argmax()]), max(upper, highest + room))
    return max(turn, lower) if lower > lowest / 4 else turn, upper
