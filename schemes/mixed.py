"""The mixed derivative."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from volpde.arrays import Array
from volpde.errors import InputError
from volpde.schemes.banded import Banded, product, separated
from volpde.schemes.differences import Differences
from volpde.schemes.unsplit import line_matrix


class Mixed:
    """coefficient·u_xy, as the product of two central first derivatives. It acts on layers as `Part` does."""

    def __init__(self, differences: Sequence[Differences], coefficients: Sequence[ArrayLike]) -> None:
        x, y = (along.central[None, ..., None] for along in differences)
        self._shape = (x.shape[1], y.shape[1])
        try:
            terms = np.array([np.broadcast_to(term, self._shape) for term in coefficients], dtype=float)
        except ValueError:
            raise InputError(f"does not fit. Make it broadcast to the grid, {self._shape}.", "mixed") from None
        if not np.isfinite(terms).all():
            raise InputError("is not finite. Check its formula.", "mixed")
        terms, scale = separated(terms)
        self._down = Banded(terms[:, :, None] * x, 0)
        self._across = Banded(scale[:, None, None] * y, 1, np.ones(self._shape[0]))

    def apply(self, u: Array) -> Array:
        """The term, for a field of shape (layers, n0, n1)."""
        return product(product(u, across=self._across), self._down)

    def matrix(self) -> Any:
        """The same as a sparse matrix on the flattened grid."""
        x, y = (line_matrix(factor.bands[0], factor.axis, self._shape) for factor in (self._down, self._across))
        return x @ y
