"""Compiled loops for axes, stencils and interpolation, on plain arrays."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from volpde._core.arrays import Array
from volpde._core.jit import kernel

Rows = tuple[Array, Array]
# Nodes this near to even spacing, in cells, differ from it by rounding.
EVEN = 1e-11
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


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


@partial(kernel, inline="always")
def lagrange_row(knots: Array, start: int, points: int, inverse: Array, run: int, x: float, out: Array, i: int) -> None:
    """out[i, k] = Π(x − knot_m)·inverse[run, k] over m ≠ k, for `points` knots from `start`, which is unsigned."""
    product = 1.0
    for k in range(points):
        out[i, k] = product * inverse[run, k]
        product *= x - knots[start + np.uint64(k)]
    product = 1.0
    for k in range(points - 1, -1, -1):
        out[i, k] *= product
        product *= x - knots[start + np.uint64(k)]


def lagrange_weights(knots: Array, x: Array, first: Array, points: int) -> Array:
    """weights[i, k] of knot first[i] + k in the polynomial through `points` knots, at x[i]."""
    # A tuple's length is part of its type, so the loops are compiled for this many points and unroll.
    weights: Array = _lagrange_weights(knots, x, first, (0,) * points)
    return weights


@kernel
def _lagrange_weights(knots: Array, x: Array, first: Array, slots: tuple[int, ...]) -> Array:
    points = len(slots)
    inverse = inverse_denominators(knots, np.int64(points))
    weights = np.empty((x.size, points))
    for i in range(x.size):
        start = np.uint64(first[i])
        lagrange_row(knots, start, points, inverse, start, x[i], weights, i)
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


@kernel
def local_weights(index: Array, x: Array, knots: Array, count: int, slots: tuple[int, ...], width: int) -> Rows:
    """For each point, the first of `width` nodes and their weights, of which as many as `slots` are Lagrange's.

    `index` is where the points lie among `count` nodes. The polynomial is in x if there are `knots`, else in `index`.
    """
    points, is_even = len(slots), knots.size == 0
    evenly = np.empty(points)
    for k in range(points):
        evenly[k] = k
    inverse = inverse_denominators(evenly if is_even else knots, np.int64(points))
    scales = inverse[0]
    first, weights = np.empty(index.size, np.int64), np.empty((index.size, width))
    for i in range(index.size):
        first[i] = start = min(max(int(index[i]) + 1 - points // 2, 0), count - points)
        if is_even:
            # The knots are constants here, so that the row stays in registers.
            s, product = index[i] - start, 1.0
            for k in range(points):
                weights[i, k] = product * scales[k]
                product *= s - k
            product = 1.0
            for k in range(points):
                weights[i, points - 1 - k] *= product
                product *= s - (points - 1 - k)
        else:
            lagrange_row(knots, np.uint64(start), points, inverse, start, x[i], weights, i)
    for i in range(index.size if width > points else 0):
        slack = max(first[i] + width - count, 0)
        first[i] -= slack
        for k in range(width - 1, -1, -1):
            weights[i, k] = weights[i, k - slack] if slack <= k < slack + points else 0.0
    return first, weights


@kernel
def scatter(first: Array, weights: Array, count: int) -> Array:
    """The rows of `local_weights`, as a matrix with `count` columns."""
    matrix = np.empty((first.size, count))
    for i in range(first.size):
        for j in range(count):
            matrix[i, j] = weights[i, j - first[i]] if 0 <= j - first[i] < weights.shape[1] else 0.0
    return matrix


@partial(kernel, inline="always")
def _asinh(z: float) -> float:
    """asinh z to a few roundings. The C library's does not vectorise, and would take half the time to build a move."""
    size = abs(z)
    # asinh = log(1 + excess), or that and log 2 if the square could overflow.
    is_huge = size > 1e20
    excess = size if is_huge else size + size * size / (1 + math.sqrt(1 + size * size))
    # 1 + excess = 2^power·(1 + rest), with the last factor between √½ and √2.
    bits = np.float64(1 + excess).view(np.int64)
    power = (bits - _ROOT_HALF_BITS) >> 52
    rest = np.int64(bits - (power << 52)).view(np.float64) - 1 if power else excess
    s, series = rest / (2 + rest), 0.0
    for k in range(10, -1, -1):
        series = series * (s * s) + 2 / (2 * k + 1)
    return math.copysign(s * series + np.int32(power + is_huge) * math.log(2.0), z) if size < math.inf else z


