"""Products of stacks, and their powers applied to vectors. A diagonal matrix has one column.

With the layers together, a mode takes two calls of BLAS a step. The `crossed` layers are second derivatives.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from volpde._core.arrays import Array
from volpde.schemes.kernels.matrix_exponential import Crossed, cross_terms

# Modes are marched in groups whose matrices stay in the processor's cache.
_GROUP_BYTES = 450_000
# The matrices are expectations, so a vector of order 1 that has fallen this far stays 0 to rounding.
_DIED_OUT = 1e-17


def march(matrix: Array, u: Array, counts: Sequence[int], crossed: Crossed = ()) -> Array:
    """The vectors that `matrix` makes of `u`, when applied as many times as each of `counts` in turn."""
    if counts == [1]:
        return applied(matrix, u, crossed)[None]
    # A squaring costs as much as this many steps.
    dear = max(matrix.shape[-1] / 2, 1)

    def cost(squarings: int) -> float:
        return dear * squarings + sum((n >> squarings) + (n % 2**squarings).bit_count() for n in counts)

    squarings = min(range(max(counts).bit_length() + 1), key=cost)
    found = np.zeros((len(counts), *u.shape), dtype=np.result_type(matrix, u))
    for some in groups(matrix) if len(matrix) > 1 else [slice(None)]:
        for k, vector in enumerate(_steps(matrix[some], u[some], counts, squarings, crossed)):
            found[k, some] = vector
            if np.abs(vector).max() < _DIED_OUT:
                break
    return found


def groups(matrix: Array) -> Iterator[slice]:
    """The modes of a stack, a few at a time."""
    size = -(-_GROUP_BYTES // matrix[0].nbytes)
    return (slice(first, first + size) for first in range(0, len(matrix), size))


def composed(left: Array, right: Array, crossed: Crossed = ()) -> Array:
    """The product rule on stacks: (AB, A′B + AB′), and A_i·B_j + A_j·B_i more in each crossed layer."""
    modes, layers, size, columns = left.shape
    if columns == 1:
        return applied(left, right[..., 0], crossed)[..., None]
    product: Array = (left.reshape(modes, -1, size) @ right[:, 0]).reshape(left.shape)
    if layers > 1:
        product[:, 1:] += left[:, :1] @ right[:, 1:]
    for k, i, j in cross_terms(crossed, layers, layers) if crossed else ():
        product[:, k] += left[:, i] @ right[:, j]
    return product


def _steps(matrix: Array, u: Array, counts: Sequence[int], squarings: int, crossed: Crossed) -> Iterator[Array]:
    powers = [matrix]
    for _ in range(squarings):
        powers.append(composed(powers[-1], powers[-1], crossed))
    for count in counts:
        left = count
        for k in reversed(range(len(powers))):
            times, left = divmod(left, 2**k)
            for _ in range(times):
                u = applied(powers[k], u, crossed)
        yield u


def applied(matrix: Array, u: Array, crossed: Crossed = ()) -> Array:
    modes, layers, size, columns = matrix.shape
    if columns == 1:
        result: Array = matrix[..., 0] * u[:, :1]
        result[:, 1:] += matrix[:, :1, :, 0] * u[:, 1:]
    else:
        result = (matrix.reshape(modes, -1, size) @ u[:, 0, :, None]).reshape(u.shape)
        if layers > 1:
            result[:, 1:] += u[:, 1:] @ matrix[:, 0].swapaxes(1, 2)
    for k, i, j in cross_terms(crossed, layers, layers) if crossed else ():
        result[:, k] += matrix[:, i, :, 0] * u[:, j] if columns == 1 else (matrix[:, i] @ u[:, j, :, None])[..., 0]
    return result
