"""The asset's axis, in ln S or in S, and averages over jumps along it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from volpde._core.arrays import Array
from volpde.grids import Axis
from volpde.grids.interpolation import local_weights
from volpde.schemes import Boundary, Closure, Edge, Linear

_POINTS = 6


@dataclass(frozen=True)
class AssetAxis:
    """Nodes in x = ln(S/`unit`), or in S itself if there is no unit: a user's axis may start at S = 0."""

    axis: Axis
    unit: float | None = None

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

    def average(self, jumps: Array, weights: Array) -> Array:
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
