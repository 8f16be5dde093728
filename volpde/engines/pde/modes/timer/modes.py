"""One Fourier mode of a timer: u = E[e^{−rt}(S_t/S)^z] at the time t of exercise, with τ and the budget B left.

u_τ + v·u_B = Lu,  L = ½ diffusion²·∂vv + (drift + ρz√v·diffusion)∂v + c,  c = ½(z² − z)v + z(r − q) − r,

and u = 1 where τ or B is 0. The Laplace transform of u − 1 in both is y/(ps), where (p + sv − L)y = c: a banded
system in v. A perpetual has p = 0. The transforms are inverted by Euler's sum (Abate and Whitt, 1995).
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from volpde._core.arrays import Array
from volpde._core.jit import kernel
from volpde.engines.problem import Problem
from volpde.grids.quadrature import euler_weights

REACH = 3
"""A stencil's nodes on each side."""


def euler_rule(length: float, terms: int, damping: float) -> tuple[Array, Array]:
    """Points s and weights, with f(length) ≈ Σ weight·s·f̂(s) but for e^−damping·f(3·length)."""
    averaged = min(3 * terms // 4, 12 + terms // 3)
    taper = euler_weights(terms - averaged, averaged)
    k = np.arange(-terms, terms + 1)
    points = (damping / 2 + 1j * np.pi * k) / length
    return points, math.exp(damping / 2) / (2 * length) * (-1.0) ** k * taper[np.abs(k)] / points


def stencils(v: Array) -> Array:
    """The bands of ∂v and ∂vv, of shape (2, nodes, 2·REACH + 1). They are cut short at the edges."""
    bands = np.zeros((2, len(v), 2 * REACH + 1))
    for i in range(len(v)):
        reach = 1 if i == len(v) - 1 else REACH
        first, last = max(i - reach, 0), min(i + reach + 1, len(v))
        gaps, width = v[first:last] - v[i], (v[last - 1] - v[first]) / 4
        inverse = np.linalg.inv(np.vander(gaps / width, max(len(gaps), 2), increasing=True))
        columns = slice(first - i + REACH, last - i + REACH)
        bands[0, i, columns] = inverse[1] / width
        if 0 < i < len(v) - 1:
            bands[1, i, columns] = 2 * inverse[2] / width**2
    return bands


def generator(problem: Problem, v: Array, layers: Sequence[str]) -> tuple[Array, Array]:
    """L and then its derivative in each of `layers`, as polynomials in z.

    The bands have the shape (2 powers, layers, nodes, band), and c the shape (3 powers, layers, nodes). On an edge
    only a drift that points inwards is left.
    """
    model, (first, second) = problem.model, stencils(v)
    rho, (diffusion, drift) = model.correlation("a timer option"), model.coefficients(v)
    shock = np.sqrt(v) * model.diffusion(v)
    terms, c = np.zeros((3, 1 + len(layers), len(v))), np.zeros((3, 1 + len(layers), len(v)))
    terms[:, 0] = diffusion, drift, rho * shock
    c[:, 0] = np.full_like(v, -problem.market.rate), problem.carry - v / 2, v / 2
    for k, name in enumerate(layers, 1):
        if name == "rate":
            c[0, k], c[1, k] = -1.0, 1.0
        elif name == "dividend_yield":
            c[1, k] = -1.0
        elif name == "rho":
            terms[2, k] = shock
        else:
            step = 1e-5 * max(abs(model.size(name)), 1e-2)
            up, down = (model.shifted(name, by).diffusion(v) for by in (step, -step))
            terms[:2, k] = model.coefficient_derivatives(name, v)
            terms[2, k] = rho * np.sqrt(v) * (up - down) / (2 * step)
    terms[2, :, [0, -1]] = 0.0
    terms[1, :, 0] *= drift[0] >= 0
    terms[1, :, -1] *= drift[-1] <= 0
    along = terms[..., None]
    return np.array([along[0] * second + along[1] * first, along[2] * first]), c


@kernel
def invert(bands: Array, c: Array, v: Array, s: Array, s_weights: Array, p: Array, p_weights: Array) -> Array:
    """u − 1 and its derivative in each layer, and then −u_B and −u_τ, on the nodes.

    The innermost loops run over p, with real and imaginary parts apart, so that they vectorise.
    """
    layers, n, m, width = len(c), len(v), len(p), 2 * REACH + 1
    lr, li = np.zeros((n, width, m)), np.zeros((n, width, m))
    yr, yi = np.zeros((layers, n + 2 * REACH, m)), np.zeros((layers, n + 2 * REACH, m))
    sum_r, sum_i = np.zeros((layers + 1, n, m)), np.zeros((layers + 1, n, m))
    pr, pi, tr, ti = p.real.copy(), p.imag.copy(), np.zeros(m), np.zeros(m)
    for a in range(len(s)):
        for i in range(n):
            for j in range(width):
                entry, own = -bands[0, i, j], 1.0 * (j == REACH)
                entry += own * (s[a] * v[i] - c[0, i])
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
                entry = c[k, i]
                for b in range(m):
                    tr[b], ti[b] = entry.real, entry.imag
                for j in range(width if k else 0):
                    entry = bands[k, i, j] + c[k, i] * (j == REACH)
                    for b in range(m):
                        tr[b] += entry.real * yr[0, i + j, b] - entry.imag * yi[0, i + j, b]
                        ti[b] += entry.real * yi[0, i + j, b] + entry.imag * yr[0, i + j, b]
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
