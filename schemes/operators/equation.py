"""A linear equation on one to three axes, split the way schemes want it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.cache import BoundedCache
from volpde._core.errors import InputError, shown
from volpde.grids import Axis
from volpde.schemes.kernels import unsplit
from volpde.schemes.kernels.banded import BandedSum, aligned, along
from volpde.schemes.operators.coefficients import Coefficient, stacked, varies, warn_if_ill_posed, warn_unless_of_time
from volpde.schemes.operators.differences import Differences
from volpde.schemes.operators.direction import Direction
from volpde.schemes.operators.directional import DirectionalOperator
from volpde.schemes.operators.mixed import Mixed, MixedTerms, by_pair
from volpde.schemes.protocol import fused

T = TypeVar("T")
_Sum = tuple[BandedSum, list[tuple[DirectionalOperator, Array]]]


class _Frozen(Generic[T]):
    """A term at the last few times, or at all times if it is steady."""

    def __init__(self, build: Callable[[float], T], is_steady: bool) -> None:
        self.is_steady, self._build, self._kept = is_steady, build, BoundedCache()
        # A steady term is built at once, so that a fault in it is reported where the equation is written.
        self._steady = build(0.0) if is_steady else None

    def at(self, t: float) -> T:
        return self._kept.fetch(t, self._build) if self._steady is None else self._steady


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
        For each parameter, the derivative of `mixed`, in the same form. Without `mixed` there is no such term and these
        are not used, so where the coefficient passes through 0, give `mixed` as 0.
    integral : callable, optional
        An affine map of fields, for whatever is not local. They have shape (layers, n0, 1), (layers, n0, n1) or
        (layers, n0, n1, n2).
    source : float, array, Field or callable, optional
        The term f in u_t = Au + f, in units of u per time. A plain function is one of time. It counts as a part of
        direction 0.
    source_sensitivities : sequence, optional
        For each parameter, the derivative of `source`.

    Warns
    -----
    UserWarning
        If a vector of coefficients has the length of its own direction, but broadcasts along another; or if, at time 0,
        a mixed term is too large for its two diffusions.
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
        self._differences = [Differences.of(direction, order) for direction in directions]
        self._axes = axes = [direction.axis for direction in directions]

        self._source: _Frozen[Array] | None = None
        if source is not None or len(source_sensitivities):
            sources = [0.0 if source is None else source, *source_sensitivities]
            for term in sources:
                warn_unless_of_time(term, "source")
            self._source = _Frozen(partial(stacked, sources, axes, name="source"), not any(map(varies, sources)))
        self._mixed = [] if mixed is None else self._mixed_terms(mixed, mixed_sensitivities)
        self.has_explicit_part = bool(self._mixed) or integral is not None
        # The builders do not hold the equation, since a cycle would delay freeing its arrays.
        self._operators = [
            _Frozen(
                partial(
                    _directional, terms, self._differences[j], axes, j, self._lines(j), bool(self._source) and not j
                ),
                terms.is_steady,
            )
            for j, terms in enumerate(directions)
        ]
        self._has_steady_edges = [terms.lower.is_steady and terms.upper.is_steady for terms in directions]
        self._data: dict[int, tuple[Any, Any, Array | None]] = {}
        self._inverses: tuple[float, BoundedCache] = (0.0, BoundedCache())
        self._steady_sums: dict[Sequence[int], _Sum] = {}
        are_steady = all(operator.is_steady for operator in self._operators)
        self._are_directions_steady = are_steady and all(self._has_steady_edges)
        self._is_matrix_steady = are_steady and all(term.is_steady for term in self._mixed)
        # The directions that have nodes for `impose` to set. Periodic ones come last, to copy what the others set.
        self._constrained = [j for j in self.directions if True in self._differences[j].pinned]
        self._constrained += [j for j in self.directions if self._differences[j].is_periodic]

    @property
    def is_steady(self) -> bool:
        """Whether the coefficients, the source and the boundary data are known to be the same at all times."""
        return self._is_matrix_steady and self._are_directions_steady and (not self._source or self._source.is_steady)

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
        layers, total = self._layers(self.impose(t, u)), None
        for term in self._mixed:
            total = term.at(t).apply(layers, total)
        if total is None:
            total = np.zeros_like(layers)
        if self._integral is not None:
            grid = (len(layers), *self._box[self._first :])
            total = total.reshape(grid)
            total += self._integral(layers.reshape(grid))
        return total.reshape(u.shape)

    def sweep(self, t: float, weight: float, rate: Array, u: Array, dt: float) -> Array:
        """u + dt·Π_j (1 − weight·A_j)⁻¹ rate, from j = 0 on, with the linear parts of the A_j at time t."""
        rhs = self._layers(rate)
        out = np.empty(rhs.shape)
        for operator in self._operators[:-1]:
            operator.at(t).invert(weight, rhs, out, rhs)
            rhs = out
        self._operators[-1].at(t).invert(weight, rhs, out, self._layers(u).reshape(rhs.shape), 1.0, dt)
        return out.reshape(u.shape)

    def cayley_transform(self, t: float, weight: float, z: Array, times: int) -> Array:
        """Π_j (1 + weight·A_j)(1 − weight·A_j)⁻¹, with the A_j of time t, applied to z that many `times`."""
        layers = aligned(self._layers(z).shape)
        layers[:] = self._layers(z)
        (first, first_data), *others = [(self._operators[j].at(t), self._edge_data(t, j)) for j in self.directions]
        for _ in range(times):
            self._add_source(t, layers, weight)
            first.cayley_transform(weight, layers, first_data)
            self._add_source(t, layers, weight)
            for operator, data in others:
                operator.cayley_transform(weight, layers, data)
        return layers.reshape(z.shape)

    def solve(self, t: float, dt: float, rhs: Array, direction: int | None = None) -> Array:
        """The y with y − dt·A_j(t)y = rhs, or the same for the whole of A if no direction is given."""
        shape, layers = rhs.shape, self._layers(rhs)
        if direction is not None:
            operator, y = self._operators[direction].at(t), layers.copy()
            operator.add_edges(self._edge_data(t, direction), y, dt)
            if not direction:
                self._add_source(t, y, dt)
            operator.invert(dt, y, y, y)
            return y.reshape(shape)
        if not self._is_matrix_steady and self._inverses[0] != t:
            self._inverses = (t, BoundedCache())
        inverse = self._inverses[1].fetch(dt, partial(self._factorize, t))
        rhs = rhs.reshape(-1, *self.shape)
        return unsplit.correct(inverse, lambda y: rhs - y + dt * self.apply(t, y), rhs, bool(self._integral)).reshape(
            shape
        )

    def flow(self, t: float, dt: float, u: Array, direction: int) -> Array:
        """u after a time dt of u_t = A_j(t)u, with A_j frozen."""
        source = self._source.at(t) if self._source and not direction else None
        operator = self._operators[direction].at(t)
        return operator.flow(dt, self._layers(u), self._edge_data(t, direction), source).reshape(u.shape)

    def strang_loop(self, t: float, dt: float, u: Array, times: int) -> Array:
        """That many of Strang's steps in a plane, frozen at time t, with the half steps along axis 1 outside."""
        if not (self._source or self._differences[1].is_periodic):
            first, second = self._operators[0].at(t), self._operators[1].at(t)
            if first.is_shared and second.is_transport and self._edge_data(t, 0) is None:
                half, planes = second.semi_lagrangian_step(dt / 2), self._layers(u)[:, 0]
                whole = second.semi_lagrangian_step(dt) if times > 1 else half
                return whole.strang_loop(half, first.propagator(dt), planes, self._edge_data(t, 1), times).reshape(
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
        layers = self._layers(u).copy()
        for j in self._constrained:
            lines, data = along(layers, self._first + j), self._edge_data(t, j)
            for side in (0, 1):
                if self._differences[j].pinned[side]:
                    lines[:, -side] = 0.0
                    if data is not None:
                        lines[0, -side] = data[side]
            if self._differences[j].is_periodic:
                lines[:, -1] = lines[:, 0]
        return layers.reshape(u.shape)

    def _mixed_terms(self, mixed: MixedTerms, sensitivities: Sequence[MixedTerms]) -> list[_Frozen[Mixed]]:
        layers = [by_pair(mixed, len(self.shape), "mixed")]
        layers += [by_pair(terms, len(self.shape), "mixed_sensitivities") for terms in sensitivities]
        frozen = []
        for pair in sorted(set().union(*layers)):
            terms = [layer.get(pair, 0.0) for layer in layers]
            along_pair = ([self._differences[j] for j in pair], [self._first + j for j in pair])
            frozen.append(_Frozen(partial(_mixed, *along_pair, terms, self._axes), not any(map(varies, terms))))
            warn_if_ill_posed(terms[0], [self._terms[j].diffusion for j in pair], self._axes)
        return frozen

    def _apply(self, t: float, u: Array, directions: Sequence[int]) -> Array:
        matrix, edges = self._steady_sums.get(directions) or self._sum(t, directions)
        total = matrix.times(self._layers(u))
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
        pairs = [(self._operators[j].at(t), self._edge_data(t, j)) for j in directions]
        edges = [(operator, data) for operator, data in pairs if data is not None]
        terms = BandedSum(*(operator.matrix for operator, _ in pairs)), edges
        if self._are_directions_steady:
            self._steady_sums[directions] = terms
        return terms

    def _layers(self, u: Array) -> Array:
        if u.shape[-len(self.shape) :] != self.shape:
            raise InputError(f"a field of shape {u.shape} does not fit the grid. Give one of shape {self.shape}.")
        return np.ascontiguousarray(u, dtype=float).reshape(self._field)

    def _lines(self, direction: int) -> tuple[int, ...]:
        """The sizes of the box's other two axes."""
        return self._box[: self._first + direction] + self._box[self._first + direction + 1 :]

    def _edge_data(self, t: float, direction: int) -> Array | None:
        """Both edges' data on each line, or None if all are 0. Constant data keep their identity, for caches."""
        if direction in self._data and self._has_steady_edges[direction]:
            return self._data[direction][2]
        terms, (lower_was, upper_was, data) = self._terms[direction], self._data.get(direction, (0.0, 0.0, None))
        others = [axis.nodes for j, axis in enumerate(self._axes) if j != direction] or [np.zeros(1)]
        places = others[0] if len(others) == 1 else np.array(np.meshgrid(*others, indexing="ij"))
        lower, upper = terms.lower.datum(t, places), terms.upper.datum(t, places)
        are_numbers = isinstance(lower, float) and isinstance(upper, float)
        if not are_numbers or (lower, upper) != (lower_was, upper_was):
            data = np.empty((2, *self._lines(direction)))
            try:
                data[0], data[1] = lower, upper
            except ValueError:
                raise InputError(
                    f"boundary data of shapes {np.shape(lower)} and {np.shape(upper)} do not fit. Give a number, or"
                    f" one for each node of the edge: {tuple(map(len, others))}."
                ) from None
        self._data[direction] = (lower, upper, data) if are_numbers else (None, None, data)
        return data

    def _factorize(self, t: float, dt: float) -> Callable[[Array], Array]:
        matrices = [operator.at(t).matrix.sparse(self._box) for operator in self._operators]
        if self._mixed:
            # Mixed terms read the field as `impose` leaves it. What that does to a layer of derivatives is linear.
            numbers = np.arange(1.0, math.prod(self.shape) + 1).reshape(self.shape)
            imposed = unsplit.selection(self.impose(t, np.array([numbers, numbers]))[1].ravel().astype(int) - 1)
            matrices += [term.at(t).sparse(self._box) @ imposed for term in self._mixed]
        return unsplit.factorized(matrices, dt)


def _directional(
    terms: Direction,
    differences: Differences,
    axes: list[Axis],
    j: int,
    lines: tuple[int, ...],
    has_source: bool,
    t: float,
) -> DirectionalOperator:
    axis = j + (len(axes) < 3)
    stack = along(stacked(terms._coefficients(t), axes, t, f"a coefficient of direction {j}", own=j), axis)
    if differences.diffuses and np.count_nonzero(stack[0] < 0):
        raise InputError(f"is negative in direction {j}, down to {stack[0].min():g}. Check its formula.", "diffusion")
    return DirectionalOperator(differences, axis, stack.reshape(-1, 3, *stack.shape[1:]), lines, has_source)


def _mixed(
    differences: list[Differences], pair: list[int], terms: list[Coefficient], axes: list[Axis], t: float
) -> Mixed:
    return Mixed(differences, pair, stacked(terms, axes, t, "mixed"))
