"""Refining a grid until the tolerance is met, one dimension's error at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace
from volpde.engines.pde import margins, tuning
from volpde.schemes.steppers.richardson import extrapolate

Sizes = dict[str, int]
# As many as one round can ask for twice.
_KEPT_SOLVES = 13


@dataclass(frozen=True)
class Dimension:
    """A size that can be refined, and whose error falls as size^−order. An infinite order means that it is exact.

    The error is judged from a second solve that is `ratio` times coarser in this dimension alone.
    Two solves can agree by chance where the error changes sign, so with `confirm` a third, coarser again, is
    asked before the error is believed. Sizes are multiples of `multiple`. A `limit` equal to `size` holds it fixed.
    """

    size: int
    order: float
    limit: int
    ratio: float = 1.5
    multiple: int = 1
    least: int = 8
    confirm: bool = False
    spare: int = 0
    """Of the size, so many are a margin that adds no resolution."""
    likely_order: float = 0.0
    """The order by which a size grows, if it is likely to be higher than can be trusted."""
    jointly: bool = False
    """Whether it is first made coarser together with the others that say so, which takes fewer solves."""
    thinned: tuple[str, ...] = ()
    """Dear dimensions that this one's error does not depend on. It is judged at their coarser sizes."""
    cancelled: tuple[int, ...] = ()
    """For the steps "t": the powers of the step that are cancelled from the error, by halving it once for each."""

    @property
    def is_fixed(self) -> bool:
        return self.size == self.limit

    @property
    def smallest(self) -> int:
        """The least size that is worth a solve."""
        return self.size if self.is_fixed else min(self.size, self.rounded(2 * self.least - self.spare))

    def rounded(self, size: float) -> int:
        return min(self.multiple * math.ceil(size / self.multiple - 1e-9), self.limit)

    def probe(self, size: int) -> int:
        """The size to compare with: coarser if there is room, else finer."""
        coarser = round(self.scaled(size, 1 / self.ratio))
        return coarser if coarser >= self.least else math.ceil(self.scaled(size, self.ratio))

    def scaled(self, size: int, factor: float) -> float:
        """The size that resolves `factor` times as finely."""
        return self.spare + (size - self.spare) * factor

    def gain(self, size: int) -> float:
        """How many times smaller the error is at `size` than at its probe."""
        return ((size - self.spare) / (self.probe(size) - self.spare)) ** self.order

    def error(self, size: int, difference: Array) -> Array:
        """What the order predicts, and a margin, since coarse grids do not yet follow it closely."""
        error: Array = margins.SAFETY * np.abs(difference) / abs(self.gain(size) - 1)
        return error

    def third_grid_error(self, size: int, solve: Callable[[int], Array]) -> Array | float:
        """The error at `size` that the two next coarser solves predict."""
        coarser = self.probe(size)
        if not (self.confirm and self.probe(coarser) < coarser < size and size % self.multiple == 0):
            return 0.0
        error = self.error(coarser, solve(coarser) - solve(self.probe(coarser)))
        return np.asarray(error / self.gain(size) * margins.THIRD_GRID_SHARE)


@dataclass(frozen=True)
class Refined:
    """The last values, their estimated errors, and the errors that were allowed."""

    values: Array
    errors: Array
    allowed: Array
    sizes: Sizes

    @property
    def is_estimated(self) -> bool:
        """On a grid that the user has fixed, the errors are NaN."""
        return not math.isnan(self.errors.flat[0])

    @property
    def excess(self) -> float:
        """The largest error, as a multiple of what is allowed."""
        return float((self.errors / self.allowed).max())

    @property
    def value_excess(self) -> float:
        """The same for the first quantity, which is the value."""
        return float((self.errors[0] / self.allowed[0]).max())

    @property
    def misses_value(self) -> bool:
        return self.is_estimated and not self.value_excess <= 1

    @property
    def converged(self) -> bool:
        return self.excess <= 1


