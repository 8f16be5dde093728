"""The timer's propagator. With τ and the budget B left, a mode u solves u_τ + V·u_B = Lu, and is 1 where either is 0.

The Laplace transform of u − 1 in both is y/(ps), where (p + sV − L)y = L·1. A price takes thousands of these systems,
so they are banded.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from volpde._core.arrays import Array
from volpde._core.jit import kernel
from volpde.engines.pde.modes.nodes import Nodes
from volpde.grids import Axis
from volpde.schemes.kernels.matrix_exponential import Crossed, cross_terms

REACH = 3
"""A stencil's nodes on each side."""


@dataclass(frozen=True)
class BandedNodes(Nodes):
    """Finite differences on `axis`, cut short at the edges. On an edge only a drift that points inwards is left."""

    axis: Axis

    @cached_property
    def nodes(self) -> Array:
        return np.array(self.axis.nodes)

    @cached_property
    def fades(self) -> Array:
        return 1 - np.eye(len(self.axis))[[0, -1]]

    @cached_property
    def matrices(self) -> tuple[Array, Array, Array]:
        v = self.nodes
        identity, slope, curvature = np.zeros((3, len(v), 2 * REACH + 1))
        identity[:, REACH] = 1.0
        for i in range(len(v)):
            reach = 1 if i == len(v) - 1 else REACH
            first, last = max(i - reach, 0), min(i + reach + 1, len(v))
            gaps, width = v[first:last] - v[i], (v[last - 1] - v[first]) / 4
            inverse = np.linalg.inv(np.vander(gaps / width, increasing=True))
            columns = slice(first - i + REACH, last - i + REACH)
            slope[i, columns] = inverse[1] / width
            if 0 < i < len(v) - 1:
                curvature[i, columns] = 2 * inverse[2] / width**2
        return identity, slope, curvature


@cache
def product_terms(layers: int, crossed: Crossed) -> Array:
    """The terms (k, i, j) of the product rule for L·y in which L is differentiated, in the order of k."""
    terms = [(k, k, 0) for k in range(1, layers)] + cross_terms(crossed, layers, layers)
    return np.array(sorted(terms), dtype=np.int64).reshape(-1, 3)


@kernel
def propagate(bands: Array, v: Array, s: Array, s_weights: Array, p: Array, p_weights: Array, terms: Array) -> Array:
    """u − 1 and its derivative in each layer, and then −u_B and −u_τ, on the nodes, from the stack `bands` of L.

    `v` is the variance at the nodes, and the weights are those of the two inversions, over s and over p. For each
    (k, i, j) of the `product_terms`, layer i of L times layer j of y is a source of layer k.
    The innermost loops run over p, with real and imaginary parts apart, so that they vectorise.
    """
    layers, n, m, width = len(bands), len(v), len(p), 2 * REACH + 1
    lr, li = np.zeros((n, width, m)), np.zeros((n, width, m))
    yr, yi = np.zeros((layers, n + 2 * REACH, m)), np.zeros((layers, n + 2 * REACH, m))
    sum_r, sum_i = np.zeros((layers + 1, n, m)), np.zeros((layers + 1, n, m))
    pr, pi, tr, ti = p.real.copy(), p.imag.copy(), np.zeros(m), np.zeros(m)
    starts = np.searchsorted(terms[:, 0], np.arange(layers + 1))
    for a in range(len(s)):
        for i in range(n):
            for j in range(width):
                own = 1.0 * (j == REACH)
                entry = own * s[a] * v[i] - bands[0, i, j]
                for b in range(m):
                    tr[b], ti[b] = entry.real + own * pr[b], entry.imag + own * pi[b]
                # Doolittle's LU, an entry at a time. The diagonal holds the reciprocals of the pivots.
                for e in range(max(j - REACH, REACH - i, 0), min(j, REACH)):
                    row, column = i - REACH + e, REACH + j - e
                    for b in range(m):
                        tr[b] -= lr[i, e, b] * lr[row, column, b] - li[i, e, b] * li[row, column, b]
                        ti[b] -= lr[i, e, b] * li[row, column, b] + li[i, e, b] * lr[row, column, b]
                if j == REACH:
                    for b in range(m):
                        size = 1.0 / (tr[b] ** 2 + ti[b] ** 2 + 1e-300)
                        tr[b], ti[b] = tr[b] * size, -ti[b] * size
                elif j < REACH:
                    row = max(i - REACH + j, 0)
                    for b in range(m):
                        x, y = lr[row, REACH, b], li[row, REACH, b]
                        tr[b], ti[b] = tr[b] * x - ti[b] * y, tr[b] * y + ti[b] * x
                for b in range(m):
                    lr[i, j, b], li[i, j, b] = tr[b], ti[b]
        for k in range(layers):
            for i in range(n):
                entry = bands[k, i].sum()
                for b in range(m):
                    tr[b], ti[b] = entry.real, entry.imag
                for e in range(starts[k], starts[k + 1]):
                    of_L, of_y = terms[e, 1], terms[e, 2]
                    for j in range(width):
                        entry = bands[of_L, i, j]
                        for b in range(m):
                            tr[b] += entry.real * yr[of_y, i + j, b] - entry.imag * yi[of_y, i + j, b]
                            ti[b] += entry.real * yi[of_y, i + j, b] + entry.imag * yr[of_y, i + j, b]
                for j in range(REACH):
                    for b in range(m):
                        tr[b] -= lr[i, j, b] * yr[k, i + j, b] - li[i, j, b] * yi[k, i + j, b]
                        ti[b] -= lr[i, j, b] * yi[k, i + j, b] + li[i, j, b] * yr[k, i + j, b]
                for b in range(m):
                    yr[k, i + REACH, b], yi[k, i + REACH, b] = tr[b], ti[b]
            for i in range(n - 1, -1, -1):
                for b in range(m):
                    tr[b], ti[b] = yr[k, i + REACH, b], yi[k, i + REACH, b]
                for j in range(REACH + 1, width):
                    for b in range(m):
                        tr[b] -= lr[i, j, b] * yr[k, i + j, b] - li[i, j, b] * yi[k, i + j, b]
                        ti[b] -= lr[i, j, b] * yi[k, i + j, b] + li[i, j, b] * yr[k, i + j, b]
                for b in range(m):
                    x, y = lr[i, REACH, b], li[i, REACH, b]
                    tr[b], ti[b] = tr[b] * x - ti[b] * y, tr[b] * y + ti[b] * x
                for b in range(m):
                    yr[k, i + REACH, b], yi[k, i + REACH, b] = tr[b], ti[b]
                for timed in range(1 if k else 2):
                    entry, row = (-s_weights[a] * s[a], layers) if timed else (s_weights[a], k)
                    for b in range(m):
                        sum_r[row, i, b] += entry.real * tr[b] - entry.imag * ti[b]
                        sum_i[row, i, b] += entry.real * ti[b] + entry.imag * tr[b]
    out = np.zeros((layers + 2, n), np.complex128)
    for k in range(layers + 1):
        for i in range(n):
            for b in range(m):
                term = p_weights[b] * complex(sum_r[k, i, b], sum_i[k, i, b])
                out[k, i] += term
                if k == 0:
                    out[layers + 1, i] -= p[b] * term
    return out
