"""Powers of one period's matrices, with their derivatives, applied to a vector.

Matrices have the shape (cases, layers, v, v), and vectors (cases, layers, v): layer 0 is the value and the others are
its derivatives. A diagonal matrix has one column. With the layers together, a case takes two calls of BLAS a step.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from volpde._core.arrays import Array

# Cases are marched in groups whose matrices stay in the processor's cache.
_GROUP_BYTES = 450_000
# The matrices are expectations, so a vector of order 1 that has fallen this far stays 0 to rounding.
_DIED_OUT = 1e-17


def march(matrix: Array, u: Array, counts: Sequence[int]) -> Array:
    """The vectors that `matrix` makes of `u`, when applied as many times as each of `counts` in turn."""
    # A squaring costs as much as this many steps.
    dear = max(matrix.shape[-1] / 2, 1)

    def cost(squarings: int) -> float:
        return dear * squarings + sum((n >> squarings) + (n % 2**squarings).bit_count() for n in counts)

    squarings, group = min(range(max(counts).bit_length() + 1), key=cost), -(-_GROUP_BYTES // matrix[0].nbytes)
    found = np.zeros((len(counts), *u.shape), dtype=u.dtype)
    for first in range(0, len(u), group):
        cases = slice(first, first + group)
        for k, vector in enumerate(_steps(matrix[cases], u[cases], counts, squarings)):
            found[k, cases] = vector
            if np.abs(vector).max() < _DIED_OUT:
                break
    return found


def power_gradient(matrices: Array, count: int, row: Array) -> tuple[Array, Array]:
    """For each of the square `matrices` M, without layers: Mⁿ·1, and the G with which row·Mⁿ·1 changes by tr(G·dM)."""
    size = matrices.shape[-1]
    squarings = min(range(count.bit_length()), key=lambda k: size / 3 * k + (count >> k))
    vectors, gradients = np.empty_like(matrices[..., 0]), np.empty_like(matrices)
    group = -(-_GROUP_BYTES // (2 * matrices[0].nbytes))
    for first in range(0, len(matrices), group):
        cases = slice(first, first + group)
        vectors[cases], gradients[cases] = _there_and_back(matrices[cases], count, row, squarings)
    return vectors, gradients


def _there_and_back(matrices: Array, count: int, row: Array, squarings: int) -> tuple[Array, Array]:
    powers = [matrices]
    for _ in range(squarings):
        powers.append(powers[-1] @ powers[-1])
    most = count >> squarings
    levels = [squarings] * most + [k for k in range(squarings) if count >> k & 1]
    # Step j takes columns[j] to columns[j + 1], which rows[j] reads.
    columns = np.ones((len(levels) + 1, *matrices.shape[:2], 1), dtype=matrices.dtype)
    rows = np.empty((len(levels), len(matrices), 1, len(row)), dtype=matrices.dtype)
    rows[-1] = row
    for j, k in enumerate(levels):
        np.matmul(powers[k], columns[j], out=columns[j + 1])
    for j in range(len(levels) - 1, 0, -1):
        np.matmul(rows[j], powers[levels[j]], out=rows[j - 1])
    gradient = columns[:most, ..., 0].transpose(1, 2, 0) @ rows[:most, :, 0].swapaxes(0, 1)
    for k in reversed(range(squarings)):
        after = gradient @ powers[k]
        gradient = powers[k] @ gradient
        gradient += after
        if k in levels:
            gradient += columns[levels.index(k)] * rows[levels.index(k)]
    return columns[-1, ..., 0], gradient


def _steps(matrix: Array, u: Array, counts: Sequence[int], squarings: int) -> Iterator[Array]:
    powers = [matrix]
    for _ in range(squarings):
        powers.append(_squared(powers[-1]))
    for count in counts:
        left = count
        for k in reversed(range(len(powers))):
            times, left = divmod(left, 2**k)
            for _ in range(times):
                u = _applied(powers[k], u)
        yield u


def _squared(matrix: Array) -> Array:
    cases, layers, size, columns = matrix.shape
    if columns == 1:
        return _applied(matrix, matrix[..., 0])[..., None]
    square: Array = (matrix.reshape(cases, -1, size) @ matrix[:, 0]).reshape(matrix.shape)
    if layers > 1:
        square[:, 1:] += matrix[:, :1] @ matrix[:, 1:]
    return square


def _applied(matrix: Array, u: Array) -> Array:
    cases, layers, size, columns = matrix.shape
    if columns == 1:
        result: Array = matrix[..., 0] * u[:, :1]
        result[:, 1:] += matrix[:, :1, :, 0] * u[:, 1:]
        return result
    result = (matrix.reshape(cases, -1, size) @ u[:, 0, :, None]).reshape(u.shape)
    if layers > 1:
        result[:, 1:] += u[:, 1:] @ matrix[:, 0].swapaxes(1, 2)
    return result
