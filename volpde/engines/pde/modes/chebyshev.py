"""Chebyshev nodes in v, for solutions that are smooth in it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace, reused
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.engines.pde.modes.nodes import Nodes
from volpde.grids import Axis
from volpde.grids.quadrature import exponential_rule


@dataclass(frozen=True)
class ChebyshevAxis(Nodes):
    """`count` Chebyshev nodes in the coordinate in which the sinh `spec` is uniform."""

    spec: AxisSpec
    count: int
    fading: tuple[float, float]
    """The distance from each edge over which the equation fades out, in the coordinate `measure` of v."""
    measure: Callable[[Array], Array] = np.asarray
    workspace: Workspace = field(default_factory=Workspace, init=False, compare=False)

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
    def matrices(self) -> tuple[Array, Array, Array]:
        first = self._along / self._speed(self.nodes)
        second = first @ first
        return np.eye(self.count), first, second - np.diag(second.sum(axis=1))

    @cached_property
    def fades(self) -> Array:
        """They are smooth, so as to leave no boundary layer."""
        x = self.measure(self.nodes)
        below = -np.expm1((x[0] - x) / self.fading[0]) if self.spec.lower else np.ones(self.count)
        return np.array([below, -np.expm1((x - x[-1]) / self.fading[1])])

    def diagonal(self, matrices: Array) -> Array:
        return np.asarray(np.einsum("...ii->...i", matrices))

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

    def jump(self, mean: float, tilts: Array) -> Array:
        """F is flat beyond the axis. Then G = E[e^{cZ} F(v + Z)] solves (1 − c·mean)G − mean·G_v = F."""
        rise = np.vstack([self.matrices[1][:-1], np.zeros(self.count)])
        scale = 1 - tilts * mean if tilts.any() else np.ones(1)
        return np.linalg.inv(scale[:, None, None] * self.identity - mean * rise)

    @reused(keep=4)
    def shifts(self, mean: float) -> tuple[Array, Array, Array]:
        """There are more sizes on more nodes, whose error estimate thus covers them."""
        sizes, chances = exponential_rule(mean, 2 * self.count)
        targets = np.minimum(sizes[:, None] + self.nodes, self.spec.upper)
        return sizes, chances, self.interpolation(targets.ravel()).reshape(-1, self.count, self.count)


class StillAxis(ChebyshevAxis):
    """For a variance that stands still. Every matrix is then diagonal, and is held as one column."""

    @cached_property
    def matrices(self) -> tuple[Array, Array, Array]:
        return np.ones((self.count, 1)), np.zeros((self.count, 1)), np.zeros((self.count, 1))

    diagonal = Nodes.diagonal
