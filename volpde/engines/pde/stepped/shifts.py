"""Jumps in v: the matrices that take F(v) to F(v + Z)."""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde._core.jit import kernel
from volpde.grids import Axis
from volpde.grids.interpolation import local_weights

_POINTS = 8


def shift_sums(axis: Axis, sizes: Array, weights: Array) -> Array:
    """For each row of `weights`, the matrix of F ↦ Σ weights·F(x + sizes), side by side. F goes straight on."""
    targets = (axis.nodes[:, None] + sizes).ravel()
    first, rows = local_weights(axis, np.minimum(targets, axis.upper), _POINTS)
    beyond = np.maximum(targets - axis.upper, 0) / (axis.upper - axis.nodes[-2])
    sums: Array = _sum_shifts(first, rows, beyond, np.ascontiguousarray(weights))
    return sums


@kernel
def _sum_shifts(first: Array, rows: Array, beyond: Array, weights: Array) -> Array:
    """For each node and then each size: a stencil's first node, its row, and the cells that lie beyond the axis."""
    sums, sizes = weights.shape
    count = first.size // sizes
    out = np.zeros((count, sums * count))
    for i in range(count):
        for r in range(sums):
            for k in range(sizes):
                weight, n = weights[r, k], i * sizes + k
                if weight:
                    for m in range(rows.shape[1]):
                        out[i, r * count + first[n] + m] += weight * rows[n, m]
                    out[i, (r + 1) * count - 1] += weight * beyond[n]
                    out[i, (r + 1) * count - 2] -= weight * beyond[n]
    return out
