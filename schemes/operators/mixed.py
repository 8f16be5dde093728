"""The mixed derivatives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError, shown
from volpde.schemes.kernels.banded import Banded, BandedSum, along, separated
from volpde.schemes.kernels.matrix_exponential import Crossed
from volpde.schemes.operators.arguments import require_time
from volpde.schemes.operators.coefficients import Coefficient
from volpde.schemes.operators.differences import Differences
from volpde.schemes.operators.directional import band_type

Pair = tuple[int, int]
MixedTerms = Coefficient | Mapping[Pair, Coefficient]
# A correlation matrix that is singular may miss being positive semidefinite by this much, from rounding.
_ROUNDING = 1e-9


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
        require_time(term, name)
        pairs[pair] = term
    return pairs


def require_parabolic(mixed: Mapping[Pair, Array], diffusions: Sequence[Array]) -> None:
    """Σ a_i·u_ii + Σ m_ij·u_ij diffuses only if the correlations m_ij/(2√(a_i·a_j)) are positive semidefinite.

    Otherwise short waves grow without bound.
    """
    for (i, j), m in mixed.items():
        squares = m**2
        if (squares > 4 * (1 + _ROUNDING) * diffusions[i] * diffusions[j] + 1e-12 * squares.max()).any():
            raise InputError(
                f"is larger for directions {(i, j)} than 2·√(the product of their diffusions), as for a correlation"
                " beyond ±1, so the equation is ill-posed. For a correlation ρ, give 2ρ times that root.",
                "mixed",
            )
    if len(mixed) > 1:
        (a, b, c), (ab, ac, bc) = diffusions, (mixed.get(pair, 0.0) / 2 for pair in ((0, 1), (0, 2), (1, 2)))
        determinant = (1 + _ROUNDING) * a * b * c + 2 * ab * ac * bc - a * bc**2 - b * ac**2 - c * ab**2
        if np.min(determinant) < -1e-12 * np.max(a * b * c):
            raise InputError(
                "stands for correlations that cannot hold together, so the equation is ill-posed. Give 2ρ·√(the product"
                " of two diffusions) for each pair, with 1 + 2·ρ01·ρ02·ρ12 ≥ ρ01² + ρ02² + ρ12².",
                "mixed",
            )


class Mixed:
    """coefficient·u_xy, as the product of two central first derivatives. It acts on layers as a direction does."""

    def __init__(
        self,
        differences: Sequence[Differences],
        axes: Sequence[int],
        coefficients: Array,
        crossed: Crossed = (),
        transposed: bool = False,
    ) -> None:
        """`axes` are two of the field's, in order. `coefficients` has shape (1 or layers, planes, rows, columns)."""
        self.coefficient, self._differences, self._axes = coefficients[0], differences, axes
        self._coefficients, self._crossed, self._is_transposed = coefficients, crossed, transposed

    @cached_property
    def _factors(self) -> list[Banded]:
        """The two derivatives, in the order in which they act."""
        differences, axes, transposed = self._differences, self._axes, self._is_transposed
        x, y = (one.central[None, ..., None, None] for one in differences)
        # A factor that varies along y alone goes with the derivative in y, so that more lines share their weights.
        terms, scale = separated(self._coefficients.swapaxes(axes[1] + 1, -1))
        terms = along(terms.swapaxes(axes[1] + 1, -1), axes[0])
        outer = band_type(differences[0])(terms[:, :, None] * x, axes[0], transposed=transposed, crossed=self._crossed)
        inner = band_type(differences[1])(scale[:, None, None, None] * y, axes[1], transposed=transposed)
        return [outer, inner] if transposed else [inner, outer]

    @cached_property
    def _passes(self) -> list[BandedSum]:
        return [BandedSum(factor) for factor in self._factors]

    def transposed(self) -> Mixed:
        """The transpose, without derivatives."""
        return Mixed(self._differences, self._axes, self._coefficients[:1], transposed=True)

    def apply(self, u: Array, total: Array | None = None) -> Array:
        """The term for a field, added to `total` if that is given."""
        first, second = self._passes
        return second.times(first.times(u), total)

    def sparse(self, shape: tuple[int, ...]) -> Any:
        """The same as a sparse matrix on the flattened grid."""
        first, second = self._factors
        return second.sparse(shape) @ first.sparse(shape)