@kernel
def stretched(x: Array, clusters: Array, origin: float, span: float) -> Array:
    """(Σ asinh((x − center)/width) − origin)/span, over the rows (center, width) of `clusters`."""
    total = np.empty(x.size)
    for i in range(x.size):
        total[i] = -origin / span
    for k in range(len(clusters)):
        center, width = clusters[k, 0], clusters[k, 1]
        for i in range(x.size):
            total[i] += _asinh((x[i] - center) / width) / span
    return total


@kernel
def sinh_map(fraction: Array, center: float, width: float, origin: float, span: float) -> Array:
    """The inverse of `stretched`, for one cluster."""
    x = np.empty(fraction.size)
    for i in range(x.size):
        x[i] = center + width * math.sinh(origin + span * fraction[i])
    return x


@kernel
def chain_rule(nodes: Array, first: Array, wanted: Array, derivative: int) -> Array:
    """The bands of a derivative in x, from `wanted` and the `first` derivative at unit spacing.

    The map's own derivatives come from the same stencils, which keeps linear functions exact. There are no rows if
    they do not see it rise.
    """
    count, width = first.shape
    gap, is_even = (nodes[count - 1] - nodes[0]) / (count - 1), True
    for i in range(1, count):
        is_even &= abs(nodes[i] - nodes[i - 1] - gap) < EVEN * gap
    bands = np.empty((count, width))
    for i in range(count):
        stretch, bend = gap if is_even else 0.0, 0.0
        for k in range(max(width // 2 - i, 0), 0 if is_even else min(width, count + width // 2 - i)):
            distance = nodes[i + k - width // 2] - nodes[i]
            stretch += first[i, k] * distance
            bend += wanted[i, k] * distance
        if stretch <= 0:
            return np.empty((0, width))
        lean, unit = (0.0, stretch) if derivative == 1 else (bend / stretch, stretch * stretch)
        for k in range(width):
            bands[i, k] = (wanted[i, k] - lean * first[i, k]) / unit
    return bands


@kernel
def smoothing_rule(cuts: Array, near: Array, half: int, gauss_nodes: Array, gauss_weights: Array) -> Rows:
    """Gauss points between `cuts`, counted in nodes, and their weights in the average at each of `near`."""
    knots, row, size = np.empty(2 * half), np.empty((1, 2 * half)), gauss_nodes.size
    for k in range(2 * half):
        knots[k] = k
    inverse = inverse_denominators(knots, 2 * half)
    places, weights = np.empty((cuts.size - 1) * size), np.empty((near.size, (cuts.size - 1) * size))
    for i in range(places.size):
        width = cuts[i // size + 1] - cuts[i // size]
        places[i] = cuts[i // size] + width * gauss_nodes[i % size]
        first, share = np.int64(places[i]) + 1 - half, width * gauss_weights[i % size]
        lagrange_row(knots, np.uint64(0), 2 * half, inverse, 0, places[i] - first, row, 0)
        for n in range(near.size):
            weights[n, i] = share * row[0, near[n] - first] if 0 <= near[n] - first < 2 * half else 0.0
    return places, weights


@kernel
def remove_sawtooth(values: Array, first: int, last: int, half: int) -> None:
    """values −= δ^(2·half) values/(−4)^half, from node `first` to node `last`."""
    wave = np.empty(last + 1 - first + 2 * half)
    for i in range(wave.size):
        wave[i] = values[first - half + i]
    for done in range(1, half + 1):
        for i in range(wave.size - 2 * done):
            wave[i] = (2 * wave[i + 1] - wave[i] - wave[i + 2]) / 4
    for i in range(last + 1 - first):
        values[first + i] -= wave[i]
