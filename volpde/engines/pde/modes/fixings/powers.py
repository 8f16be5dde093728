"""Powers of one period's matrices, with their derivatives, applied to a vector.

Matrices have the shape (cases, layers, v, v), and vectors (cases, layers, v): layer 0 is the value and the others are
its derivatives. A diagonal matrix has one column. With the layers together, a case takes two calls of BLAS a step.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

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


def product_gradients(kinds: Array, runs: Sequence[tuple[int, int]], row: Array) -> tuple[Array, Array]:
    """P·1, and for each kind of matrix M the G with which row·P·1 changes by tr(G·dM).

    `kinds` has the shape (kinds, cases, v, v), without layers. P is the product of the `runs`, each a kind and a power.
    """
    size = kinds.shape[-1]

    def cost(kind: int, squarings: int) -> float:
        return size / 3 * squarings + sum(count >> squarings for each, count in runs if each == kind)

    most = max(count for _, count in runs).bit_length()
    squarings = [min(range(most), key=partial(cost, kind)) for kind in range(len(kinds))]
    steps = []
    for kind, count in reversed(runs):
        top = squarings[kind]
        steps += [(kind, top)] * (count >> top) + [(kind, k) for k in range(top) if count >> k & 1]
    vectors, gradients = np.empty_like(kinds[0, ..., 0]), np.empty_like(kinds)
    group = -(-_GROUP_BYTES // kinds[0, 0].nbytes)
    for first in range(0, len(vectors), group):
        cases = slice(first, first + group)
        vectors[cases], gradients[:, cases] = _there_and_back(kinds[:, cases], squarings, steps, row)
    return vectors, gradients


def _there_and_back(
    kinds: Array, squarings: Sequence[int], steps: Sequence[tuple[int, int]], row: Array
) -> tuple[Array, list[Array]]:
    """The step (kind, k) applies that kind of matrix 2ᵏ times."""
    powers = {(kind, 0): matrices for kind, matrices in enumerate(kinds)}
    for kind, k in ((kind, k) for kind, count in enumerate(squarings) for k in range(count)):
        powers[kind, k + 1] = powers[kind, k] @ powers[kind, k]
    # Step j takes columns[j] to columns[j + 1], which rows[j] reads.
    columns = np.ones((len(steps) + 1, *kinds.shape[1:3], 1), dtype=kinds.dtype)
    rows = np.empty((len(steps), kinds.shape[1], 1, len(row)), dtype=kinds.dtype)
    rows[-1] = row
    for j, step in enumerate(steps):
        np.matmul(powers[step], columns[j], out=columns[j + 1])
    for j in range(len(steps) - 1, 0, -1):
        np.matmul(rows[j], powers[steps[j]], out=rows[j - 1])

    def gradient(kind: int, k: int) -> Array:
        own = [j for j, step in enumerate(steps) if step == (kind, k)]
        total: Array = columns[own, ..., 0].transpose(1, 2, 0) @ rows[own, :, 0].swapaxes(0, 1)
        if k < squarings[kind]:
            of_square = gradient(kind, k + 1)
            total += of_square @ powers[kind, k] + powers[kind, k] @ of_square
        return total

    return columns[-1, ..., 0], [gradient(kind, 0) for kind in range(len(kinds))]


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
