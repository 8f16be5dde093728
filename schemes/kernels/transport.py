"""The exact flow of u_t = speed·u_x: each line moves by speed·dt and is read by interpolation."""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde._core.jit import kernel
from volpde.grids.interpolation import local_weights
from volpde.grids.kernels import lagrange_weights
from volpde.grids.stencils import periodic_nodes
from volpde.schemes.kernels.matrix_exponential import Crossed, compiled_terms, multiply
from volpde.schemes.kernels.simd import TILE, TILE_HEIGHT, add_row, dots
from volpde.schemes.operators.differences import Differences

_NO_DATA = np.empty((0, 0))
# Sums into neighbouring nodes overlap, and would wait for each other, so this many lines take turns.
_INTERLEAVED = 16
# The kind of each line, the distance of each kind, and for each of a kind's nodes the first node that it reads, the
# weights from there on, and the weight of the edge's datum.
_Move = tuple[Array, Array, Array, Array, Array]


class SemiLagrangianStep:
    """u(x) ← u(x + distance). Beyond an edge, u continues as its boundary says.

    `distances` broadcasts to `lines`, the shape of the other axes. Lines that it does not tell apart share weights.
    """

    def __init__(self, differences: Differences, distances: Array, lines: tuple[int, ...]) -> None:
        axis, points = differences.axis, min(2 * differences.order, TILE)
        kinds, distinct, self._ring = np.arange(distances.size), distances.shape, None
        if distinct != lines:
            kinds = np.broadcast_to(kinds.reshape(distinct), lines).flatten()
        distances = distances.ravel()
        targets = _targets(axis.nodes, distances, not differences.is_periodic)
        if differences.is_periodic:
            # Each line is read with a margin of its own repeats on both sides.
            numbers = np.arange(-TILE, len(axis) + TILE)
            self._ring, knots = numbers % (len(axis) - 1), periodic_nodes(axis, numbers)
            places = axis.lower + (targets - axis.lower) % (axis.upper - axis.lower)
            first = np.searchsorted(knots, places, side="right") - points // 2
            weights = np.pad(lagrange_weights(knots, places, first, points), ((0, 0), (0, TILE - points)))
        else:
            first, weights = local_weights(axis, targets, points, TILE)
        gains = np.zeros(targets.size)
        for side, closure in enumerate(differences.inflow):
            _close_moves(
                axis.nodes, distances, side, points // 2 - 1, closure.slope, closure.pinned, first, weights, gains
            )
        self._move: _Move = (kinds, distances, first, weights, gains)

    def __call__(self, u: Array, data: Array | None) -> Array:
        """Move a field of shape (layers, ..., nodes). `data` holds the two edges' data, if any is not 0."""
        lines = u.reshape(len(u), -1, u.shape[-1])
        moved = np.empty(lines.shape)
        lines = np.ascontiguousarray(lines) if self._ring is None else lines.take(self._ring, axis=2)
        _move(lines, self._move, _by_line(data), moved)
        return moved.reshape(u.shape)

    def strang_loop(
        self, half: SemiLagrangianStep, matrices: Array, crossed: Crossed, u: Array, data: Array | None, steps: int
    ) -> Array:
        """Strang's steps between two moves by `half`. Each multiplies across the lines by a stack of `matrices`.

        u has shape (layers, lines, nodes), and the axis is not periodic.
        """
        terms = compiled_terms(crossed, len(matrices), len(u))
        moved: Array = _strang_loop(matrices, terms, u, half._move, self._move, _by_line(data), steps)
        return moved


class TransposedStep(SemiLagrangianStep):
    """The transpose of a `step`: each node hands its mass to the nodes that it would read. There are no data."""

    def __init__(self, step: SemiLagrangianStep) -> None:
        self._move, self._ring = step._move, step._ring

    def __call__(self, u: Array, data: Array | None) -> Array:
        lines, count = np.ascontiguousarray(u.reshape(len(u), -1, u.shape[-1])), u.shape[-1]
        moved = np.empty(lines.shape if self._ring is None else (*lines.shape[:2], len(self._ring)))
        _spread(lines, self._move, moved)
        if self._ring is not None:
            wide, moved = moved, np.zeros(lines.shape)
            moved[..., :-1] = wide[..., TILE : TILE + count - 1]
            for k in (*range(TILE), *range(TILE + count - 1, len(self._ring))):
                moved[..., self._ring[k]] += wide[..., k]
        return moved.reshape(u.shape)

    def strang_loop(
        self, half: SemiLagrangianStep, matrices: Array, crossed: Crossed, u: Array, data: Array | None, steps: int
    ) -> Array:
        moved: Array = _transposed_loop(matrices, u, half._move, self._move, steps)
        return moved


