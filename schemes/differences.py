"""The derivatives along one axis with its boundary conditions built in."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from volpde.arrays import Array
from volpde.grids import Stencil
from volpde.schemes.boundaries import Closure, Edge
from volpde.schemes.direction import Direction
from volpde.schemes.recent import Recent


class Forms(NamedTuple):
    """Each has a row per node: the weights of its neighbours as in `Stencil.bands`, then of the two edges' data."""

    second: Array
    first_rising: Array
    """The first derivative where the drift is positive."""
    first_falling: Array
    identity: Array


class Differences:
    """What the coefficients of a `Direction` multiply. It does not depend on them, so greeks share it."""

    def __init__(self, direction: Direction, order: int) -> None:
        # The direction holds this object, so holding the direction would make a cycle that delays freeing both.
        self.axis, self.order, self.boundaries = direction.axis, order, (direction.lower, direction.upper)
        self.diffuses = direction.diffusion is not None
        self.leans = direction.upwind or not self.diffuses
        self._flows = (b"", Recent())
        self.central = Stencil(self.axis, 1, order).bands
        self._second = Stencil(self.axis, 2, order, narrow=True).bands
        self.outflow, self.inflow = zip(self._close(0), self._close(1), strict=True)
        self.pinned = tuple(closure.pinned for closure in self.outflow)

    @classmethod
    def of(cls, direction: Direction, order: int) -> Differences:
        """The one instance for this direction, so that equations that share it share the work too."""
        if order not in direction._memo:
            direction._memo[order] = cls(direction, order)
        differences: Differences = direction._memo[order]
        return differences

    def flows(self, coefficients: bytes) -> Recent:
        """Where the exponentials for these coefficients are kept, for as long as they stay the same."""
        if (latest := self._flows)[0] != coefficients:
            latest = self._flows = (coefficients, Recent())
        return latest[1]

    def _close(self, side: int) -> tuple[Closure, ...]:
        """The closures of one edge as an outflow and as an inflow."""
        order, nodes = self.order, self.axis.nodes
        forms = np.zeros((5, order + 2))
        value, slope, chord, curvature, datum = forms
        value[0] = datum[-1] = 1.0
        if side == 0:
            slope[:-1], curvature[:-1], gap = self.central[0, order:], self._second[0, order:], nodes[1] - nodes[0]
        else:
            slope[:-1], curvature[:-1] = self.central[-1, order::-1], self._second[-1, order::-1]
            gap = nodes[-2] - nodes[-1]
        chord[0], chord[1] = -1 / gap, 1 / gap
        edges = (Edge(value, slope, chord, curvature, datum, inflow) for inflow in (False, True))
        return tuple(self.boundaries[side].close(edge) for edge in edges)

    @cached_property
    def forms(self) -> Forms:
        """u_xx, u_x and u as band arrays."""
        rising = falling = self.central
        if self.leans:
            rising, falling = (Stencil(self.axis, 1, self.order, bias).bands for bias in (1, -1))
        identity = np.zeros_like(rising)
        identity[:, self.order] = 1.0
        return Forms(
            self._closed(self._second, self.outflow[0].curvature, self.outflow[1].curvature),
            self._closed(rising, self.outflow[0].slope, self.inflow[1].slope),
            self._closed(falling, self.inflow[0].slope, self.outflow[1].slope),
            self._closed(identity, *[np.eye(1, self.order + 2)[0]] * 2),
        )

    def _closed(self, bands: Array, lower: Array, upper: Array) -> Array:
        order, count = self.order, len(bands)
        rows = np.zeros((count, 2 * order + 3))
        rows[1:-1, :-2] = bands[1:-1]
        rows[0, order:-2], rows[0, -2] = lower[:-1], lower[-1]
        rows[-1, order::-1], rows[-1, -1] = upper[:-1], upper[-1]
        for side, sign in ((0, 1), (1, -1)):
            if self.pinned[side]:
                # The neighbours read the datum in place of the edge node, which then drops out of the system.
                edge, inwards = -side % count, sign * np.arange(1, order + 1)
                rows[edge] = 0.0
                rows[edge + inwards, side - 2] += rows[edge + inwards, order - inwards]
                rows[edge + inwards, order - inwards] = 0.0
        return rows
