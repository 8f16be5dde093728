"""Solving an equation to the tolerance: the part that every PDE in volpde shares."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from volpde.arrays import Array
from volpde.engines.pde.choices import fixes_region
from volpde.engines.pde.refine import Dimension, Refined, Sizes, refine
from volpde.engines.pde.threads import single_threaded
from volpde.engines.problem import Estimate, Problem
from volpde.grids import TimeGrid
from volpde.schemes.richardson import extrapolate
from volpde.settings import MAX_NODES, MAX_STEPS

FIXED_GRID = "The grid is fixed, so the error is not estimated. Leave out one of its counts for an estimate."


@dataclass
class Study:
    """A family of solves: `solve(sizes, times)` gives the wanted numbers on axes of those sizes, with those steps.

    Automatic steps are `pattern` refined at least `steps`/pattern.steps times, and extrapolated from the time
    `order`. `fixed_times` are the user's instead. `step_cost` is what one step costs, as in `refine.EFFORT`.
    """

    solve: Callable[[Sizes, TimeGrid], Array]
    axes: Mapping[str, Dimension]
    pattern: TimeGrid
    steps: float
    order: int
    step_cost: Callable[[Sizes], float]
    fixed_times: TimeGrid | None = None
    is_rough: bool = False
    """Whether the error in time may fall slower than the order says, as it does if v has a heavy tail."""
    _solved: dict[Any, Array] = field(default_factory=dict, init=False)

    @property
    def is_fixed(self) -> bool:
        """Whether the user has left nothing to refine."""
        return self.fixed_times is not None and all(axis.size == axis.limit for axis in self.axes.values())

    def run(self, allowed: Callable[[Array], Array]) -> Refined:
        """Refine until the values are within `allowed`. On a fixed grid, solve once and leave the errors NaN."""
        with single_threaded():
            if self.is_fixed:
                assert self.fixed_times is not None
                sizes = {name: axis.size for name, axis in self.axes.items()}
                with np.errstate(all="ignore"):
                    values = self.solve(sizes, self.fixed_times)
                return Refined(values, np.full_like(values, np.nan), allowed(values), sizes | {"t": 1})
            return refine(self.values, {**self.axes, "t": self._time_dimension()}, allowed, self._cost, self._sketch)

    def times(self, sizes: Sizes) -> TimeGrid:
        """The finest steps that go with `sizes`, whose "t" is the factor by which the base steps are cut."""
        return (self.fixed_times or self.pattern).refined(sizes["t"])

    def grid(self, sizes: Sizes) -> dict[str, Any]:
        """The counts, as a result reports them."""
        return sizes | {"t": self.times(sizes).steps}

    def values(self, sizes: Sizes) -> Array:
        """The solve at `sizes`, extrapolated in time unless the steps are the user's."""
        fine = self._once(sizes)
        if self.fixed_times is not None:
            return fine
        return extrapolate(fine, self._once(sizes | {"t": sizes["t"] // 2}), self.order)

    def _sketch(self, sizes: Sizes, name: str) -> Array:
        """An axis errs alike without extrapolation in time, and with half the steps."""
        if name == "t":
            return self.values(sizes)
        return self._once(sizes if self.fixed_times is not None else sizes | {"t": sizes["t"] // 2})

    def _time_dimension(self) -> Dimension:
        if self.fixed_times is not None:
            return Dimension(1, self.order, 1, ratio=2, least=1)
        # Only a multiple of 8 can be halved often enough for a second opinion; many stops make that too coarse a unit.
        unit = 8 if self.pattern.steps < 8 else 4
        factor = unit * max(round(self.steps / self.pattern.steps / unit), 1)
        limit = max(MAX_STEPS // self.pattern.steps // unit, 2) * unit
        order = 1.6 if self.is_rough else self.order + 1
        return Dimension(min(factor, limit - unit), order, limit, 2, unit, least=2, confirm=unit == 8)

    def _once(self, sizes: Sizes) -> Array:
        if (key := tuple(sizes.values())) not in self._solved:
            while len(self._solved) > 12:
                del self._solved[next(iter(self._solved))]
            self._solved[key] = self.solve({name: sizes[name] for name in self.axes}, self.times(sizes))
        return self._solved[key]

    def _cost(self, sizes: Sizes) -> float:
        if np.prod([sizes[name] for name in self.axes]) > MAX_NODES:
            return np.inf
        return self.step_cost(sizes) * (self.fixed_times or self.pattern).steps * sizes["t"]


def to_estimate(refined: Refined, greeks: Sequence[str], scheme: str | None, grid: dict[str, Any]) -> Estimate:
    """The estimate for values that are an expectation and then its `greeks`. NaN errors mean a fixed grid."""
    value, *rest = refined.values.tolist()
    error, *errors = refined.errors.tolist()
    estimate = Estimate(value, None, None, dict(zip(greeks, rest, strict=True)), scheme=scheme, grid=grid)
    if np.isnan(error):
        return replace(estimate, warnings=(FIXED_GRID,))
    warnings: tuple[str, ...] = ()
    if not (converged := refined.converged):
        ratios = (refined.errors / refined.allowed).tolist()
        each = zip(["value", *greeks], ratios, strict=True)
        misses = ", ".join(f"{ratio:.2g} times for {name}" for name, ratio in each if not ratio <= 1)
        warnings = (
            f"The tolerance was not met: the estimated error exceeds it {misses}. If you set the scheme, grid or"
            " boundaries, leave them to the engine; otherwise loosen solver.tolerance.",
        )
    greek_errors = dict(zip(greeks, errors, strict=True))
    return replace(estimate, error=error, converged=converged, greek_errors=greek_errors, warnings=warnings)


def against_own_edges(problem: Problem, refined: Refined, expect: Callable[[Problem], Estimate]) -> Refined:
    """If the user has placed an edge, errors that also cover the distance from a solve with the engine's own."""
    if not fixes_region(problem.solver) or np.isnan(refined.errors).all():
        return refined
    reference = expect(replace(problem, solver=problem.solver.automatic()))
    distance = np.abs(refined.values - [reference.value, *reference.greeks.values()])
    return replace(refined, errors=np.maximum(refined.errors, distance))
