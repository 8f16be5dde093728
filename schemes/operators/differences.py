"""The derivatives along one axis with its boundary conditions built in."""

from __future__ import annotations

from functools import cached_property
from itertools import chain

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace
from volpde.grids import Stencil
from volpde.grids.stencils import derivative_bands, periodic_bands
from volpde.grids.weights import weights
from volpde.schemes.kernels import assembly
from volpde.schemes.kernels.matrix_exponential import Crossed
from volpde.schemes.operators.boundaries import Closure, Dirichlet, Edge, Natural, Neumann
from volpde.schemes.operators.direction import Direction

# Wider one-sided rows are unstable.
_MAX_EDGE_ORDER = 6
# Beyond this cell Péclet number, |drift|·cell/diffusion, central differences ripple.
_PECLET = 2
# These close an inflow as they do an outflow.
_BLIND_TO_FLOW = (Dirichlet, Natural, Neumann)
_NO_CLOSURES = np.empty((0, 3, 1))


class Differences:
    """What the coefficients of a `Direction` multiply. It does not depend on them, so greeks share it."""

    def __init__(self, direction: Direction, order: int) -> None:
        # The direction holds this object, so holding the direction would make a cycle that delays freeing both.
        self.axis, self.order, self.boundaries = direction.axis, order, (direction.lower, direction.upper)
        self.diffuses = direction.diffusion is not None
        self._upwind = direction.upwind if self.diffuses else True
        self._flows: tuple[object, Workspace] = (None, Workspace())
        self.is_periodic = direction.is_periodic
        self.central, self._second = self._bands(1), self._bands(2)
        self.outflow: list[Closure] = []
        self.inflow: list[Closure] = []
        self.pinned = (False, False)
        if not self.is_periodic:
            nearest = min(order, _MAX_EDGE_ORDER) + 1
            self._forms = assembly.edge_forms(self.axis.nodes, self.central, self._second, nearest)
            self.outflow, self.inflow = self._closures()
            self.pinned = (bool(self.outflow[0].pinned), bool(self.outflow[1].pinned))

    @classmethod
    def of(cls, direction: Direction, order: int) -> Differences:
        """The one instance for this direction, so that equations that share it share the work too."""
        if order not in direction._memo or direction._memo[order].is_stale():
            direction._memo[order] = cls(direction, order)
        differences: Differences = direction._memo[order]
        return differences

    def is_stale(self) -> bool:
        """Whether a boundary condition that is not frozen has been changed."""
        if self.is_periodic or all(map(_is_frozen, self.boundaries)):
            return False
        pairs = zip(self.outflow + self.inflow, chain(*self._closures()), strict=True)
        return not all(np.array_equal(old[:2], new[:2]) and old.pinned == new.pinned for old, new in pairs)

    def flows(self, coefficients: bytes, crossed: Crossed) -> Workspace:
        """Where the exponentials for these coefficients are kept, for as long as they stay the same."""
        if (latest := self._flows)[0] != (coefficients, crossed):
            latest = self._flows = ((coefficients, crossed), Workspace())
        return latest[1]

    def _closures(self) -> tuple[list[Closure], list[Closure]]:
        """Each edge's closure for an outflow, and for an inflow."""
        forms, outflow, inflow = self._forms, [], []
        for side, boundary in enumerate(self.boundaries):
            shared = forms[side, 0], forms[side, 1], forms[side, 2], forms[side, 3], forms[side, 4]
            outflow.append(boundary.close(Edge(*shared, False)))
            inflow.append(outflow[-1] if type(boundary) in _BLIND_TO_FLOW else boundary.close(Edge(*shared, True)))
        return outflow, inflow

    def _bands(self, derivative: int, bias: int = 0) -> Array:
        if self.is_periodic:
            return periodic_bands(Stencil(self.axis, derivative, self.order, bias, narrow=True))
        return derivative_bands(self.axis, derivative, self.order, bias, self.order, min(self.order, _MAX_EDGE_ORDER))

    def _upwind_bands(self, bias: int) -> Array:
        """The rows of u_x for a drift of that sign. None reads a Dirichlet edge downstream, beyond a boundary layer."""
        bands = self._bands(1, bias)
        if not self.pinned[bias < 0] or self.order == 2:
            return bands
        bands, nodes = bands.copy(), self.axis.nodes
        inside = np.arange(len(nodes))[::bias][1 : min(self.order, _MAX_EDGE_ORDER) + 2]
        for i in inside[: self.order // 2]:
            bands[i] = 0.0
            bands[i, self.order + inside - i] = weights(1, (nodes[inside] - nodes[i]).tolist())
        return bands

    def rows(self, coefficients: Array, nodes: range, entries: range, crossed: Crossed = ()) -> Array:
        """Part of the matrix, as `assembly.assemble` lays it out, for coefficients of shape (layers, 3, any, lines)."""
        part = nodes.start, len(nodes), entries.start, len(entries)
        rows: Array = assembly.assemble(self._matrices, coefficients, *part)
        if self._upwind is None and assembly.leans(self._limits, coefficients):
            assembly.lean(rows, self._leaning, self._limits, coefficients, nodes.start, entries.start)
            for layers in crossed if len(rows) > 1 else ():
                assembly.lean_crossed(
                    rows, self._leaning, self._limits, coefficients, nodes.start, entries.start, layers
                )
        return rows

    @cached_property
    def _matrices(self) -> Array:
        return self._closed(bool(self._upwind))

    @cached_property
    def _leaning(self) -> Array:
        """What leaning adds to the central rows of u_x, where the drift is positive and where it is negative."""
        return np.asarray(self._closed(True)[1:3] - self._matrices[1:3])

    @cached_property
    def _limits(self) -> Array:
        """For each node, the ratio of drift to diffusion from which u_x leans."""
        gaps = np.diff(self.axis.nodes)
        # The two ends of a periodic axis are one node, and must have one row.
        ends = (gaps[-1:], gaps[:1]) if self.is_periodic else (gaps[:1], gaps[-1:])
        return np.asarray(2 * _PECLET / (np.concatenate([ends[0], gaps]) + np.concatenate([gaps, ends[1]])))

    def _closed(self, leans: bool) -> Array:
        """The rows of u_xx, of u_x where the drift is positive and where it is not, and of u."""
        slopes = (self._upwind_bands(1), self._upwind_bands(-1)) if leans else (self.central, self.central)
        closures = _NO_CLOSURES
        if not self.is_periodic:
            (lower, upper), (lower_in, upper_in) = self.outflow, self.inflow
            forms = (lower.curvature, lower.slope, lower_in.slope), (upper.curvature, upper_in.slope, upper.slope)
            closures = np.array(forms, dtype=float)
        rows: Array = assembly.close(self._second, *slopes, closures, self.pinned)
        return rows


def _is_frozen(boundary: object) -> bool:
    return bool(getattr(getattr(boundary, "__dataclass_params__", None), "frozen", False))
