"""The mixed derivatives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from volpde._core.arrays import Array
from volpde._core.errors import InputError, shown
from volpde.schemes.kernels.banded import BandedSum, along, separated
from volpde.schemes.operators.coefficients import Coefficient, warn_unless_of_time
from volpde.schemes.operators.differences import Differences
from volpde.schemes.operators.directional import band_matrix

Pair = tuple[int, int]
MixedTerms = Coefficient | Mapping[Pair, Coefficient]


def by_pair(terms: MixedTerms, dimensions: int, name: str) -> dict[Pair, Coefficient]:
    """The coefficient of each pair of directions (i, j), with i < j."""
    if dimensions == 1 and not (isinstance(terms, Mapping) and not terms):
        raise InputError("has no pair of directions to act on. Give at least two for a mixed term.", name)
    if not isinstance(terms, Mapping):
        if dimensions > 2:
            raise InputError("does not say which two directions it joins. Give a mapping, like {(0, 1): 0.02}.", name)
        terms = {(0, 1): terms}
    valid = [(i, j) for j in range(dimensions) for i in range(j)]
    pairs: dict[Pair, Coefficient] = {}
    for key, term in terms.items():
        pair = next((pair for pair in valid if key in (pair, pair[::-1])), None)
        if pair is None:
            raise InputError(f"{shown(key)} is not a pair of directions. Use {', '.join(map(str, valid))}.", name)
        if pair in pairs:
            raise InputError(f"{pair} is given in both orders. Give the whole coefficient once.", name)
        warn_unless_of_time(term, name)
        pairs[pair] = term
    return pairs


class Mixed:
    """coefficient·u_xy, as the product of two central first derivatives. It acts on layers as a direction does."""

    def __init__(self, differences: Sequence[Differences], axes: Sequence[int], coefficients: Array) -> None:
        """`axes` are two of the field's, in order. `coefficients` has shape (1 or layers, planes, rows, columns)."""
        x, y = (one.central[None, ..., None, None] for one in differences)
        # A factor that varies along y alone goes with the derivative in y, so that more lines share their weights.
        terms, scale = separated(coefficients.swapaxes(axes[1] + 1, -1))
        terms = along(terms.swapaxes(axes[1] + 1, -1), axes[0])
        self._outer = band_matrix(differences[0], terms[:, :, None] * x, axes[0])
        self._inner = band_matrix(differences[1], scale[:, None, None, None] * y, axes[1])
        self._second, self._first = BandedSum(self._outer), BandedSum(self._inner)

    def apply(self, u: Array, total: Array | None = None) -> Array:
        """The term for a field, added to `total` if that is given."""
        return self._second.times(self._first.times(u), total)

    def sparse(self, shape: tuple[int, ...]) -> Any:
        """The same as a sparse matrix on the flattened grid."""
        return self._outer.sparse(shape) @ self._inner.sparse(shape)
