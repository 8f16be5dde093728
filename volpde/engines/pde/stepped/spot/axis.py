"""The asset's axis, in ln S or in S, and averages over jumps along it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace, reused
from volpde.grids import Axis
from volpde.grids.interpolation import local_weights
from volpde.models import Jumps
from volpde.schemes import Boundary, Closure, Edge, Linear

_POINTS = 6
# A grid resolves nothing narrower than this many cells.
_CELLS = 3
# The rule for a normal law reaches so many deviations. It grows with the axis, whose error estimate thus covers it.
_REACH, _SIZES_PER_NODE, _MOST_SIZES = 7, 3, 1000
# A law at least this wide can be moved a little by its weights alone.
_REWEIGHTED_STD = 0.01


@dataclass(frozen=True)
class AssetAxis:
    """A `JumpedAxis` in x = ln(S/`unit`), or in S itself if there is no unit: a user's axis may start at S = 0."""

    axis: Axis
    unit: float | None = None
    workspace: Workspace = field(default_factory=Workspace, compare=False, repr=False)

    def price(self, x: Array) -> Array:
        return x if self.unit is None else self.unit * np.exp(x)

    def coordinate(self, price: Array) -> Array:
        return price if self.unit is None else np.log(price / self.unit)

    @cached_property
    def prices(self) -> Array:
        """S at the nodes."""
        return self.price(self.axis.nodes)

    @cached_property
    def lever(self) -> Array:
        """S·∂x/∂S, so that S·F_S = lever·F_x."""
        return self.axis.nodes if self.unit is None else np.ones(len(self.axis))

    @property
    def bend(self) -> float:
        """S²·F_SS = lever²·F_xx − bend·F_x."""
        return float(self.unit is not None)

    @property
    def straight(self) -> Boundary:
        """The condition F_SS = 0."""
        return Linear() if self.unit is None else _StraightInPrice()

    @cached_property
    def blur(self) -> float:
        return _CELLS * float((np.diff(self.prices) / self.prices[1:]).min())

    def averages(self, mean: float, std: float, offsets: Array, near: Jumps | None = None) -> Array:
        rule = (near.mean, near.std) if near and near.std >= _REWEIGHTED_STD else (mean, std)
        normal = self._normal(mean, std, *rule)
        return np.array([normal @ self._average(by[None], np.ones(1)).T if by else normal for by in offsets])

    @reused()
    def _normal(self, mean: float, std: float, centre: float, width: float) -> Array:
        """On the points of the rule for N(centre, width²). Points that move would cross the interpolant's kinks."""
        deviations = np.linspace(-_REACH, _REACH, min(_SIZES_PER_NODE * len(self.axis), _MOST_SIZES))
        sizes = centre + width * deviations
        density = np.exp(-((deviations if (mean, std) == (centre, width) else (sizes - mean) / std) ** 2) / 2)
        return np.vstack([self._average(sizes, density / density.sum()).T, np.zeros(len(self.axis))])

    def _average(self, jumps: Array, weights: Array) -> Array:
        """The matrix of F ↦ Σ weights·F(S·e^jumps). Beyond the axis F goes straight on in S."""
        prices, count = self.prices, len(self.axis)
        targets = prices[:, None] * np.exp(jumps)
        x = np.clip(self.coordinate(targets), self.axis.lower, self.axis.upper)
        first, shares = local_weights(self.axis, x, _POINTS)
        starts = first.reshape(count, -1) + count * np.arange(count)[:, None]
        shares = shares.reshape(count, -1, _POINTS) * weights[:, None]
        matrix = np.bincount((starts[..., None] + np.arange(_POINTS)).ravel(), shares.ravel(), count**2)
        matrix = matrix.reshape(count, count)
        for edge, inner in ((0, 1), (-1, -2)):
            beyond = np.maximum((targets - prices[edge]) / (prices[edge] - prices[inner]), 0.0) @ weights
            matrix[:, edge] += beyond
            matrix[:, inner] -= beyond
        return matrix


@dataclass(frozen=True)
class _StraightInPrice(Boundary):
    """F_xx = F_x. Both come from the same two nodes, so that they cancel exactly."""

    def close(self, edge: Edge) -> Closure:
        return Closure(edge.chord, edge.chord)
