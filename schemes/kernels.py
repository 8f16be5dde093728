"""Compiled loops, on plain arrays.

A field has shape (nodes, lines). Bands have shape (nodes, 2·reach + 1, lines), or (…, 1) if all lines share them.
The innermost loop runs across the lines, so that it vectorises.
"""

from __future__ import annotations

import numpy as np

from volpde.arrays import Array
from volpde.jit import kernel


@kernel
def add_product(bands: Array, used: Array, u: Array, out: Array) -> None:
    """out += bands·u, skipping the entries that `used` marks as zero."""
    reach, lines = bands.shape[1] // 2, u.shape[1]
    for i in range(u.shape[0]):
        for k in range(bands.shape[1]):
            if used[i, k]:
                row, weights, source = out[i], bands[i, k], u[i + k - reach]
                if weights.size == 1:
                    weight = weights[0]
                    for j in range(lines):
                        row[j] += weight * source[j]
                else:
                    for j in range(lines):
                        row[j] += weights[j] * source[j]


@kernel
def factorize(lu: Array) -> None:
    """LU in place, without pivoting. The diagonal is left holding the reciprocals of the pivots."""
    count, reach, lines = lu.shape[0], lu.shape[1] // 2, lu.shape[2]
    for i in range(count):
        for j in range(lines):
            lu[i, reach, j] = 1 / lu[i, reach, j]
        for below in range(1, min(reach, count - 1 - i) + 1):
            for j in range(lines):
                lu[i + below, reach - below, j] *= lu[i, reach, j]
            for k in range(1, reach + 1):
                for j in range(lines):
                    lu[i + below, reach - below + k, j] -= lu[i + below, reach - below, j] * lu[i, reach + k, j]


@kernel
def substitute(lu: Array, used: Array, u: Array) -> None:
    """Overwrite u with the solution of LU·y = u."""
    count, reach, lines = lu.shape[0], lu.shape[1] // 2, u.shape[1]
    for sweep in range(2):
        for step in range(count):
            i = count - 1 - step if sweep else step
            row = u[i]
            for k in range(sweep * (reach + 1), sweep * (reach + 1) + reach):
                if used[i, k]:
                    weights, source = lu[i, k], u[i + k - reach]
                    if weights.size == 1:
                        weight = weights[0]
                        for j in range(lines):
                            row[j] -= weight * source[j]
                    else:
                        for j in range(lines):
                            row[j] -= weights[j] * source[j]
            if sweep:
                pivots = lu[i, reach]
                for j in range(lines):
                    row[j] *= pivots[j if pivots.size > 1 else 0]


@kernel
def close_moves(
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
    """Rewrite the weights of `move` for points that come from beyond an edge, or from within `depth` cells of it."""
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
def move(u: Array, first: Array, weights: Array, source: Array) -> Array:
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
