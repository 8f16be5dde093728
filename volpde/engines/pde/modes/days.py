"""The flow of a day as a function of a curve's scale g. It is smooth in √g, so a few of them serve every pillar."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebpts1, chebvander

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace
from volpde.engines.business_time import at_scale, scale_of, unscaled
from volpde.engines.pde.modes.rounding import rounded
from volpde.engines.segments import Segment
from volpde.models import Dynamics

# Past this many, a power of one flow is no quicker than an exponential.
_MOST_DAYS = 12
# The range of g has this much room for a nearby trade. Its ends are rounded to so many steps for each factor of 2.
_ROOM, _STEPS = 1.03, 4
# A rough table has so many nodes fewer. So it too loses one on the grid by which the error is judged.
_SPARED = 3


class Table:
    """`nodes` are segments that differ in g alone. They have no carry, and stretch in proportion to their length."""

    def __init__(self, nodes: Sequence[Segment], roots: tuple[float, float] = (0.0, 0.0)) -> None:
        self.nodes, self._middle, self._half = nodes, (roots[1] + roots[0]) / 2, (roots[1] - roots[0]) / 2
        self._weights: dict[float, Array] = {}

    @classmethod
    def over(cls, scales: tuple[float, float], count: int, like: Segment, day: float) -> Table:
        """On so many Chebyshev nodes in √g, for a `day` of the model of `like`."""
        low, high = np.sqrt(scales)
        each = ((high + low + (high - low) * chebpts1(count)) ** 2 / 4).tolist()
        return cls([_node(at_scale(unscaled(like.model), g), g * day, like) for g in each], (low, high))

    def weights(self, g: float) -> Array:
        """Those that interpolate to g, and their derivatives in ln g."""
        if len(self.nodes) == 1:
            return np.eye(2, 1)
        if g not in self._weights:
            root = math.sqrt(g)
            weights = self._series @ chebvander((root - self._middle) / self._half, len(self.nodes) - 1)[0]
            self._weights[g] = weights * [[1.0], [root / 2 / self._half]]
        return self._weights[g]

    @cached_property
    def rough(self) -> Table:
        """One on fewer nodes. The derivatives in g and in time need several more of them than the parameters' do."""
        if (count := len(self.nodes)) == 1:
            return self
        scales = (self._middle - self._half) ** 2, (self._middle + self._half) ** 2
        return Table.over(scales, count - _SPARED, self.nodes[0], self._day)

    @property
    def _day(self) -> float:
        return self.nodes[0].length / scale_of(self.nodes[0].model)

    def per_year(self, g: float) -> list[tuple[Segment, float]]:
        """The operator at g as a sum of the nodes' exponents. Those are parabolas in √g, so three give it exactly."""
        if len(self.nodes) == 1:
            return [(self.nodes[0], 1 / self.nodes[0].length)]
        three = [self.nodes[k] for k in (0, len(self.nodes) // 2, -1)]
        roots = [math.sqrt(scale_of(node.model)) for node in three]
        shares = [math.prod((math.sqrt(g) - b) / (a - b) for b in roots if b != a) for a in roots]
        return [(node, share / (g * self._day)) for node, share in zip(three, shares, strict=True)]

    @cached_property
    def _series(self) -> Array:
        """For each node, the Chebyshev coefficients of its weight and of that weight's slope."""
        count = len(self.nodes)
        series = np.linalg.inv(chebvander(chebpts1(count), count - 1))
        return np.array([series.T, np.pad(chebder(series), [(0, 1), (0, 0)]).T])


class Recipe(NamedTuple):
    """A segment's flow without its carry is (Σ weight·flow of a node) to this `power`. `slopes` are in ln g."""

    table: Table
    weights: Array
    slopes: Array
    power: int


@dataclass(frozen=True, eq=False)
class Days:
    """The recipes of a trade's segments. Tables of `count` nodes serve the `daily` ones, if those have more scales.

    A `day` is in years of model time.
    """

    day: float = math.inf
    daily: Sequence[Segment] = ()
    count: int = 0
    scales: tuple[float, float] = (1.0, 1.0)
    workspace: Workspace = field(default_factory=Workspace, init=False)

    def recipe(self, segment: Segment) -> Recipe:
        def build() -> Recipe:
            g = scale_of(segment.model)
            days = whole_days(segment, self.day)
            table = (
                (self._shared(segment) or self._own(segment, g * self.day))
                if days
                else self._own(segment, segment.length)
            )
            weights, slopes = table.weights(g)
            return Recipe(table, weights, slopes, days or 1)

        return self.workspace.fetch("recipe", _key(segment, segment.length), build)

    def per_year(self, segment: Segment) -> list[tuple[Segment, float]]:
        """Its operator without the carry, as a sum of exponents."""

        def build() -> list[tuple[Segment, float]]:
            return (self._shared(segment) or self._own(segment, 1.0)).per_year(scale_of(segment.model))

        return self.workspace.fetch("per year", _key(segment, 1.0), build)

    def flows(self, segments: Sequence[Segment]) -> int:
        """How many exponentials they take."""
        return sum(len(table.nodes) for table in {self.recipe(part).table for part in segments if part.length})

    def _own(self, segment: Segment, length: float) -> Table:
        return self.workspace.fetch(
            "own", _key(segment, length), lambda: Table([_node(segment.model, length, segment)])
        )

    def _shared(self, segment: Segment) -> Table | None:
        return next((table for table in self._tables if _is_kin(table.nodes[0], segment)), None)

    @cached_property
    def _tables(self) -> list[Table]:
        large = (family for family in families(self.daily) if len(family) > self.count > 0)
        return [Table.over(self.scales, self.count, family[0], self.day) for family in large]


def whole_days(segment: Segment, day: float) -> int:
    """How many days it has, or 0 unless that is a small whole number."""
    days = multiple(segment.length / scale_of(segment.model), day)
    return days if days < _MOST_DAYS else 0


def multiple(length: float, unit: float) -> int:
    """How many times `unit` goes into `length`, or 0 if that is no whole number."""
    count = round(length / unit)
    return count if count and abs(length - count * unit) <= 1e-10 * length else 0


def families(segments: Sequence[Segment]) -> list[list[Segment]]:
    """A segment for each piece of the model, in groups that differ in g alone."""
    found: list[list[Segment]] = []
    for segment in {(id(part.model), part.accruing): part for part in segments}.values():
        if not (found and _is_kin(found[-1][0], segment)):
            found.append([])
        found[-1].append(segment)
    return found


def scale_range(segments: Sequence[Segment]) -> tuple[float, float]:
    """Round numbers on both sides of their g."""
    scales = [scale_of(segment.model) for segment in segments] or [1.0]
    return rounded(min(scales) / _ROOM, math.floor, _STEPS), rounded(max(scales) * _ROOM, math.ceil, _STEPS)


def _is_kin(one: Segment, other: Segment) -> bool:
    first, second = unscaled(one.model), unscaled(other.model)
    return one.accruing == other.accruing and (first is second or first == second)


def _node(model: Dynamics, length: float, like: Segment) -> Segment:
    return Segment(like.start, length, model, like.accruing, 0.0, length, 0.0)


def _key(segment: Segment, length: float) -> tuple[int, bool, float]:
    """What is kept under it holds on to the model, or the schedule does, so that its `id` stays its own."""
    return id(segment.model), segment.accruing, round(length, 14)
