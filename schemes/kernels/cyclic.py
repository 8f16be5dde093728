"""Band matrices on a periodic axis: a plain band, and a few corner entries that wrap around."""

from __future__ import annotations

from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde.grids.stencils import periodic_columns
from volpde.schemes.kernels.banded import UNSCALED, Banded, Factors, along, back
from volpde.schemes.kernels.matrix_exponential import Crossed

# For each block and line, a matrix (i, j) times each layer k of a field.
_EACH_LINE = "ijbl,kjbl->kibl"


class Cyclic(Banded):
    """A `Banded` whose diagonals run on past the ends, to the nodes that `periodic_columns` names."""

    has_corners = True

    def __init__(
        self, bands: Array, axis: int, scale: Array = UNSCALED, transposed: bool = False, crossed: Crossed = ()
    ) -> None:
        layers, count, width, blocks, lines = bands.shape
        self._whole, self._neighbours = bands[0], periodic_columns(count, width // 2)
        wraps = self._neighbours != np.arange(count)[:, None] + np.arange(width) - width // 2
        super().__init__(np.where(wraps[..., None, None], 0.0, bands), axis, scale, transposed, crossed)
        nodes, diagonals = np.nonzero(wraps & bands.any(axis=(0, 3, 4)))
        self._rows, i = np.unique(nodes, return_inverse=True)
        self._columns, j = np.unique(self._neighbours[nodes, diagonals], return_inverse=True)
        corners = np.zeros((layers, len(self._rows), len(self._columns), blocks, lines))
        corners[:, i, j] = bands[:, nodes, diagonals]
        self._corners, self._is_transposed = corners * scale, transposed
        if transposed:
            self._rows, self._columns, self._corners = self._columns, self._rows, self._corners.swapaxes(1, 2)

    def add_rest(self, u: Array, out: Array) -> None:
        super().add_rest(u, out)
        along(out, self.axis)[:, self._rows] += np.einsum(_EACH_LINE, self._corners[0], self._ends(u))

    def add_derivatives(self, u: Array, out: Array, first: int = 1) -> None:
        super().add_derivatives(u, out, first)
        for corners, layer in zip(self._corners[first:], along(out, self.axis), strict=False):
            layer[self._rows] += np.einsum(_EACH_LINE, corners, self._ends(u))[0]

    def _ends(self, u: Array) -> Array:
        return along(u, self.axis)[:, self._columns]

    def factorized(self, dt: float) -> Factors:
        """By Woodbury's identity: the band's solution y becomes y + gains·y[columns]."""
        band, corners, rank = super().factorized(dt), dt * self._corners[0], len(self._rows)
        if not rank:
            return band
        units = np.zeros((rank, self.bands.shape[1], *corners.shape[2:]))
        units[np.arange(rank), self._rows] = 1.0
        responses = back(units, self.axis).copy()
        band.solve(responses, responses, responses)
        # From here on, a stack of small matrices with the blocks and lines first.
        responses, corners = along(responses, self.axis).transpose(2, 3, 1, 0), corners.transpose(2, 3, 0, 1)
        gains = responses @ np.linalg.solve(np.eye(rank) - corners @ responses[:, :, self._columns], corners)
        return _Woodbury(band, back(gains.transpose(3, 2, 0, 1), self.axis).copy(), self._columns, self.axis)

    def sparse(self, shape: tuple[int, ...]) -> Any:
        matrix = self._sparse(self._whole, self._neighbours, shape)
        return matrix.T if self._is_transposed else matrix


class _Woodbury(Factors):
    """`gains` holds a field for each of `columns`."""

    def __init__(self, band: Factors, gains: Array, columns: Array, axis: int) -> None:
        self._band, self._gains, self._columns, self._axis = band, gains, columns, axis

    def solve(self, rhs: Array, out: Array, base: Array, keep: float = 0.0, weight: float = 1.0) -> None:
        y = np.empty(rhs.shape)
        self._band.solve(rhs, y, rhs, 0.0, weight)
        ends = np.expand_dims(along(y, self._axis)[:, self._columns], 2 + self._axis)
        y += np.einsum("jabc,kjabc->kabc", self._gains, ends)
        out[:] = y + keep * base if keep else y