@dataclass(frozen=True)
class Refinement:
    """The solves `solve(sizes)`, which take `cost(sizes)`."""

    solve: Callable[[Sizes], Array]
    dimensions: Mapping[str, Dimension]
    cost: Callable[[Sizes], float]
    _solved: Workspace = field(default_factory=Workspace)

    @cached_property
    def orders(self) -> tuple[int, ...]:
        return self.dimensions["t"].cancelled if "t" in self.dimensions else ()

    def run(self, allowed: Callable[[Array], Array]) -> Refined:
        """Grow the dimensions that err most until all values are within `allowed(values)`, or effort runs out."""
        least = {name: dimension.smallest for name, dimension in self.dimensions.items()}
        sizes = self._affordable({name: dimension.size for name, dimension in self.dimensions.items()}, least)
        best: Refined | None = None
        spent = 0.0
        for _ in range(tuning.ROUNDS):
            latest, excess = self._assess(sizes, allowed)
            if (ratio := latest.excess) <= 1:
                return latest
            if best is None or ratio <= tuning.FINER_CREDIT * best.excess or math.isnan(best.excess):
                best = latest
            grown = self._affordable(self._grown(sizes, excess), sizes)
            spent += self.cost(sizes)
            if spent > tuning.EFFORT or all(grown[name] < tuning.WORTHWHILE_GROWTH * sizes[name] for name in sizes):
                break
            sizes = grown
        assert best is not None
        return best

    def values(self, sizes: Sizes) -> Array:
        """The best values that `sizes` give."""
        halved = (sizes | {"t": sizes["t"] >> k} for k in range(1, 1 + len(self.orders)))
        table = [self._once(sizes), *map(self._once, halved)]
        for order in self.orders:
            table = [extrapolate(fine, coarse, order) for fine, coarse in pairwise(table)]
        return table[0]

    def _once(self, sizes: Sizes) -> Array:
        return self._solved.fetch("solve", tuple(sizes.values()), lambda: self.solve(sizes), _KEPT_SOLVES)

    def _varied(self, sizes: Sizes, name: str, size: int) -> Array:
        """Values that err in `name` as they would at `size`. An axis errs alike with half the steps, unextrapolated."""
        for other in self.dimensions[name].thinned:
            sizes = sizes | {other: min(self.dimensions[other].probe(sizes[other]), sizes[other])}
        if not self.orders or name == "t":
            return self.values(sizes | {name: size})
        return self._once(sizes | {name: size, "t": sizes["t"] // 2})

    def _assess(self, sizes: Sizes, allowed: Callable[[Array], Array]) -> tuple[Refined, dict[str, float]]:
        """The values at `sizes`, and each dimension's error as a multiple of what is allowed."""
        values = self.values(sizes)
        limits = allowed(values)
        inexact = [
            (name, d, partial(self._varied, sizes, name)) for name, d in self.dimensions.items() if d.order < math.inf
        ]
        if (joint := self._joint_error(sizes, limits)) is not None:
            total = joint + margins.ROUNDING * np.abs(values)
            for name, dimension, varied in (one for one in inexact if not one[1].jointly):
                first = dimension.error(sizes[name], varied(sizes[name]) - varied(dimension.probe(sizes[name])))
                total += np.maximum(first, dimension.third_grid_error(sizes[name], varied))
            if (total <= limits).all():
                return Refined(values, total, limits, sizes), {}
        errors = dict.fromkeys(sizes, np.zeros_like(values))
        for name, dimension, varied in inexact:
            errors[name] = dimension.error(sizes[name], varied(sizes[name]) - varied(dimension.probe(sizes[name])))
        if np.all(sum(errors.values()) <= limits):
            for name, dimension, varied in inexact:
                errors[name] = np.maximum(errors[name], dimension.third_grid_error(sizes[name], varied))
        total = sum(errors.values(), margins.ROUNDING * np.abs(values))
        refined = Refined(values, np.where(np.isnan(total), np.inf, total), limits, sizes)
        return refined, {name: float((error / limits).max()) for name, error in errors.items()}

    def _joint_error(self, sizes: Sizes, limits: Array) -> Array | None:
        """The error of the dimensions that are judged `jointly`, unless it is plainly too large.

        Their errors could cancel in one difference, so it counts more, and the third grid counts in full.
        """
        group = {name: dimension for name, dimension in self.dimensions.items() if dimension.jointly}
        if len(group) < 2 or not self.orders:
            return None
        grid, error, gain = sizes | {"t": sizes["t"] // 2}, 0.0, 1.0
        for weight in (margins.JOINT_SAFETY, 1.0):
            coarser = grid | {name: dimension.probe(grid[name]) for name, dimension in group.items()}
            if any(coarser[name] > grid[name] for name in group):
                return None
            step = min(dimension.gain(grid[name]) for name, dimension in group.items())
            difference = np.abs(self._once(grid) - self._once(coarser))
            error = np.maximum(error, weight * margins.SAFETY * difference / (step - 1) / gain)
            if not (error <= limits).all():
                return None
            grid, gain = coarser, gain * step
        return np.asarray(error)

    def _grown(self, sizes: Sizes, excess: Mapping[str, float]) -> Sizes:
        """Dimensions that are nearly good enough stay; the others share what is left of the tolerance."""
        free = [name for name in sizes if sizes[name] < self.dimensions[name].limit]
        stuck = sum(excess[name] for name in sizes if name not in free)
        budget = tuning.AIM * (1 - stuck) if stuck < tuning.HOPELESS else tuning.HOPELESS_AIM * stuck
        grown, (least, most) = dict(sizes), tuning.GROWTH
        for done, name in enumerate(sorted(free, key=lambda name: excess[name] if excess[name] >= 0 else math.inf)):
            share, dimension = budget / (len(free) - done), self.dimensions[name]
            if excess[name] <= share:
                budget -= excess[name]
                continue
            factor = (excess[name] / share) ** (1 / max(dimension.order, dimension.likely_order))
            grown[name] = dimension.rounded(
                dimension.scaled(sizes[name], max(min(factor, most), least) if factor >= 0 else 2.0)
            )
            budget -= share
        return grown

    def _affordable(self, wanted: Sizes, least: Sizes) -> Sizes:
        """The furthest point from `least` towards `wanted` that the effort allows."""
        for part in tuning.RETREATS:
            sizes = {
                name: wanted[name] if d.is_fixed else d.rounded(least[name] * (wanted[name] / least[name]) ** part)
                for name, d in self.dimensions.items()
            }
            if self.cost(sizes) <= tuning.EFFORT:
                return sizes
        return least
