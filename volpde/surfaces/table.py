"""Stored slices, and reading between their nodes and times."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.domain.window import READ_POINTS
from volpde.grids import Axis
from volpde.grids.interpolation import gather, local_weights
from volpde.grids.kernels import lagrange_weights
from volpde.surfaces.frame import FramedPart, Stencil

_FEWEST_TIMES = 4


def per_vol(v: Array, d_v0: Array) -> Array:
    """d_vol, the derivative in √v, from that in v."""
    return np.asarray(2 * np.sqrt(v) * d_v0)


@dataclass(frozen=True)
class SliceTable:
    """Each of `values` has the shape (times, *nodes of the axes), and `framed` adds to it.

    `allowed` has the least tolerance of each quantity that was asked for. `values` may hold d_v0 as well, for d_vol.
    """

    times: Array
    axes: Mapping[str, Axis]
    values: Mapping[str, Array]
    allowed: Mapping[str, float]
    maturity: float
    framed: FramedPart | None = None

    def read(self, name: str, t: Array, state: Mapping[str, Array]) -> tuple[Array, Array]:
        """The quantity at points given as flat arrays, and the error that interpolating in time may have added."""
        if name == "d_vol" and "d_v0" in self.values:
            # No polynomial follows √v near 0.
            values, errors = self.read("d_v0", t, state)
            inexact = np.isfinite(errors) & (errors > 0)
            errors[inexact] = per_vol(state["v"][inexact], errors[inexact]) + 1e-300
            return per_vol(state["v"], values) + 0.0, errors
        stencils = [local_weights(axis, state[key], READ_POINTS) for key, axis in self.axes.items()]
        above = np.minimum(np.searchsorted(self.times, t - 1e-10 * self.maturity), len(self.times) - 1)
        is_kept = np.abs(self.times[above] - t) <= 1e-10 * self.maturity
        if is_kept.all():
            return self._at_kept(name, above, state, stencils), np.zeros(t.size)

        values, errors = np.zeros(t.size), np.where(is_kept, 0.0, np.inf)
        if is_kept.any():
            values[is_kept] = self._at_kept(name, above[is_kept], *_only(is_kept, state, stencils))
        low, high = (
            self.framed.spans(t) if self.framed else (np.zeros_like(above), np.full_like(above, len(self.times)))
        )
        between = ~is_kept & (above > low) & (above < high) & (t < self.times[-1])
        counts = np.where(between, np.minimum(high - low, READ_POINTS), 0)
        for points in np.unique(counts[counts >= _FEWEST_TIMES]).tolist():
            chosen = counts == points
            where = _only(chosen, state, stencils)
            fine, rough = (
                self._between(name, t[chosen], np.clip(above - n // 2, low, high - n)[chosen], n, *where)
                for n in (points, points - 2)
            )
            values[chosen], errors[chosen] = fine, np.abs(fine - rough) + 1e-300
        return values, errors

    def _at_kept(self, name: str, time: Array, state: Mapping[str, Array], stencils: list[Stencil]) -> Array:
        values = gather(self.values[name], [(time, np.ones((time.size, 1))), *stencils])
        return values + self.framed.at_kept(name, time, state, stencils[0]) if self.framed else values

    def _between(
        self, name: str, t: Array, first: Array, points: int, state: Mapping[str, Array], stencils: list[Stencil]
    ) -> Array:
        """On fixed axes the weights are in the root of the time left, in which a solution is smoother than in t."""
        weights = lagrange_weights(np.sqrt(self.maturity - self.times), np.sqrt(self.maturity - t), first, points)
        values = gather(self.values[name], [(first, weights), *stencils])
        if self.framed:
            values += self.framed.between(name, t, state, stencils[0], first, points, self.maturity)
        return values


def _only(chosen: Array, state: Mapping[str, Array], stencils: list[Stencil]) -> tuple[dict[str, Array], list[Stencil]]:
    return {key: x[chosen] for key, x in state.items()}, [
        (first[chosen], weights[chosen]) for first, weights in stencils
    ]
