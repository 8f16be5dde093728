"""A window of times and states, over which a surface is wanted."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.domain.bounds import StateBounds
from volpde.engines.problem import Problem
from volpde.grids import Axis, ClusterAxis, SinhAxis, TimeGrid, UniformAxis

MAX_STORED = 200_000_000
READ_POINTS = 8


@dataclass(frozen=True)
class Window:
    """The `times` to keep, on the contract's clock and before maturity, and the range of each space axis by name."""

    times: tuple[float, ...]
    ranges: Mapping[str, tuple[float, float]]


def default_times(problem: Problem) -> tuple[float, ...]:
    """Today, and every twentieth of the life that is left but the last tenth, each moved back to a fixing."""
    times = problem.maturity - problem.accrual.horizon * (1 - np.arange(19) / 20)
    return tuple(np.unique(last_fixing(problem, times)).tolist())


def last_fixing(problem: Problem, times: Array) -> Array:
    """With discrete fixings, each time moved to the fixing date at or before it: between them the state is unknown."""
    accrual = problem.accrual
    if accrual.returns is None:
        return times
    fixings = problem.today + accrual.fixing_times()
    # The slack admits a time that was typed with a few decimals.
    passed = (np.interp(times, fixings, np.arange(len(fixings))) + 1e-3).astype(int)
    return np.where(times > fixings[0], fixings[passed], times)


def graded_steps(problem: Problem, window: Window, bounds: StateBounds) -> TimeGrid:
    """Base steps in time left, through the kept times and the changes of the equation.

    A step is no longer than a third of the time left, than the relaxation time of v, or than the wait for a jump.
    """
    changes = [bounds.horizon - stage.start for stage in bounds.stages]
    relaxation = min(bounds.relaxation_time, bounds.horizon / (bounds.jump_count + 1e-9))
    kept = [problem.maturity - t for t in window.times]
    slack = 1e-11 * problem.accrual.horizon
    extra = [tau for tau in changes if slack < tau < kept[0] and min(abs(tau - other) for other in kept) > slack]
    stops = sorted([0.0, *kept, *extra])
    for early, late in pairwise(stops[1:]):
        stops += [early * 4**k for k in range(1, math.floor(math.log(late / early / 1.5, 4)) + 1)]
    stops.sort()
    return TimeGrid(stops, [math.ceil((b - a) / min(b / 3, relaxation) - 1e-9) for a, b in pairwise(stops)])


def cropped(axis: Axis, low: float, high: float) -> tuple[Axis, slice]:
    """The part of the axis that reading within [low, high] needs, if it can be cut without moving a node."""
    if type(axis) not in (UniformAxis, SinhAxis, ClusterAxis) or any(x is None for x in vars(axis).values()):
        return axis, slice(None)
    first, last = axis.index(np.array([low, high]))
    start = int(np.clip(math.floor(first) - READ_POINTS // 2, 0, len(axis) - READ_POINTS))
    stop = int(np.clip(math.ceil(last) + READ_POINTS // 2 + 1, start + READ_POINTS, len(axis)))
    return replace(axis, lower=axis.nodes[start], upper=axis.nodes[stop - 1], count=stop - start), slice(start, stop)
