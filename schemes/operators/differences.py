"""The derivatives along one axis with its boundary conditions built in."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from volpde._core.arrays import Array
from volpde._core.cache import BoundedCache
from volpde.grids import Stencil
from volpde.grids.stencils import derivative_bands, periodic_bands
from volpde.schemes.kernels import assembly
from volpde.schemes.operators.boundaries import Closure, Edge
from volpde.schemes.operators.direction import Direction

# Wider one-sided rows are unstable.
_MAX_EDGE_ORDER = 6
_NO_CLOSURES = np.empty((0, 3, 1))


class Differences:
    """What the coefficients of a `Direction` multiply. It does not depend on them, so greeks share it."""

    def __init__(self, direction: Direction, order: int) -> None:
        # The direction holds this object, so holding the direction would make a cycle that delays freeing both.
        self.axis, self.order, self.boundaries = direction.axis, order, (direction.lower, direction.upper)
        self.diffuses = direction.diffusion is not None
        self.leans = direction.upwind or not self.diffuses
        self._flows = (b"", BoundedCache())
        self.is_periodic = direction.is_periodic
        self.central, self._second = self._bands(1), self._bands(2)
        self.outflow: list[Closure] = []
        self.inflow: list[Closure] = []
        self.pinned = (False, False)
        if not self.is_periodic:
            forms = assembly.edge_forms(self.axis.nodes, self.central, self._second, min(order, _MAX_EDGE_ORDER) + 1)
            for side, boundary in enumerate(self.boundaries):
                shared = forms[side, 0], forms[side, 1], forms[side, 2], forms[side, 3], forms[side, 4]
                self.outflow.append(boundary.close(Edge(*shared, False)))
                self.inflow.append(boundary.close(Edge(*shared, True)))
            self.pinned = (bool(self.outflow[0].pinned), bool(self.outflow[1].pinned))

    @classmethod
    def of(cls, direction: Direction, order: int) -> Differences:
        """The one instance for this direction, so that equations that share it share the work too."""
        if order not in direction._memo:
            direction._memo[order] = cls(direction, order)
        differences: Differences = direction._memo[order]
        return differences

    def flows(self, coefficients: bytes) -> BoundedCache:
        """Where the exponentials for these coefficients are kept, for as long as they stay the same."""
        if (latest := self._flows)[0] != coefficients:
            latest = self._flows = (coefficients, BoundedCache())
        return latest[1]

    def _bands(self, derivative: int, bias: int = 0) -> Array:
        if self.is_periodic:
            return periodic_bands(Stencil(self.axis, derivative, self.order, bias, narrow=True))
        return derivative_bands(self.axis, derivative, self.order, bias, self.order, min(self.order, _MAX_EDGE_ORDER))

    @cached_property
    def matrices(self) -> Array:
        """The rows of u_xx, of u_x where the drift is positive and where it is not, and of u."""
        rising = falling = self.central
        if self.leans:
            rising, falling = self._bands(1, 1), self._bands(1, -1)
        closures = _NO_CLOSURES
        if not self.is_periodic:
            (lower, upper), (lower_in, upper_in) = self.outflow, self.inflow
            forms = (lower.curvature, lower.slope, lower_in.slope), (upper.curvature, upper_in.slope, upper.slope)
            closures = np.array(forms, dtype=float)
        rows: Array = assembly.close(self._second, rising, falling, closures, self.pinned)
        return rows
