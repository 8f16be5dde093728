"""The points at which the error of a window is judged, and the scale that it is judged by."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.domain.window import READ_POINTS
from volpde.engines.pde.margins import PROBES
from volpde.engines.pde.refinement import Sizes
from volpde.grids import Axis
from volpde.grids.interpolation import gather, local_weights


class Probes(Protocol):
    def probe(self, sizes: Sizes, times: Sequence[float]) -> Array:
        """The quantities there, of shape (quantities, times, *points)."""

    def at_the_money(self, values: Array) -> Array:
        """The least scale of each of those: its size at the money, and for the value today's too."""


@dataclass(frozen=True)
class GridProbes:
    """Every combination of the points in `lines`, read from an equation's `slices` on its `axes`."""

    axes: Callable[[Sizes], tuple[Axis, ...]]
    slices: Callable[[Sizes, Sequence[float]], Iterator[Array]]
    lines: list[Array]
    today: list[float]
    has_kink: bool

    def probe(self, sizes: Sizes, times: Sequence[float]) -> Array:
        points = np.meshgrid(*self.lines, indexing="ij")
        stencils = [local_weights(axis, x, READ_POINTS) for axis, x in zip(self.axes(sizes), points, strict=True)]
        values = [[gather(field, stencils) for field in fields] for fields in self.slices(sizes, times)]
        return np.array(values[::-1]).swapaxes(0, 1).reshape(-1, len(times), *points[0].shape)

    def at_the_money(self, values: Array) -> Array:
        """The money is where the value bends most along the last axis, or without a kink today's state."""
        last, sizes = self.lines[-1], np.abs(values)
        here = [int(np.abs(line - x).argmin()) for line, x in zip(self.lines, self.today, strict=True)]
        if not self.has_kink or len(last) < 3:
            return sizes[(slice(None), slice(1), *(slice(k, k + 1) for k in here))]
        money = np.abs(np.diff(np.diff(values[0]) / np.diff(last)) / (last[2:] - last[:-2]))
        floors = np.take_along_axis(sizes, 1 + money.argmax(axis=-1)[None, ..., None], axis=-1)
        floors[0] = np.maximum(floors[0], floors[(0, 0, *here[:-1], 0)])
        return floors


def probed_points(axes: Sequence[Axis], ranges: Sequence[tuple[float, float]], *counts: int) -> list[Array]:
    """For each axis, points that cover its range, edges included, and crowd where the nodes do."""
    lines = []
    for axis, (low, high), count in zip(axes, ranges, counts or PROBES[-len(axes) :], strict=True):
        first, last = axis.fraction(np.array([low, high]))
        lines.append(np.clip(axis.position(np.linspace(first, last, count if high > low else 1)), low, high))
    return lines
