"""Compiled loops for interpolation, on plain arrays."""

from __future__ import annotations

import numpy as np

from volpde.arrays import Array
from volpde.jit import kernel


@kernel
def inverse_denominators(knots: Array, points: int) -> Array:
    """1/Π(knot_k − knot_m) over m ≠ k, for each run of `points` neighbouring knots."""
    inverse = np.empty((knots.size - points + 1, points))
    for first in range(inverse.shape[0]):
        for k in range(points):
            product = 1.0
            for m in range(points):
                if m != k:
                    product *= knots[first + k] - knots[first + m]
            inverse[first, k] = 1 / product
    return inverse


def lagrange_weights(knots: Array, x: Array, first: Array, points: int) -> Array:
    """weights[i, k] of knot first[i] + k in the polynomial through `points` knots, at x[i]."""
    # A tuple's length is part of its type, so the loops are compiled for this many points and unroll.
    weights: Array = _lagrange_weights(knots, x, first, (0,) * points)
    return weights


@kernel
def _lagrange_weights(knots: Array, x: Array, first: Array, slots: tuple[int, ...]) -> Array:
    points = len(slots)
    inverse = inverse_denominators(knots, points)
    weights = np.empty((x.size, points))
    for i in range(x.size):
        start, place, product = np.uint64(first[i]), x[i], 1.0
        for k in range(points):
            weights[i, k] = product * inverse[start, k]
            product *= place - knots[start + np.uint64(k)]
        product = 1.0
        for k in range(points - 1, -1, -1):
            weights[i, k] *= product
            product *= place - knots[start + np.uint64(k)]
    return weights


@kernel
def gather(values: Array, first0: Array, w0: Array, first1: Array, w1: Array, first2: Array, w2: Array) -> Array:
    """Tensor-product interpolation of a three-dimensional array, point by point."""
    out = np.empty(first0.size)
    for i in range(out.size):
        total = 0.0
        for a in range(w0.shape[1]):
            for b in range(w1.shape[1]):
                line = 0.0
                for c in range(w2.shape[1]):
                    line += w2[i, c] * values[first0[i] + a, first1[i] + b, first2[i] + c]
                total += w0[i, a] * w1[i, b] * line
        out[i] = total
    return out
