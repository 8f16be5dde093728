"""The equation for G(τ, v, y), by which a call on the variance to come differs from a lognormal law's.

With C = mΦ(−d) − kΦ(−y) + m·s·G as in `Calls`, a = ½ diffusion², μ = drift, and

    w = v/m,    p = m_v/m,    q = s_v/s,    r = (s_τ − a s_vv − μ s_v)/s,    x = ln(k/m),    y_v = −p/s − q·d,

the chain rule turns C_τ = aC_vv + μC_v − vC_k into

    G_τ = a (∂v + y_v ∂y)² G + (μ + 2a(p + q)) G_v + (2a(p + q) y_v − Dy) G_y − (w + r − 2apq) G − source,
    Dy = (w(e^−x − 1) − ap² − 2apq)/s − (y − s/2)(r + 2aq²) + rs/2,
    source = w(Φ(y) − Φ(d))/s + φ(d)(r − a(p²/s² + 2pqy/s + q²dy)),

where y_v counts as a constant in the square. G is 0 at both ends of y. A parameter moves m and leaves s, and its
derivative of G is a coupled layer. The diffusion acts along one line only, which splitting by direction handles badly,
so steps are whole backward differences.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from volpde._core.arrays import Array
from volpde._core.jit import kernel
from volpde.engines.pde.stepped.moving_frame.moments import ORDER
from volpde.grids import Axis, Stencil
from volpde.grids.fitted import fitted_bands
from volpde.grids.stencils import dense, derivative_bands
from volpde.grids.weights import uniform_weights
from volpde.schemes.kernels import wide_band
from volpde.schemes.kernels.matrix_exponential import Crossed

REACH = ORDER // 2
# Wider stencils in v do not widen the band of the matrix.
_V_REACH = 4
# A one-sided row in v reads this many nodes.
_EDGE_NODES = ORDER + 2
_LOWEST_LOG_STRIKE = -25.0
_NARROW = 1e-2
CORNERS = 300 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
"""The moves of a pair's two parameters for a second difference, as multiples of those for a first."""


@dataclass(frozen=True)
class Shape:
    """What depends on the width s alone. The rows of `log_width` are ln s, its slope and its curvature."""

    y: Array
    log_width: Array

    @cached_property
    def s(self) -> Array:
        return np.exp(self.log_width[0])[:, None]

    @cached_property
    def d(self) -> Array:
        return self.y - self.s

    @cached_property
    def density(self) -> Array:
        """φ(d)."""
        return np.exp(-(self.d**2) / 2) / math.sqrt(2 * math.pi)

    @cached_property
    def between(self) -> Array:
        """(Φ(y) − Φ(d))/s. For a narrow law a series keeps the digits."""
        middle, s = self.y - self.s / 2, self.s
        series = np.exp(-(middle**2) / 2) / math.sqrt(2 * math.pi) * (1 + (middle**2 - 1) * s**2 / 24)
        return np.where(s < _NARROW, series, (scipy.special.ndtr(self.y) - scipy.special.ndtr(self.d)) / s)

    @cached_property
    def surplus(self) -> Array:
        """m/k − 1."""
        return np.expm1(-np.maximum(self.s * (self.y - self.s / 2), _LOWEST_LOG_STRIKE))


@dataclass(frozen=True)
class Correction:
    """The equation on two axes. G lives on all nodes of `y` but the `REACH` at each end."""

    v: Axis
    y: Axis

    @property
    def inner(self) -> Array:
        return self.y.nodes[REACH:-REACH]

    @cached_property
    def along_v(self) -> Array:
        """∂v, ∂vv, and the lean."""
        bands = np.array([derivative_bands(self.v, n, 2 * _V_REACH, 0, _EDGE_NODES + 1, ORDER) for n in (1, 2)])
        if not self.v.lower:
            # Next to 0 the solution is a polynomial in v itself, which one-sided rows in the axis's own map would miss.
            bands[:, :REACH] = [fitted_bands(self.v.nodes, bands[1], n)[:REACH] for n in (1, 2)]
        lean = _lean(self.v, _V_REACH)
        lean[:_V_REACH] = lean[-_V_REACH:] = 0.0
        return np.array([*dense(bands), lean])

    @cached_property
    def along_y(self) -> Array:
        whole = np.array([Stencil(self.y, 1, ORDER).matrix, Stencil(self.y, 2, ORDER).matrix, _lean(self.y, REACH)])
        return whole[:, REACH:-REACH, REACH:-REACH].copy()

    @cached_property
    def _cells(self) -> Array:
        return np.asarray(np.gradient(self.v.nodes))

    def derivatives(self, G: Array) -> Array:
        """G_vv, G_vy, G_yy, G_v, G_y and G."""
        (slope, curvature), (rise, bend) = self.along_v[:2] @ G, G @ self.along_y[:2].swapaxes(1, 2)
        return np.array([curvature, self.along_v[0] @ rise, bend, slope, rise, G])

    def step(self, shape: Shape, terms: Array, weight: float, history: Array, crossed: Crossed = ()) -> Array:
        """The layers G with weight·G − (the right side) = `history`.

        `terms` holds a, μ, w, p and r on the v axis: first the model's own, then with each parameter a little moved.
        The layers are the changes in G that those moves make. Each `crossed` layer is a second change, and has the
        terms at its `CORNERS` last.
        """
        fields = _coefficients(
            terms, shape.log_width[1], shape.s[:, 0], shape.y, shape.density, shape.between, shape.surplus
        )
        count, size = len(self.v), history[0].size
        # One-sided rows reach a little further. The loops run fastest on a multiple of 8.
        matrix, *layout = wide_band.identity_beyond(size, 8 * math.ceil((REACH * (count + 2) + 1) / 8))
        _assemble(matrix, *layout, fields[0], self.along_v, self.along_y, self._cells, weight)
        wide_band.factor(matrix, size, *layout)

        def solve(right: Array) -> Array:
            solved = wide_band.substitute(matrix, *layout, right.swapaxes(1, 2).reshape(len(right), -1))
            return np.asarray(solved.reshape(len(right), -1, count).swapaxes(1, 2))

        G = solve(history[:1] + fields[0, -1])
        if len(terms) == 1:
            return G
        changes = fields[1 : len(history)] - fields[0]
        for n, (k, _, _) in enumerate(crossed):
            changes[k - 1] = np.tensordot(0.25 / CORNERS.prod(axis=1), fields[len(history) + 4 * n :][:4], 1)
        sources = changes[:, -1] + np.einsum("pkij,kij->pij", changes[:, :-1], self.derivatives(G[0]))
        G = np.concatenate([G, solve(history[1:] + sources)])
        for k, i, j in crossed:
            more = changes[i - 1, :-1] * self.derivatives(G[j]) + changes[j - 1, :-1] * self.derivatives(G[i])
            G[k] += solve(more.sum(axis=0)[None])[0]
        return G


