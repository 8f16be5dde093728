"""The mixed derivative."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from volpde.arrays import Array
from volpde.grids import Stencil
from volpde.schemes.differences import Differences
from volpde.schemes.unsplit import line_matrix


class Mixed:
    """coefficient·u_xy, as the product of two central first derivatives. It acts on layers as `Part` does."""

    def __init__(self, differences: Sequence[Differences], coefficients: Sequence[ArrayLike]) -> None:
        self._x, self._y = (Stencil(along.axis, 1, along.order) for along in differences)
        self._shape = (len(self._x.axis), len(self._y.axis))
        self._coefficients = np.array([np.broadcast_to(term, self._shape) for term in coefficients], dtype=float)

    def apply(self, u: Array) -> Array:
        """The term, for a field of shape (layers, n0, n1)."""
        cross = self._x.matrix @ u @ self._y.matrix.T
        out: Array = self._coefficients[0] * cross
        out[1 : len(self._coefficients)] += self._coefficients[1:] * cross[0]
        return out

    def matrix(self) -> Any:
        """The same as a sparse matrix on the flattened grid."""
        x, y = (line_matrix(s.bands[..., None], axis, self._shape) for axis, s in enumerate((self._x, self._y)))
        return (x @ y).multiply(self._coefficients[0].reshape(-1, 1))
