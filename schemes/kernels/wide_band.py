"""Gaussian elimination on one wide band, without pivoting, which makes it quicker than LAPACK's.

It vectorises along the band, where `banded` vectorises across many narrow ones.
Entry (i, j) of a matrix is at i·stride + j + offset of a flat array.
"""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde._core.jit import kernel

# Four columns are eliminated at a time, and so read three places beyond the band.
MARGIN = 3


def identity_beyond(size: int, reach: int) -> tuple[Array, int, int]:
    """Zeros for a matrix, followed by enough of an identity for the loops to run over; the stride; the offset."""
    offset = reach + MARGIN
    rows = np.zeros((size + offset + 2 * MARGIN, 2 * offset + 1))
    rows[size:, offset] = 1.0
    return rows.ravel(), 2 * offset, offset


@kernel
def factor(matrix: Array, size: int, stride: int, offset: int) -> None:
    """Overwrite the matrix with L and U."""
    reach = offset - MARGIN
    first, second, third, fourth = np.empty(reach), np.empty(reach), np.empty(reach), np.empty(reach)
    for k in range(0, size, 4):
        top = k * stride + k + offset
        for t in range(3):
            for u in range(t + 1, 4):
                share = matrix[top + u * stride + t] = matrix[top + u * stride + t] / matrix[top + t * stride + t]
                row, pivot = matrix[top + u * stride + t + 1 :], matrix[top + t * stride + t + 1 :]
                for j in range(reach):
                    row[j] -= share * pivot[j]
        a, b, c, d = matrix[top:], matrix[top + stride :], matrix[top + 2 * stride :], matrix[top + 3 * stride :]
        for j in range(reach):
            first[j], second[j], third[j], fourth[j] = a[j + 4], b[j + 4], c[j + 4], d[j + 4]
        a0, b1, c2, d3 = 1 / a[0], 1 / b[1], 1 / c[2], 1 / d[3]
        a1, a2, a3, b2, b3, c3 = a[1], a[2], a[3], b[2], b[3], c[3]
        for i in range(4, reach + 4):
            at = np.uint64(top + i * stride)
            one, two, three, four = at + np.uint64(1), at + np.uint64(2), at + np.uint64(3), at + np.uint64(4)
            w = matrix[at] = matrix[at] * a0
            x = matrix[one] = (matrix[one] - w * a1) * b1
            y = matrix[two] = (matrix[two] - w * a2 - x * b2) * c2
            z = matrix[three] = (matrix[three] - w * a3 - x * b3 - y * c3) * d3
            for n in range(np.uint64(reach)):
                matrix[four + n] -= w * first[n] + x * second[n] + y * third[n] + z * fourth[n]


@kernel
def substitute(factors: Array, stride: int, offset: int, right: Array) -> Array:
    """The solution for each row of `right`."""
    reach, (layers, size) = offset - MARGIN, right.shape
    x = np.zeros((layers, size + 2 * reach + 1))
    for i in range(size):
        row = factors[i * stride + i + MARGIN :]
        for layer in range(layers):
            known, total = x[layer, i:], right[layer, i]
            for j in range(reach):
                total -= row[j] * known[j]
            known[reach] = total
    for i in range(size - 1, -1, -1):
        row = factors[i * stride + i + offset :]
        for layer in range(layers):
            known = x[layer, i + reach :]
            total = known[0]
            for j in range(reach):
                total -= row[j + 1] * known[j + 1]
            known[0] = total / row[0]
    return x[:, reach : reach + size]
