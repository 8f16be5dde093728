"""What schemes ask of an equation, worked out from its terms."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from volpde._core.arrays import Array, real
from volpde._core.errors import InputError
from volpde._core.workspace import Workspace
from volpde.schemes.kernels import unsplit
from volpde.schemes.kernels.banded import BandedSum, aligned, along
from volpde.schemes.kernels.matrix_exponential import Crossed
from volpde.schemes.operators.differences import Differences
from volpde.schemes.operators.directional import DirectionalOperator, for_step
from volpde.schemes.operators.local import Rows, drifting_rows
from volpde.schemes.operators.mixed import Mixed, Pair, require_parabolic
from volpde.schemes.operators.term import Readable

_IS_STEADY = attrgetter("is_steady")
_Sum = tuple[BandedSum, list[tuple[DirectionalOperator, Array]]]


class SplitTerms:
    """The members of a `FusedOperator`. A subclass sets the terms below, and then calls `_prepare`."""

    _differences: list[Differences]
    _operators: list[Readable[DirectionalOperator]]
    _edges: list[Readable[Array | None]]
    _mixed: dict[Pair, Readable[Mixed]]
    _source: Readable[Array] | None
    _integral: Callable[[Array], Array] | None
    # How many derivatives a field has at least, whatever the directions' sensitivities.
    _parameters = 0
    _crossed: Crossed = ()

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.directions = shape, range(len(shape))
        # The kernels know only boxes, so a line or a plane is a flat one, and its first direction is their axis 1.
        self._box, self._first = (shape, 0) if len(shape) == 3 else ((1, *shape, 1)[:3], 1)
        self._field = (-1, *self._box)

    def _prepare(self) -> None:
        self.has_explicit_part = bool(self._mixed) or self._integral is not None
        self._all: list[Readable[Any]] = [*self._operators, *self._edges]
        self._are_directions_steady = all(map(_IS_STEADY, self._all))
        self._all += [*self._mixed.values(), *([self._source] if self._source else [])]
        self._is_steady = all(map(_IS_STEADY, self._all))
        self._steady_sums: dict[Sequence[int], _Sum] = {}
        self._latest_sums: dict[tuple[int, ...], tuple[list[DirectionalOperator], BandedSum]] = {}
        self._inverses: tuple[list[object], Workspace] = ([], Workspace())
        self._parabolic: list[object] = []
        self._fitting = {self.shape, (1, *self.shape)}
        # The directions that have nodes for `impose` to set. Periodic ones come last, to copy what the others set.
        self._constrained = [j for j in self.directions if True in self._differences[j].pinned]
        self._constrained += [j for j in self.directions if self._differences[j].is_periodic]

    @property
    def is_steady(self) -> bool:
        """Whether the coefficients, the source and the boundary data are known to be the same at all times."""
        return self._is_steady

    def apply(self, t: float, u: Array, direction: int | None = None) -> Array:
        """A_j(t)u, or the whole of A(t)u if no direction is given."""
        if direction is not None:
            return self._apply(t, u, (direction,))
        total = self.apply_directions(t, u)
        if self.has_explicit_part:
            total += self.apply_explicit(t, u)
        return total

    def apply_directions(self, t: float, u: Array) -> Array:
        """ΣA_j(t)u, in one pass over a plane or two over a box."""
        return self._apply(t, u, self.directions)

    def apply_explicit(self, t: float, u: Array) -> Array:
        """E(t)u: the mixed terms and the integral."""
        return self._explicit(t, self._layers(t, self.impose(t, u))).reshape(u.shape)

    def sweep(self, t: float, weight: float, rate: Array, u: Array, dt: float) -> Array:
        """u + dt·Π_j (1 − weight·A_j)⁻¹ rate, from j = 0 on, with the linear parts of the A_j at time t."""
        rhs = self._layers(t, rate)
        out = np.empty(rhs.shape)
        for operator in self._operators[:-1]:
            operator.at(t).invert(weight, rhs, out, rhs)
            rhs = out
        self._operators[-1].at(t).invert(weight, rhs, out, self._layers(t, u).reshape(rhs.shape), 1.0, dt)
        return out.reshape(u.shape)

    def cayley_transform(self, t: float, weight: float, z: Array, times: int) -> Array:
        """Π_j (1 + weight·A_j)(1 − weight·A_j)⁻¹, with the A_j of time t, applied to z that many `times`."""
        layers = aligned(self._layers(t, z).shape)
        layers[:] = self._layers(t, z)
        (first, first_data), *others = [(self._operators[j].at(t), self._edges[j].at(t)) for j in self.directions]
        for _ in range(times):
            self._add_source(t, layers, weight)
            first.cayley_transform(weight, layers, first_data)
            self._add_source(t, layers, weight)
            for operator, data in others:
                operator.cayley_transform(weight, layers, data)
        return layers.reshape(z.shape)

    def solve(self, t: float, dt: float, rhs: Array, direction: int | None = None) -> Array:
        """The y with y − dt·A_j(t)y = rhs, or the same for the whole of A if no direction is given."""
        shape, layers = rhs.shape, self._layers(t, rhs)
        if direction is not None:
            operator, y = self._operators[direction].at(t), layers.copy()
            operator.add_edges(self._edges[direction].at(t), y, dt)
            if not direction:
                self._add_source(t, y, dt)
            operator.invert(dt, y, y, y)
            return y.reshape(shape)
        terms: list[object] = [*(operator.at(t) for operator in self._operators), *self._mixed_at(t)]
        if (inverses := self._inverses)[0] != terms:
            inverses = self._inverses = (terms, Workspace())
        inverse = for_step(inverses[1], "inverse", dt, partial(self._factorize, t))
        rhs, seconds = layers.reshape(-1, *self.shape), [k for k, _, _ in self._crossed]
        y = unsplit.correct(inverse, lambda y: rhs - y + dt * self.apply(t, y), rhs, bool(self._integral), seconds)
        return y.reshape(shape)

    def flow(self, t: float, dt: float, u: Array, direction: int) -> Array:
        """u after a time dt of u_t = A_j(t)u, with A_j frozen."""
        source = self._source.at(t) if self._source and not direction else None
        operator = self._operators[direction].at(t)
        return operator.flow(dt, self._layers(t, u), self._edges[direction].at(t), source).reshape(u.shape)

    def strang_loop(self, t: float, dt: float, u: Array, times: int) -> Array:
        """That many of Strang's steps in a plane, frozen at time t, with the half steps along axis 1 outside."""
        if not (self._source or self._differences[1].is_periodic):
            first, second = self._operators[0].at(t), self._operators[1].at(t)
            if first.is_shared and second.is_transport and self._edges[0].at(t) is None:
                half, planes = second.semi_lagrangian_step(dt / 2), self._layers(t, u)[:, 0]
                whole = second.semi_lagrangian_step(dt) if times > 1 else half
                data = self._edges[1].at(t)
                return whole.strang_loop(half, first.propagator(dt), first.crossed, planes, data, times).reshape(
                    u.shape
                )
        u = self.flow(t, dt / 2, u, 1)
        for step in range(1, times + 1):
            u = self.flow(t, dt if step < times else dt / 2, self.flow(t, dt, u, 0), 1)
        return u

    def flow_explicit(self, t: float, dt: float, u: Array) -> Array:
        """exp(dt·E(t))u by Taylor's series to fourth order, which suits a bounded operator such as an integral."""
        if self._mixed:
            raise InputError(
                "exponential cannot take a mixed derivative. Use hundsdorfer_verwer or modified_craig_sneyd.",
                "solver.scheme",
            )
        y = u
        for k in (4, 3, 2, 1):
            y = u + dt / k * self.apply_explicit(t, y)
        return y

    def impose(self, t: float, u: Array) -> Array:
        """u with its Dirichlet edges set to their values at time t, and a periodic axis's last node to its first."""
        if not self._constrained:
            return u
        layers = self._layers(t, u).copy()
        self._constrain(layers, {j: self._edges[j].at(t) for j in self._constrained})
        return layers.reshape(u.shape)

    def drifting_rows(self, t: float, dt: float) -> set[Rows]:
        """What a scheme needs to judge the stability of a step of length dt in three dimensions."""
        mixed = dict(zip(self._mixed, self._mixed_at(t), strict=True))
        return drifting_rows(self._differences, [term.at(t) for term in self._operators], mixed, dt)

    def _explicit(self, t: float, layers: Array) -> Array:
        total = None
        for term in self._mixed_at(t):
            total = term.apply(layers, total)
        if total is None:
            total = np.zeros_like(layers)
        if self._integral is not None:
            grid = (len(layers), *self._box[self._first :])
            total = total.reshape(grid)
            total += real(self._integral(layers.reshape(grid)), "integral")
        return total

    def _constrain(self, layers: Array, edges: dict[int, Array | None]) -> None:
        for j, data in edges.items():
            lines = along(layers, self._first + j)
            for side in (0, 1):
                if self._differences[j].pinned[side]:
                    lines[:, -side] = 0.0
                    if data is not None:
                        lines[0, -side] = data[side]
            if self._differences[j].is_periodic:
                lines[:, -1] = lines[:, 0]

    def _mixed_at(self, t: float) -> list[Mixed]:
        """The mixed terms, checked against the diffusions whenever either is new."""
        if not self._mixed:
            return []
        mixed, operators = [term.at(t) for term in self._mixed.values()], [term.at(t) for term in self._operators]
        if self._parabolic != (terms := [*mixed, *operators]):
            coefficients = {pair: term.coefficient for pair, term in zip(self._mixed, mixed, strict=True)}
            require_parabolic(coefficients, [operator.coefficient(0) for operator in operators])
            self._parabolic = terms
        return mixed

    def _apply(self, t: float, u: Array, directions: Sequence[int]) -> Array:
        matrix, edges = self._steady_sums.get(directions) or self._sum(t, directions)
        total = matrix.times(self._layers(t, u))
        for operator, data in edges:
            operator.add_edges(data, total)
        if self._source and not directions[0]:
            self._add_source(t, total, 1.0)
        return total.reshape(u.shape)

    def _add_source(self, t: float, out: Array, weight: float) -> None:
        if self._source:
            source = self._source.at(t)[: len(out)]
            out[: len(source)] += source if weight == 1 else weight * source

    def _sum(self, t: float, directions: Sequence[int]) -> _Sum:
        """The linear part of `directions`, and the operators that have data on their edges."""
        pairs = [(self._operators[j].at(t), self._edges[j].at(t)) for j in directions]
        edges = [(operator, data) for operator, data in pairs if data is not None]
        # A step asks again for the sums of its stages, and begins with the last one of the step before.
        operators = [operator for operator, _ in pairs]
        if (latest := self._latest_sums.get(key := tuple(directions))) is None or latest[0] != operators:
            latest = self._latest_sums[key] = operators, BandedSum(*[operator.matrix for operator in operators])
        terms = latest[1], edges
        if self._are_directions_steady:
            self._steady_sums[directions] = terms
        return terms

    def _layers(self, t: float, u: Array) -> Array:
        if u.shape not in self._fitting:
            self._require_fit(t, u.shape)
            self._fitting.add(u.shape)
        return np.ascontiguousarray(u if u.dtype.kind == "f" else real(u, "u"), dtype=float).reshape(self._field)

    def _require_fit(self, t: float, shape: tuple[int, ...]) -> None:
        """Layers after the first are derivatives, and feel no data. Without data they may as well be other states."""
        if shape[-len(self.shape) :] != self.shape:
            raise InputError(f"a field of shape {shape} does not fit the grid. Give one of shape {self.shape}.")
        if (layers := math.prod(shape[: -len(self.shape)])) == 1:
            return
        parameters = max(self._parameters, *[term.at(t).parameters for term in self._operators])
        has_data = self._source or any(not edges.is_steady or edges.at(t) is not None for edges in self._edges)
        if layers != 1 + parameters and (parameters or has_data):
            raise InputError(
                f"has {layers} layers, but the equation has room for u and {parameters} derivatives. Solve several"
                " starting states one at a time. For derivatives, give a layer for each parameter, and"
                " count them in Equation(parameters=...) if some have no sensitivities.",
                "u",
            )

    def _factorize(self, t: float, dt: float) -> Callable[[Array], Array]:
        for operator in self._operators:
            operator.at(t).require_forwards(dt)
        matrices = [operator.at(t).matrix.sparse(self._box) for operator in self._operators]
        return unsplit.factorized(matrices + self._mixed_matrices(t) if self._mixed else matrices, dt)

    def _mixed_matrices(self, t: float) -> list[Any]:
        """Mixed terms read the field as `impose` leaves it. What that does to a layer of derivatives is linear."""
        numbers = np.arange(1.0, math.prod(self.shape) + 1).reshape(self._field)
        self._constrain(numbers, dict.fromkeys(self._constrained))
        imposed = unsplit.selection(numbers.ravel().astype(int) - 1)
        return [term.sparse(self._box) @ imposed for term in self._mixed_at(t)]
