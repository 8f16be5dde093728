"""Refining a grid until the tolerance is met, one dimension's error at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from volpde.arrays import Array

Sizes = dict[str, int]

# What a solve may cost, and all rounds before the last together: about seconds, but the same on every machine.
EFFORT = 3.0
_ROUNDS = 12
# Refinement aims below the tolerance, so that one round is usually enough.
_AIM = 0.6
_SAFETY = 2.5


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

    def rounded(self, size: float) -> int:
        return min(self.multiple * math.ceil(size / self.multiple - 1e-9), self.limit)

    def probe(self, size: int) -> int:
        """The size to compare with: coarser if there is room, else finer."""
        coarser = round(size / self.ratio)
        return coarser if coarser >= self.least else math.ceil(size * self.ratio)

    def error(self, size: int, difference: Array) -> Array:
        """What the order predicts, and a margin, since coarse grids do not yet follow it closely."""
        error: Array = _SAFETY * np.abs(difference) / abs((size / self.probe(size)) ** self.order - 1)
        return error

    def second_opinion(self, size: int, solve: Callable[[int], Array]) -> Array | float:
        """The error at `size` that the two next coarser solves predict. Being rough, it counts a third."""
        coarser = self.probe(size)
        if not (self.confirm and self.probe(coarser) < coarser < size and size % self.multiple == 0):
            return 0.0
        error = self.error(coarser, solve(coarser) - solve(self.probe(coarser)))
        return np.asarray(error * (coarser / size) ** self.order / 3)


@dataclass(frozen=True)
class Refined:
    """The last values, their estimated errors, and the errors that were allowed."""

    values: Array
    errors: Array
    allowed: Array
    sizes: Sizes

    @cached_property
    def excess(self) -> float:
        """The largest error, as a multiple of what is allowed."""
        return float(np.max(self.errors / self.allowed))

    @property
    def converged(self) -> bool:
        return self.excess <= 1


def refine(
    solve: Callable[[Sizes], Array],
    dimensions: Mapping[str, Dimension],
    allowed: Callable[[Array], Array],
    cost: Callable[[Sizes], float],
    sketch: Callable[[Sizes, str], Array] | None = None,
) -> Refined:
    """Grow the dimensions that err most until all of `solve(sizes)` is within `allowed(values)`, or effort runs out.

    `sketch(sizes, name)` is a cheaper solve that errs alike in the dimension `name`. It should remember its results.
    """
    least = {name: min(d.size, d.rounded(2 * d.least)) for name, d in dimensions.items()}
    sizes = _affordable({name: d.size for name, d in dimensions.items()}, least, dimensions, cost)
    best: Refined | None = None
    spent = 0.0
    for _ in range(_ROUNDS):
        with np.errstate(all="ignore"):
            latest, excess = _assess(solve, sketch, sizes, dimensions, allowed)
        if latest.converged:
            return latest
        if best is None or latest.excess <= 3 * best.excess or math.isnan(best.excess):
            best = latest
        grown = _affordable(_grown(sizes, excess, dimensions), sizes, dimensions, cost)
        spent += cost(sizes)
        if spent > EFFORT or all(grown[name] < 1.1 * sizes[name] for name in sizes):
            break
        sizes = grown
    assert best is not None
    return best


def _assess(
    solve: Callable[[Sizes], Array],
    sketch: Callable[[Sizes, str], Array] | None,
    sizes: Sizes,
    dimensions: Mapping[str, Dimension],
    allowed: Callable[[Array], Array],
) -> tuple[Refined, dict[str, float]]:
    """The values at `sizes`, and each dimension's error as a multiple of what is allowed."""
    values = solve(sizes)
    limits = allowed(values)

    def varied(name: str, size: int) -> Array:
        if sketch:
            return sketch(sizes | {name: size}, name)
        return values if size == sizes[name] else solve(sizes | {name: size})

    errors = {
        name: dimension.error(sizes[name], varied(name, sizes[name]) - varied(name, dimension.probe(sizes[name])))
        if dimension.order < math.inf
        else np.zeros_like(values)
        for name, dimension in dimensions.items()
    }
    if np.all(sum(errors.values()) <= limits):
        for name, dimension in dimensions.items():
            errors[name] = np.maximum(errors[name], dimension.second_opinion(sizes[name], partial(varied, name)))
    total = sum(errors.values(), 1e-14 * np.abs(values))
    refined = Refined(values, np.where(np.isnan(total), np.inf, total), limits, sizes)
    return refined, {name: float((error / limits).max()) for name, error in errors.items()}


def _grown(sizes: Sizes, excess: Mapping[str, float], dimensions: Mapping[str, Dimension]) -> Sizes:
    """Dimensions that are nearly good enough stay; the others share what is left of the tolerance."""
    free = [name for name in sizes if sizes[name] < dimensions[name].limit]
    stuck = sum(excess[name] for name in sizes if name not in free)
    budget = _AIM * (1 - stuck) if stuck < 0.9 else 0.3 * stuck
    grown = dict(sizes)
    for done, name in enumerate(sorted(free, key=lambda name: excess[name] if excess[name] >= 0 else math.inf)):
        share = budget / (len(free) - done)
        if excess[name] <= share:
            budget -= excess[name]
            continue
        factor = (excess[name] / share) ** (1 / dimensions[name].order)
        grown[name] = dimensions[name].rounded(sizes[name] * (max(min(factor, 3.0), 1.2) if factor >= 0 else 2.0))
        budget -= share
    return grown


def _affordable(
    wanted: Sizes, least: Sizes, dimensions: Mapping[str, Dimension], cost: Callable[[Sizes], float]
) -> Sizes:
    """The furthest point from `least` towards `wanted` that the effort allows."""
    for part in (1.0, 0.8, 0.6, 0.45, 0.3, 0.15):
        sizes = {
            name: size
            if dimensions[name].size == dimensions[name].limit
            else dimensions[name].rounded(least[name] * (size / least[name]) ** part)
            for name, size in wanted.items()
        }
        if cost(sizes) <= EFFORT:
            return sizes
    return {
        name: size if dimensions[name].size == dimensions[name].limit else least[name] for name, size in wanted.items()
    }
