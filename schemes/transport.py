"""The exact flow of u_t = speed·u_x: each line moves by speed·dt and is read by interpolation."""

from __future__ import annotations

import numpy as np

from volpde.arrays import Array
from volpde.grids.interpolation import local_weights
from volpde.jit import kernel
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
            _close_moves(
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
        moved: Array = _move(u, self._first, self._weights, self._source)
        return moved


@kernel
def _close_moves(
    nodes: Array,
    distances: Array,
    side: int,
    depth: int,
    slope: Array,
    pinned: bool,
    first: Array,
    weights: Array,
    gains: Array,
) -> None:
    """Rewrite the weights of `_move` for points that come from beyond an edge, or from within `depth` cells of it."""
    count, width = nodes.size, weights.shape[2]
    edge, slot, inwards = (count - 1, width - 1, -1) if side else (0, 0, 1)
    for i in range(distances.size):
        for away in range(count):
            j = edge + inwards * away
            x = nodes[j] + distances[i]
            if inwards * distances[i] >= 0 or inwards * (x - nodes[edge + inwards * depth]) >= 0:
                break
            first[i, j] = edge - slot
            for k in range(width):
                weights[i, j, k] = 0.0
            if inwards * (x - nodes[edge]) <= 0:
                for k in range(slope.size - 1):
                    weights[i, j, slot + inwards * k] = (x - nodes[edge]) * slope[k]
                weights[i, j, slot] += 1.0
                gains[i, j] = (x - nodes[edge]) * slope[-1]
            else:
                # A stencil that looked mostly downwind would be unstable, so it shrinks to stay centred.
                points = 2
                while inwards * (x - nodes[edge + inwards * (points // 2)]) > 0:
                    points += 2
                points = max(points, min(depth, 2) + 1)
                for k in range(points):
                    weight, knot = 1.0, nodes[edge + inwards * k]
                    for m in range(points):
                        if m != k:
                            weight *= (x - nodes[edge + inwards * m]) / (knot - nodes[edge + inwards * m])
                    weights[i, j, slot + inwards * k] = weight
            if pinned:
                gains[i, j], weights[i, j, slot] = weights[i, j, slot], 0.0


@kernel
def _move(u: Array, first: Array, weights: Array, source: Array) -> Array:
    """out[l, i, j] = Σ_k weights[i, j, k]·u[l, i, first[i, j] + k] over eight k, plus `source` in layer 0."""
    layers, lines, count = u.shape
    out = np.empty((layers, lines, count))
    for i in range(lines):
        starts, w = first[i], weights[i]
        for layer in range(layers):
            row, result = u[layer, i], out[layer, i]
            for j in range(count):
                start, total = np.uint64(starts[j]), 0.0
                for k in range(8):
                    total += w[j, k] * row[start + np.uint64(k)]
                result[j] = total
        if source.size:
            for j in range(count):
                out[0, i, j] += source[i, j]
    return out
