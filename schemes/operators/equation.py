"""A linear equation on one to three axes, split the way schemes want it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from volpde._core.arrays import Array, real
from volpde._core.errors import InputError, shown
from volpde._core.numbers import parse_count
from volpde._core.workspace import Workspace
from volpde.schemes.kernels import unsplit
from volpde.schemes.kernels.banded import BandedSum, aligned, along
from volpde.schemes.operators import reading
from volpde.schemes.operators.coefficients import Coefficient
from volpde.schemes.operators.differences import Differences
from volpde.schemes.operators.direction import Direction
from volpde.schemes.operators.directional import DirectionalOperator, for_step
from volpde.schemes.operators.local import Rows, drifting_rows
from volpde.schemes.operators.mixed import Mixed, MixedTerms, require_parabolic
from volpde.schemes.operators.term import Term
from volpde.schemes.protocol import fused

_IS_STEADY = attrgetter("is_steady")
_Sum = tuple[BandedSum, list[tuple[DirectionalOperator, Array]]]


@fused
class Equation:
    """u_t = Σ directions + Σ mixed[i, j]·u_ij + integral(u) + source. It is a `SplitOperator`.

    A field u has the shape of the grid. With sensitivities it has a leading dimension of layers too: u, then ∂u/∂p for
    each parameter.

    Parameters
    ----------
    *directions : Direction
        One, two or three. Direction j runs along dimension j of the grid.
    order : {4, 2, 6, 8}
        The order of the stencils. At order 8 the four rows next to each end are of order 6.
    mixed : mapping, optional
        The whole coefficient of u_ij for each pair (i, j) of directions, as in `{(0, 1): 0.02}`. In two dimensions the
        coefficient alone will do. It takes the forms that a `Direction`'s does.
    mixed_sensitivities : sequence, optional
        For each parameter, the derivative of `mixed`, in the same form. A `mixed` that is left out is 0.
    integral : callable, optional
        An affine map of fields, for whatever is not local. They have shape (layers, n0, 1), (layers, n0, n1) or
        (layers, n0, n1, n2).
    source : float, array, Field or callable, optional
        The term f in u_t = Au + f, in units of u per time. A plain function is one of time. It counts as a part of
        direction 0.
    source_sensitivities : sequence, optional
        For each parameter, the derivative of `source`.
    parameters : int, optional
        How many layers of derivatives follow u. By default, as many as the longest list of sensitivities. Give more for
        parameters on which only the starting values or the `integral` depend.

    Raises
    ------
    InputError
        If a diffusion is negative or the mixed terms are too large for the diffusions, at any time that is read; or if
        a vector of coefficients has the length of its own direction, but broadcasts along another.
    """

    def __init__(
        self,
        *directions: Direction,
        order: int = 4,
        mixed: MixedTerms | None = None,
        mixed_sensitivities: Sequence[MixedTerms] = (),
        integral: Callable[[Array], Array] | None = None,
        source: Coefficient | None = None,
        source_sensitivities: Sequence[Coefficient] = (),
        parameters: int | None = None,
    ) -> None:
        if not 1 <= (dimensions := len(directions)) <= 3:
            raise InputError(f"{dimensions} do not fit. Give one, two or three.", "directions")
        for direction in directions:
            if not isinstance(direction, Direction):
                raise InputError(f"{shown(direction)} is not a Direction. Give Direction(axis, ...).", "directions")
        if order not in (2, 4, 6, 8):
            raise InputError(f"{order} is not offered. Use 2, 4, 6 or 8.", "order")
        self.shape = tuple(len(direction.axis) for direction in directions)
        self.directions = range(dimensions)
        self._terms, self._integral = directions, integral
        # The kernels know only boxes, so a line or a plane is a flat one, and its first direction is their axis 1.
        self._box, self._first = (self.shape, 0) if dimensions == 3 else ((1, *self.shape, 1)[:3], 1)
        self._field = (-1, *self._box)
        self._axes, self._order = [direction.axis for direction in directions], order
        self._parameters = None if parameters is None else parse_count(parameters, "parameters")
        self._sources = reading.source_layers(source, source_sensitivities)
        self._pairs = reading.mixed_layers(mixed, mixed_sensitivities, dimensions)
        self.has_explicit_part = bool(self._pairs) or integral is not None
        self._was_solved = self._is_frozen = False
        self._build()

    def _build(self) -> None:
        axes, self._differences = self._axes, [Differences.of(terms, self._order) for terms in self._terms]
        self._source = reading.source_term(self._sources, axes) if self._sources else None
        self._operators: list[Term[DirectionalOperator]] = []
        self._edges: list[Term[Array | None]] = []
        for j, terms in enumerate(self._terms):
            lines, has_source = self._lines(j), bool(self._sources) and not j
            self._operators.append(reading.directional_term(terms, axes, j, self._differences[j], lines, has_source))
            self._edges.append(reading.edge_term(terms, axes[:j] + axes[j + 1 :], lines))
        self._mixed = {
            pair: reading.mixed_term(layers, axes, pair, self._differences) for pair, layers in self._pairs.items()
        }
        self._all: list[Term[Any]] = [*self._operators, *self._edges]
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
        if self._mixed and all(map(_IS_STEADY, [*self._operators, *self._mixed.values()])):
            self._mixed_at(0.0)

    def refresh(self) -> None:
        """Read the arrays, the `Field`s and the boundaries again. `solve`, `march` and `advance` begin with this."""
        if stale := self.stale_term():
            if not self._was_solved:
                raise InputError(
                    "has changed since the equation was written, as a loop's variable does. For its present value,"
                    " write the Equation again. For the first, bind it, as in lambda x, a=a: ..., or copy the array.",
                    stale,
                )
            self._build()
        self._was_solved = True

    def stale_term(self) -> str | None:
        """The name of a term that is not a function of time, and has changed since it was read."""
        if self._is_frozen:
            return None
        for terms, differences in zip(self._terms, self._differences, strict=True):
            if Differences.of(terms, self._order) is not differences:
                return "a boundary"
        return next((term.name for term in self._all if term.is_stale()), None)

    def freeze(self) -> None:
        """Keep the steady terms as they were last read, which spares each solve the `refresh`."""
        self._is_frozen = True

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
        layers, total = self._layers(t, self.impose(t, u)), None
        for term in self._mixed_at(t):
            total = term.apply(layers, total)
        if total is None:
            total = np.zeros_like(layers)
        if self._integral is not None:
            grid = (len(layers), *self._box[self._first :])
            total = total.reshape(grid)
            total += real(self._integral(layers.reshape(grid)), "integral")
        return total.reshape(u.shape)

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
        rhs = layers.reshape(-1, *self.shape)
        return unsplit.correct(inverse, lambda y: rhs - y + dt * self.apply(t, y), rhs, bool(self._integral)).reshape(
            shape
        )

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
                return whole.strang_loop(half, first.propagator(dt), planes, self._edges[1].at(t), times).reshape(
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
        counts = [term.at(t).parameters for term in self._operators] + [
            len(terms) - 1 for terms in self._pairs.values()
        ]
        parameters = max(*counts, len(self._sources) - 1, self._parameters or 0)
        has_data = self._sources or any(not edges.is_steady or edges.at(t) is not None for edges in self._edges)
        if layers != 1 + parameters and (parameters or has_data):
            raise InputError(
                f"has {layers} layers, but the equation has room for u and {parameters} derivatives. Solve several"
                " starting states one at a time. For derivatives, give a layer for each parameter, and"
                " count them in Equation(parameters=...) if some have no sensitivities.",
                "u",
            )

    def _lines(self, direction: int) -> tuple[int, ...]:
        """The sizes of the box's other two axes."""
        return self._box[: self._first + direction] + self._box[self._first + direction + 1 :]

    def _factorize(self, t: float, dt: float) -> Callable[[Array], Array]:
        for operator in self._operators:
            operator.at(t).require_forwards(dt)
        matrices = [operator.at(t).matrix.sparse(self._box) for operator in self._operators]
        if self._mixed:
            # Mixed terms read the field as `impose` leaves it. What that does to a layer of derivatives is linear.
            numbers = np.arange(1.0, math.prod(self.shape) + 1).reshape(self._field)
            self._constrain(numbers, dict.fromkeys(self._constrained))
            imposed = unsplit.selection(numbers.ravel().astype(int) - 1)
            matrices += [term.sparse(self._box) @ imposed for term in self._mixed_at(t)]
        return unsplit.factorized(matrices, dt)
