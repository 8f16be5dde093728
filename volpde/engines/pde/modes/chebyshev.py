"""The v axis for equations whose solutions are smooth in v: Chebyshev nodes, with exact flows in time.

A stack holds a matrix or a vector at index 0, and its derivatives in some parameters after it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.grids import Axis
from volpde.models import Dynamics


@dataclass(frozen=True)
class ChebyshevAxis:
    """`count` Chebyshev nodes in the coordinate in which the sinh `spec` is uniform."""

    spec: AxisSpec
    count: int
    fading: tuple[float, float]
    """The distance from each edge over which the equation fades out, in the coordinate `measure` of v."""
    measure: Callable[[Array], Array] = np.asarray

    @cached_property
    def _axis(self) -> Axis:
        return self.spec.axis(8)

    @cached_property
    def _fractions(self) -> Array:
        return np.sin(np.linspace(0, np.pi / 2, self.count)) ** 2

    @cached_property
    def _barycentric(self) -> Array:
        weights = (-1.0) ** np.arange(self.count)
        weights[[0, -1]] /= 2
        return weights

    @cached_property
    def nodes(self) -> Array:
        nodes = self._axis.position(self._fractions)
        nodes[[0, -1]] = self.spec.lower, self.spec.upper
        return nodes

    @cached_property
    def _along(self) -> Array:
        """The derivative in the coordinate ξ, where v = center + width·sinh ξ."""
        x, weights = self._fractions, self._barycentric
        matrix = weights / weights[:, None] / (x[:, None] - x + np.eye(self.count))
        return np.asarray((matrix - np.diag(matrix.sum(axis=1))) / self.spec.stretch)

    def _speed(self, v: Array) -> Array:
        """dv/dξ, as a column."""
        return np.hypot(self.spec.width or 0.0, v - self.spec.center)[:, None]

    @cached_property
    def first(self) -> Array:
        """∂v as a matrix."""
        return self._along / self._speed(self.nodes)

    @cached_property
    def second(self) -> Array:
        """∂vv as a matrix."""
        matrix = self.first @ self.first
        return matrix - np.diag(matrix.sum(axis=1))

    @cached_property
    def _fades(self) -> Array:
        """For each edge, a factor that falls from 1 to 0 there, smoothly so as to leave no boundary layer."""
        x = self.measure(self.nodes)
        below = -np.expm1((x[0] - x) / self.fading[0]) if self.spec.lower else np.ones(self.count)
        return np.array([below, -np.expm1((x - x[-1]) / self.fading[1])])

    @cached_property
    def fade(self) -> Array:
        """What multiplies the diffusion."""
        return np.asarray(self._fades.prod(axis=0))

    @property
    def ends(self) -> dict[str, float]:
        """The edges, as a result reports them."""
        return {"v_min": self.spec.lower, "v_max": self.spec.upper}

    def interpolation(self, v: Array) -> Array:
        """The matrix that takes values at the nodes to values at the points `v`."""
        gaps = self._axis.fraction(v)[:, None] - self._fractions
        terms = self._barycentric / np.where(gaps == 0, 1e-100, gaps)
        return np.asarray(terms / terms.sum(axis=1, keepdims=True))

    def reader(self, v: Array) -> Array:
        """Likewise for F, F_v and F_vv."""
        rows, speed = self.interpolation(v), self._speed(v)
        slope = rows @ self._along
        curvature = slope @ self._along - (v[:, None] - self.spec.center) / speed * slope
        return np.array([rows, slope / speed, curvature / speed**2])

    @cached_property
    def ripple(self) -> Array:
        """The matrix that keeps the highest Chebyshev polynomials: the share 1 − exp(−30(k/count)⁸) of degree k."""
        degrees, halves = np.arange(self.count), np.abs(self._barycentric)
        waves = np.cos(np.outer(np.linspace(0, np.pi, self.count), degrees))
        shares = -np.expm1(-30 * (degrees / self.count) ** 8)
        return np.asarray((waves * shares * halves) @ waves.T * halves * 2 / (self.count - 1))

    def generator(self, model: Dynamics, parameters: Sequence[str]) -> Array:
        """The stack of ½ diffusion²·∂vv + drift·∂v. The drift fades too at an edge through which it would leave."""
        terms = np.array(
            [model.coefficients(self.nodes), *(model.coefficient_derivatives(name, self.nodes) for name in parameters)]
        )
        terms[:, 0] *= self.fade
        terms[:, 1] *= self._fades[[terms[0, 1, 0] < 0, terms[0, 1, -1] > 0]].prod(axis=0)
        return terms[:, 0, :, None] * self.second + terms[:, 1, :, None] * self.first

    def jump(self, mean: float, tilts: Array) -> Array:
        """For each tilt c, the matrix of F ↦ G = E[e^{cZ} F(v + Z)], with F flat beyond the axis.

        For an exponential Z of `mean` μ this is the solution of (1 − cμ)G − μG_v = F.
        """
        scaled = (1 - tilts * mean)[:, None, None] * np.eye(self.count)
        return np.linalg.inv(scaled - mean * self.rise) if mean else scaled

    @cached_property
    def rise(self) -> Array:
        """∂v, but 0 on the upper edge."""
        return np.vstack([self.first[:-1], np.zeros(self.count)])
