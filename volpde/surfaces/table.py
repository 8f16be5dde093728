"""Stored slices, and reading between their nodes and times."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from volpde.arrays import Array
from volpde.engines.pde.window import READ_POINTS
from volpde.grids import Axis
from volpde.grids.interpolation import gather, local_weights
from volpde.grids.kernels import lagrange_weights


@dataclass(frozen=True)
class Table:
    """Each of `values` has the shape (times, *nodes of the axes). `allowed` is each one's least tolerance."""

    times: Array
    axes: Mapping[str, Axis]
    values: Mapping[str, Array]
    allowed: Mapping[str, float]
    maturity: float

    def read(self, name: str, t: Array, state: Mapping[str, Array]) -> tuple[Array, Array]:
        """The quantity at points given as flat arrays, and the error that interpolating in time may have added."""
        stencils = [local_weights(axis, state[key], READ_POINTS) for key, axis in self.axes.items()]
        above = np.searchsorted(self.times, t - 1e-10 * self.maturity).clip(max=len(self.times) - 1)
        is_kept = np.abs(self.times[above] - t) <= 1e-10 * self.maturity
        values = gather(self.values[name], [(above, np.ones((t.size, 1))), *stencils])
        errors = np.where(is_kept, 0.0, np.inf)
        between = ~is_kept & (t > self.times[0]) & (t < self.times[-1])
        if between.any() and len(self.times) >= 4:
            chosen = [(first[between], weights[between]) for first, weights in stencils]
            points = min(READ_POINTS, len(self.times))
            fine, rough = (
                gather(self.values[name], [self._in_time(t[between], above[between], n), *chosen])
                for n in (points, points - 2)
            )
            values[between], errors[between] = fine, np.abs(fine - rough) + 1e-300
        return values, errors

    def _in_time(self, t: Array, above: Array, points: int) -> tuple[Array, Array]:
        """Weights in the root of the time left, in which a solution is smoother than in t."""
        first = np.clip(above - points // 2, 0, len(self.times) - points)
        return first, lagrange_weights(np.sqrt(self.maturity - self.times), np.sqrt(self.maturity - t), first, points)
