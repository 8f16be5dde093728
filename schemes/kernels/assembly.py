"""Compiled loops that put a direction's matrix together.

A *row* holds the weights of a node's neighbours as in `Stencil.bands`, and then those of the two edges' data.
"""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde._core.jit import kernel


@kernel
def edge_forms(nodes: Array, first: Array, second: Array, count: int) -> Array:
    """For each side, the five forms of an `Edge` on `count` nodes, from the bands of the two derivatives."""
    forms, reach = np.zeros((2, 5, count + 1)), first.shape[1] // 2
    for side in range(2):
        edge, inwards = (nodes.size - 1, -1) if side else (0, 1)
        forms[side, 0, 0] = forms[side, 4, count] = 1.0
        forms[side, 2, 1] = 1 / (nodes[edge + inwards] - nodes[edge])
        forms[side, 2, 0] = -forms[side, 2, 1]
        for k in range(count):
            forms[side, 1, k], forms[side, 3, k] = first[edge, reach + inwards * k], second[edge, reach + inwards * k]
    return forms


@kernel
def close(second: Array, rising: Array, falling: Array, closures: Array, pinned: tuple[bool, bool]) -> Array:
    """The rows of the three derivatives and of the identity. `closures` has the three forms of each edge, if any."""
    count, width = second.shape
    rows, reach = np.zeros((4, count, width + 2)), width // 2
    for i in range(count):
        rows[3, i, reach] = 1.0
        for k in range(width):
            rows[0, i, k], rows[1, i, k], rows[2, i, k] = second[i, k], rising[i, k], falling[i, k]
    for side in range(len(closures)):
        edge, inwards, used = (count - 1) * side, 1 - 2 * side, closures.shape[2] - 1
        for n in range(3):
            rows[n, edge, width + side] = closures[side, n, used]
            for k in range(reach + 1):
                rows[n, edge, reach + inwards * k] = closures[side, n, k] if k < used else 0.0
        # The neighbours read the datum in place of a pinned node, which then drops out of the system.
        for n in range(4 if pinned[side] else 0):
            for k in range(width + 2):
                rows[n, edge, k] = 0.0
            for k in range(1, reach + 1):
                rows[n, edge + inwards * k, width + side] += rows[n, edge + inwards * k, reach - inwards * k]
                rows[n, edge + inwards * k, reach - inwards * k] = 0.0
    return rows


@kernel
def assemble(matrices: Array, coefficients: Array, first: int, count: int, entry: int, entries: int) -> Array:
    """a·∂xx + b·∂x + c, from the rows of `close`: `count` of them from `first` on, and `entries` from `entry` on.

    `coefficients` has shape (layers, 3, 1 or nodes, lines), and the result (layers, count, entries, lines).
    """
    layers, _, nodes, lines = coefficients.shape
    rows = np.empty((layers, count, entries, lines))
    for layer in range(layers):
        for i in range(count):
            node = np.uint64(first + i)
            own = np.uint64(min(first + i, nodes - 1))
            for k in range(entries):
                at = np.uint64(entry + k)
                second, identity = matrices[0, node, at], matrices[3, node, at]
                rising, falling = matrices[1, node, at], matrices[2, node, at]
                for n in range(lines):
                    slope = rising if coefficients[0, 1, own, n] >= 0 else falling
                    total = coefficients[layer, 0, own, n] * second + coefficients[layer, 1, own, n] * slope
                    rows[layer, i, k, n] = total + coefficients[layer, 2, own, n] * identity
    return rows


@kernel
def leans(limits: Array, coefficients: Array) -> bool:
    """Whether `lean` would change any row."""
    for node in range(limits.size):
        own = min(node, coefficients.shape[2] - 1)
        for n in range(coefficients.shape[3]):
            if abs(coefficients[0, 1, own, n]) > coefficients[0, 0, own, n] * limits[node]:
                return True
    return False


@kernel
def lean(rows: Array, changes: Array, limits: Array, coefficients: Array, first: int, entry: int) -> None:
    """Turn the share (1 − r²)² of b·∂x upwind in the `rows` of `assemble`, where r = a·limit/|b| is below 1.

    `changes` has the leaning rows of ∂x less the central ones, for b > 0 and for b < 0. The share is smooth in a and b,
    so the solution is too, and the other layers get its derivative.
    """
    layers, count, entries, lines = rows.shape
    for i in range(count):
        node, own = first + i, min(first + i, coefficients.shape[2] - 1)
        for n in range(lines):
            a, b = coefficients[0, 0, own, n], coefficients[0, 1, own, n]
            if abs(b) <= a * limits[node]:
                continue
            r, side = a * limits[node] / b, int(b < 0)
            by_a, by_b = -4 * r * (1 - r * r) * limits[node], (1 - r * r) * (1 + 3 * r * r)
            for layer in range(layers):
                # b·share is homogeneous in a and b, so the formula for its derivatives also gives its value.
                weight = by_a * coefficients[layer, 0, own, n] + by_b * coefficients[layer, 1, own, n]
                for k in range(entries):
                    rows[layer, i, k, n] += weight * changes[side, node, entry + k]


@kernel
def lean_crossed(
    rows: Array,
    changes: Array,
    limits: Array,
    coefficients: Array,
    first: int,
    entry: int,
    layers: tuple[int, int, int],
) -> None:
    """Add to `lean`'s result the curvature of b·share, for layer k of the second derivative in layers p and q.

    That is (12r² − 4)·b·r_p·r_q, where b·r_p = limit·a_p − r·b_p.
    """
    (_, count, entries, lines), (layer, p, q) = rows.shape, layers
    for i in range(count):
        node, own = first + i, min(first + i, coefficients.shape[2] - 1)
        for n in range(lines):
            a, b = coefficients[0, 0, own, n], coefficients[0, 1, own, n]
            if abs(b) <= a * limits[node]:
                continue
            r = a * limits[node] / b
            by_p = limits[node] * coefficients[p, 0, own, n] - r * coefficients[p, 1, own, n]
            by_q = limits[node] * coefficients[q, 0, own, n] - r * coefficients[q, 1, own, n]
            for k in range(entries):
                rows[layer, i, k, n] += (12 * r * r - 4) * by_p * by_q / b * changes[int(b < 0), node, entry + k]


@kernel
def transpose(bands: Array) -> Array:
    """The bands of the transposed matrices, for shape (layers, nodes, diagonals, blocks, lines)."""
    layers, count, width, blocks, lines = bands.shape
    source, target = bands.reshape(layers, count, width, -1), np.zeros((layers, count, width, blocks * lines))
    for layer in range(layers):
        for i in range(count):
            for k in range(max(width // 2 - i, 0), min(count + width // 2 - i, width)):
                node, opposite = np.uint64(i + k - width // 2), np.uint64(width - 1 - k)
                for n in range(blocks * lines):
                    target[layer, i, k, n] = source[layer, node, opposite, n]
    return target.reshape(bands.shape)


@kernel
def generator(rows: Array, dt: float, is_periodic: bool) -> Array:
    """dt times the rows of `assemble`, as a dense matrix for each layer and line. The two data are its last states."""
    layers, count, entries, lines = rows.shape
    dense, width = np.zeros((layers, lines, count + 2, count + 2)), entries - 2
    for layer in range(layers):
        for n in range(lines):
            for i in range(count):
                for k in range(entries):
                    column = i + k - width // 2
                    if k >= width:
                        column = count + k - width
                    elif is_periodic:
                        column %= count - 1
                    elif not 0 <= column < count:
                        continue
                    dense[layer, n, i, column] += dt * rows[layer, i, k, n]
    return dense
