"""The exact flow of u_t = speed·u_x: each line moves by speed·dt and is read by interpolation."""

from __future__ import annotations

import numpy as np

from volpde.arrays import Array
from volpde.grids.interpolation import local_weights
from volpde.jit import kernel
from volpde.schemes.differences import Differences
from volpde.schemes.lanes import TILE, dot


class Move:
    """u(x) ← u(x + distance), with one distance a line. Beyond an edge, u continues as its boundary says."""

    def __init__(self, differences: Differences, distances: Array) -> None:
        axis, points = differences.axis, 2 * differences.order
        targets = axis.nodes + distances[:, None]
        shape = targets.shape
        first, weights = local_weights(axis, np.minimum(np.maximum(targets, axis.lower), axis.upper), points)
        if points < TILE:
            slack = np.maximum(first - (len(axis) - TILE), 0)
            first, narrow, weights = first - slack, weights, np.zeros((first.size, TILE))
            np.put_along_axis(weights, slack[:, None] + np.arange(points), narrow, axis=1)
        self._first, self._weights = first.reshape(shape), weights.reshape(*shape, TILE)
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
        moved = np.empty_like(u)
        _move(u, self._first, self._weights, self._source_of(data), moved)
        return moved

    def alternate(self, matrices: Array, u: Array, data: Array | None, times: int) -> Array:
        """Multiply across the lines by a stack of a matrix and its derivatives, then move; that many `times`."""
        moved: Array = _alternate(matrices, u.copy(), self._first, self._weights, self._source_of(data), times)
        return moved

    def _source_of(self, data: Array | None) -> Array:
        if data is not self._data:
            self._data = data
            self._source = np.empty((0, 0)) if data is None else (self._gains * data[..., None]).sum(axis=0)
        return self._source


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
def _move(u: Array, first: Array, weights: Array, source: Array, out: Array) -> None:
    """out[l, i, j] = Σ_k weights[i, j, k]·u[l, i, first[i, j] + k] over eight k, plus `source` in layer 0."""
    layers, lines, count = u.shape
    for i in range(lines):
        for layer in range(layers):
            for j in range(count):
                place = i * count + j
                start = (layer * lines + i) * count + first[i, j]
                out[layer, i, j] = dot(weights, TILE * place, u, start)  # type: ignore[call-arg]
        if source.size:
            for j in range(count):
                out[0, i, j] += source[i, j]


@kernel
def _alternate(matrices: Array, u: Array, first: Array, weights: Array, source: Array, times: int) -> Array:
    layers, lines, count = u.shape
    mixed = np.empty_like(u)
    extra = np.empty((lines, count))
    for _ in range(times):
        for layer in range(layers):
            np.dot(matrices[0], u[layer], mixed[layer])
            if 0 < layer < len(matrices):
                np.dot(matrices[layer], u[0], extra)
                for i in range(lines):
                    for j in range(count):
                        mixed[layer, i, j] += extra[i, j]
        _move(mixed, first, weights, source, u)
    return u
