"""The exact flow of u_t = speed·u_x: each line moves by speed·dt and is read by interpolation."""

from __future__ import annotations

import numpy as np

from volpde.arrays import Array
from volpde.grids.interpolation import local_weights
from volpde.schemes import kernels
from volpde.schemes.differences import Differences

# The kernel always reads this many nodes, so that its loop unrolls.
_WIDTH = 8


class Move:
    """u(x) ← u(x + distance), with one distance a line. Beyond an edge, u continues as its boundary says."""

    def __init__(self, differences: Differences, distances: Array) -> None:
        axis, points = differences.axis, 2 * differences.order
        shape = (len(distances), len(axis))
        first, weights = local_weights(axis, np.clip(axis.nodes + distances[:, None], axis.lower, axis.upper), points)
        if points < _WIDTH:
            slack = np.maximum(first - (len(axis) - _WIDTH), 0)
            first, narrow, weights = first - slack, weights, np.zeros((first.size, _WIDTH))
            np.put_along_axis(weights, slack[:, None] + np.arange(points), narrow, axis=1)
        self._first, self._weights = first.reshape(shape), weights.reshape(*shape, _WIDTH)
        self._gains = np.zeros((2, *shape))
        for side, closure in enumerate(differences.inflow):
            kernels.close_moves(
                axis.nodes,
                distances,
                side,
                points // 2 - 1,
                closure.slope,
                closure.pinned,
                self._first,
                self._weights,
                self._gains[side],
            )
        self._data: Array | None = None
        self._source = np.empty((0, 0))

    def __call__(self, u: Array, data: Array | None) -> Array:
        """Move a field of shape (layers, lines, nodes). `data` holds the two edges' data, if any is not 0."""
        if data is not self._data:
            self._data = data
            self._source = np.empty((0, 0)) if data is None else np.einsum("sij,si->ij", self._gains, data)
        moved: Array = kernels.move(u, self._first, self._weights, self._source)
        return moved
