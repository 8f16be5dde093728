"""The transpose of an integral that is known only as a function."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from volpde._core.arrays import Array, real
from volpde._core.errors import InputError

_MOST_NODES = 20_000
_MOST_ENTRIES = 20_000_000
# A probe this large loses no digits to the constant part of the map.
_PROBE = 2.0**30
# The matrix and the map agree if they differ by this share of the sizes of the terms.
_ROUNDING = 1e-9
_REMEDY = "Give it an attribute `adjoint`, a function that applies the transpose of its linear part to a field."


class ProbedTranspose:
    """Jᵀ for an affine map J(u) of fields of shape (layers, *grid). Its row i is J(e_i) − J(0)."""

    def __init__(self, integral: Callable[[Array], Array], grid: tuple[int, ...]) -> None:
        self._integral, self._grid, self._size = integral, grid, math.prod(grid)
        if self._size > _MOST_NODES:
            raise InputError(f"is transposed on at most {_MOST_NODES} nodes, not {self._size}. {_REMEDY}", "integral")
        self._probe()

    def __call__(self, mass: Array) -> Array:
        return np.asarray(self._matrix @ mass.reshape(len(mass), -1).T).T.reshape(mass.shape)

    def refresh(self) -> None:
        """Probe again if the map has changed."""
        if not self._agrees():
            self._probe()

    def _probe(self) -> None:
        from scipy.sparse import csr_array

        constant, columns, weights, starts = self._image(np.zeros(self._size)), [], [], [0]
        for i in range(self._size):
            unit = np.zeros(self._size)
            unit[i] = _PROBE
            row = self._image(unit) - constant
            columns.append(np.flatnonzero(row))
            weights.append(row[columns[-1]] / _PROBE)
            starts.append(starts[-1] + len(columns[-1]))
            if starts[-1] > _MOST_ENTRIES:
                raise InputError(f"has a matrix of over {_MOST_ENTRIES} entries. {_REMEDY}", "integral")
        self._matrix: Any = csr_array((np.concatenate(weights), np.concatenate(columns), starts), (self._size,) * 2)
        if not self._agrees():
            raise InputError("is not finite and affine in u, so it has no transpose. Check its formula.", "integral")

    def _agrees(self) -> bool:
        u, constant = np.random.default_rng(0).standard_normal(self._size), self._image(np.zeros(self._size))
        expected = self._matrix.T @ u
        scale = np.abs(self._matrix.data).max(initial=0.0) + np.abs(expected).max() + np.abs(constant).max()
        return bool(np.abs(self._image(u) - constant - expected).max() <= _ROUNDING * scale)

    def _image(self, u: Array) -> Array:
        field = u.reshape(1, *self._grid)
        return np.broadcast_to(real(self._integral(field), "integral"), field.shape).flatten()