def _lean(axis: Axis, reach: int) -> Array:
    """Added to a central first derivative, this leans it upwind and costs one order."""
    differences = (-1) ** (reach + 1) * uniform_weights(2 * reach, range(-reach, reach + 1))
    return dense(np.outer(1 / np.gradient(axis.nodes), differences / (reach * math.comb(2 * reach, reach))))


@kernel
def _coefficients(
    terms: Array, slopes: Array, widths: Array, nodes: Array, density: Array, between: Array, surplus: Array
) -> Array:
    """For each set of `terms`, the coefficients of `Correction.derivatives` and then −source."""
    fields = np.empty((len(terms), 7, widths.size, nodes.size))
    for n in range(len(terms)):
        for i in range(widths.size):
            a, drift, w, p, r = terms[n, 0, i], terms[n, 1, i], terms[n, 2, i], terms[n, 3, i], terms[n, 4, i]
            s, q, inward = widths[i], slopes[i], (i == 0) - (i == widths.size - 1)
            # On an edge G_v carries on from inside, and nothing enters.
            inside, pull = 1.0 - abs(inward), drift + 2 * a * (p + q)
            pull = pull if pull * inward >= 0 else 0.0
            for j in range(nodes.size):
                y, d = nodes[j], nodes[j] - s
                tilt = -p / s - q * d
                moving = (w * surplus[i, j] - a * p * (p + 2 * q)) / s - (y - s / 2) * (r + 2 * a * q * q) + r * s / 2
                bend = (p / s) ** 2 + 2 * p * q * y / s + q * q * d * y
                fields[n, 0, i, j] = a * inside
                fields[n, 1, i, j] = 2 * a * tilt * inside
                fields[n, 2, i, j] = a * tilt * tilt
                fields[n, 3, i, j] = pull
                fields[n, 4, i, j] = 2 * a * (p + q) * tilt - moving
                fields[n, 5, i, j] = 2 * a * p * q - w - r
                fields[n, 6, i, j] = -w * between[i, j] - density[i, j] * (r - a * bend)
    return fields


@kernel
def _assemble(
    matrix: Array, stride: int, offset: int, fields: Array, along_v: Array, along_y: Array, cells: Array, weight: float
) -> None:
    """Add weight − the operator to a band matrix in which v runs fastest."""
    rows, columns = fields.shape[1:]
    for j in range(columns):
        for i in range(rows):
            vv, vy, yy, by_v, by_y, own, _ = fields[:, i, j]
            # The lean grows with the cell's Péclet number.
            lean = by_v * by_v * cells[i] / (abs(by_v) * cells[i] + 4 * vv + 1e-300)
            row = matrix[(j * rows + i) * stride + offset :]
            low = min(max(i - _V_REACH, 0), rows - _EDGE_NODES)
            high = min(max(i + _V_REACH + 1, _EDGE_NODES), rows)
            row[j * rows + i] += weight - own
            for k in range(low, high):
                row[j * rows + k] -= vv * along_v[1, i, k] + by_v * along_v[0, i, k] + lean * along_v[2, i, k]
            for n in range(max(j - REACH, 0), min(j + REACH + 1, columns)):
                row[n * rows + i] -= yy * along_y[1, j, n] + by_y * along_y[0, j, n] + abs(by_y) * along_y[2, j, n]
                for k in range(low, high if vy else low):
                    row[n * rows + k] -= vy * along_v[0, i, k] * along_y[0, j, n]
