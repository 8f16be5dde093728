"""Surfaces of the equations that are solved exactly in time, whose states can be read at any v and I."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from volpde.arrays import Array
from volpde.engines.pde.domain import Span
from volpde.engines.pde.line_choice import converge
from volpde.engines.pde.outlook import Outlook
from volpde.engines.pde.refine import Dimension, Refined, Sizes
from volpde.engines.pde.solution import Study
from volpde.engines.pde.window import Slices, Window, default_times, tabulate
from volpde.engines.problem import Problem
from volpde.errors import InputError
from volpde.grids import Axis, TimeGrid
from volpde.schemes import Exponential


class ExactPlan(Protocol):
    """What a plan offers: see `discrete.Plan`."""

    @property
    def problem(self) -> Problem: ...

    @property
    def outlook(self) -> Outlook: ...

    @property
    def dimensions(self) -> dict[str, Dimension]: ...

    def quantities(self, sizes: Sizes, times: Sequence[float], v: Array, accrued: Array) -> Array: ...

    def cost(self, sizes: Sizes) -> float: ...


@dataclass
class _ExactStudy(Study):
    """A study with no steps to refine: `pattern` holds the kept times, and `step_cost` is for a whole solve."""

    def run(self, allowed: Callable[[Array], Array]) -> Refined:
        return converge(self.values, self.axes, allowed, self.step_cost)

    def values(self, sizes: Sizes) -> Array:
        return self.solve(sizes, self.pattern)

    def grid(self, sizes: Sizes) -> dict[str, Any]:
        return dict(sizes)


def fixing_times(problem: Problem) -> tuple[float, ...]:
    """The default times, each moved back to a fixing if there are any."""
    times = np.array(default_times(problem))
    return tuple(np.unique(last_fixing(problem, times)).tolist())


def last_fixing(problem: Problem, times: Array) -> Array:
    """With discrete fixings, each time moved to the fixing date at or before it: between them the state is unknown."""
    accrual = problem.accrual
    if accrual.returns is None:
        return times
    first, interval = problem.maturity - accrual.horizon + accrual.start, accrual.horizon - accrual.start
    interval /= accrual.returns
    # The slack admits a time that was typed with a few decimals.
    return np.where(times > first, first + np.floor((times - first) / interval + 1e-3) * interval, times)


def variance_axis(outlook: Outlook, window: Window, nearest: float) -> Span:
    """The window's range of v, with nodes fine enough at its low end `nearest` years from maturity."""
    low, high = window.ranges["v"]
    width = max(min(low + outlook.lift(nearest) / 2, outlook.typical + low), 1e-3 * outlook.typical)
    return Span(low, max(high, low + 1e-2 * width), 0.0, width)


def tabulate_exactly(plan: ExactPlan, window: Window, v: Span, I: Span, nodes_in_I: int) -> Slices:
    """The window on axes of those spans. They only store the solution, but their error is estimated too."""
    problem, kept = plan.problem, np.array(window.times)
    for t in kept[np.abs(kept - last_fixing(problem, kept)) > 1e-9 * problem.maturity]:
        raise InputError(
            f"{t:g} lies between two fixings, where the return under way is unknown. Use the date of a fixing, such"
            f" as {float(last_fixing(problem, np.array(t))):.10g}.",
            "times",
        )
    times = np.maximum(kept - (problem.maturity - problem.accrual.horizon), 0.0).tolist()
    dimensions: Mapping[str, Dimension] = plan.dimensions | {"I": Dimension(nodes_in_I, 5.0, 2000)}

    def axes(sizes: Sizes) -> dict[str, Axis]:
        return {"v": v.axis(max(3 * sizes["v"] // 2, 24)), "I": I.axis(sizes["I"])}

    def march(sizes: Sizes, _: TimeGrid) -> Iterator[Callable[[], Array]]:
        values = plan.quantities(sizes, times, *(axis.nodes for axis in axes(sizes).values()))
        return (partial(values.take, k, axis=1) for k in reversed(range(len(times))))

    def cost(sizes: Sizes) -> float:
        states = (1 + len(problem.greeks)) * len(times) * sizes["v"]
        return 5 * plan.cost(sizes) + sizes["I"] * sizes.get("s", 1) * (1e-5 + 1e-8 * states)

    pattern = TimeGrid([0.0, *(problem.maturity - kept[::-1])])
    study = _ExactStudy(lambda *_: np.empty(0), dimensions, pattern, 1, 0, cost)
    return tabulate(problem, window, study, march, axes, plan.outlook.typical, Exponential.name)