def _by_line(data: Array | None) -> Array:
    return _NO_DATA if data is None else data.reshape(2, -1)


@kernel
def _targets(nodes: Array, distances: Array, is_bounded: bool) -> Array:
    """Where each node of each line reads, as a flat array."""
    count, targets = nodes.size, np.empty(distances.size * nodes.size)
    lower, upper = (nodes[0], nodes[count - 1]) if is_bounded else (-np.inf, np.inf)
    for i in range(distances.size):
        for j in range(count):
            targets[np.uint64(i * count + j)] = min(max(nodes[j] + distances[i], lower), upper)
    return targets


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
    count, width = nodes.size, TILE
    edge, slot, inwards = (count - 1, width - 1, -1) if side else (0, 0, 1)
    for i in range(distances.size):
        for away in range(count):
            j = edge + inwards * away
            x, at = nodes[j] + distances[i], np.uint64(i * count + j)
            if inwards * distances[i] >= 0 or inwards * (x - nodes[edge + inwards * depth]) >= 0:
                break
            first[at] = edge - slot
            for k in range(width):
                weights[at, k] = 0.0
            if inwards * (x - nodes[edge]) <= 0:
                for k in range(slope.size - 1):
                    weights[at, slot + inwards * k] = (x - nodes[edge]) * slope[k]
                weights[at, slot] += 1.0
                gains[at] = (x - nodes[edge]) * slope[-1]
            else:
                # A stencil that looked mostly downwind would be unstable, so it shrinks to stay centred.
                points = 2
                while inwards * (x - nodes[edge + inwards * (points // 2)]) > 0:
                    points += 2
                points = max(points, min(depth, 2) + 1)
                for k in range(points):
                    above = below = 1.0
                    for m in range(points):
                        if m != k:
                            knot = nodes[np.uint64(edge + inwards * m)]
                            above *= x - knot
                            below *= nodes[np.uint64(edge + inwards * k)] - knot
                    weights[at, slot + inwards * k] = above / below
            if pinned:
                gains[at], weights[at, slot] = weights[at, slot], 0.0


@kernel
def _move(u: Array, move: _Move, data: Array, out: Array) -> None:
    """out[l, i, j] = Σ_k weights[n, k]·u[l, i, first[n] + k] for n = kinds[i]·nodes + j, plus the data in layer 0."""
    kinds, distances, first, weights, gains = move
    layers, lines, count = out.shape
    for i in range(lines):
        row = kinds[i] * count
        for layer in range(layers):
            line = layer * lines + i
            for group in range(0, count, TILE_HEIGHT):
                j = min(group, count - TILE_HEIGHT)
                dots(weights, row + j, u, line * u.shape[2], first, out, line * count + j)  # type: ignore[call-arg]
        # A line reads beyond one edge only: the upper if it moves up.
        datum = data[np.int64(distances[kinds[i]] > 0), i] if data.size else 0.0
        if datum != 0:
            for j in range(count):
                out[0, i, j] += datum * gains[np.uint64(row + j)]


@kernel
def _strang_loop(
    matrices: Array, terms: Array | None, u: Array, half: _Move, whole: _Move, data: Array, steps: int
) -> Array:
    moved, mixed = np.empty(u.shape), np.empty(u.shape)
    _move(u, half, data, moved)
    for step in range(1, steps + 1):
        multiply(matrices, moved, mixed, terms)
        _move(mixed, whole if step < steps else half, data, moved)
    return moved


@kernel
def _spread(mass: Array, move: _Move, out: Array) -> None:
    """The transpose of `_move`: out[l, i, first[n] + k] is the sum of weights[n, k]·mass[l, i, j]."""
    kinds, _, first, weights, _ = move
    (layers, lines, count), flat = mass.shape, out.reshape(-1)
    for k in range(flat.size):
        flat[k] = 0.0
    for layer in range(layers):
        for top in range(0, lines, _INTERLEAVED):
            for j in range(count):
                for i in range(np.uint64(top), np.uint64(min(top + _INTERLEAVED, lines))):
                    n, line = kinds[i] * count + j, layer * lines + np.int64(i)
                    place = line * out.shape[2] + first[np.uint64(n)]
                    add_row(weights, n * TILE, mass[layer, i, j], out, place)  # type: ignore[call-arg]


@kernel
def _transposed_loop(matrices: Array, mass: Array, half: _Move, whole: _Move, steps: int) -> Array:
    moved, mixed = np.empty(mass.shape), np.empty(mass.shape)
    _spread(mass, half, moved)
    for step in range(1, steps + 1):
        multiply(matrices, moved, mixed, None)
        _spread(mixed, whole if step < steps else half, moved)
    return moved
