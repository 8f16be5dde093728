"""A linear equation on one or two axes, split the way schemes want it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from volpde.arrays import Array
from volpde.errors import InputError
from volpde.schemes import unsplit
from volpde.schemes.banded import Banded, aligned, product
from volpde.schemes.differences import Differences
from volpde.schemes.direction import Direction
from volpde.schemes.mixed import Mixed
from volpde.schemes.part import Part
from volpde.schemes.recent import Recent


class Equation:
    """u_t = Σ directions + mixed·u_xy + integral(u), with stencils of `order` 2 or 4. It is a `SplitOperator`.

    A field u has the shape of the grid. With sensitivities it has a leading dimension too: u, then ∂u/∂p for each
    parameter. `mixed` is an array that broadcasts to the grid, and `mixed_sensitivities` are its derivatives.
    `integral` is an affine map of fields of shape (layers, n0, n1), for whatever is not local.
    """

    def __init__(
        self,
        *directions: Direction,
        order: int = 4,
        mixed: ArrayLike | None = None,
        mixed_sensitivities: Sequence[ArrayLike] = (),
        integral: Callable[[Array], Array] | None = None,
    ) -> None:
        if len(directions) not in (1, 2) or (mixed is not None and len(directions) == 1):
            raise InputError(f"{len(directions)} do not fit. Give one or two, and two for a mixed term.", "directions")
        if order not in (2, 4):
            raise InputError(f"{order} is not offered. Use 2 or 4.", "order")
        self.shape = tuple(len(direction.axis) for direction in directions)
        self.directions = range(len(directions))
        self.has_explicit_part = mixed is not None or integral is not None
        self._terms, self._integral = directions, integral
        self._plane = (self.shape[0], self.shape[1] if len(directions) == 2 else 1)
        self._differences = [Differences.of(direction, order) for direction in directions]
        self._mixed = None if mixed is None else Mixed(self._differences, [mixed, *mixed_sensitivities])
        self._steady = [direction.is_steady for direction in directions]
        self._parts = [Recent() for _ in directions]
        self._data: list[tuple[Any, Any, Array | None]] = [(0.0, 0.0, None) for _ in directions]
        self._inverses: tuple[float, Recent] = (0.0, Recent())

    def apply(self, t: float, u: Array, direction: int | None = None) -> Array:
        if direction is not None:
            return self._apply(t, u, (direction,))
        total = self.apply_directions(t, u)
        if self.has_explicit_part:
            total += self.apply_explicit(t, u)
        return total

    def apply_directions(self, t: float, u: Array) -> Array:
        """ΣA_j(t)u, in one pass over the field."""
        return self._apply(t, u, self.directions)

    def apply_explicit(self, t: float, u: Array) -> Array:
        layers = self._layers(self.impose(t, u))
        total = np.zeros_like(layers) if self._mixed is None else self._mixed.apply(layers)
        if self._integral is not None:
            total += self._integral(layers)
        return total.reshape(u.shape)

    @cached_property
    def is_steady(self) -> bool:
        """Whether the coefficients and the boundary data are known to be the same at all times."""
        return all(self._steady) and all(terms.lower.is_steady and terms.upper.is_steady for terms in self._terms)

    def sweep(self, t: float, weight: float, rate: Array, u: Array, dt: float) -> Array:
        """u + dt·(1 − weight·A_1)⁻¹(1 − weight·A_0)⁻¹ rate, with the linear parts of the A_j at time t."""
        rhs = self._layers(rate)
        out = np.empty(rhs.shape)
        if len(self.directions) == 2:
            self._part(t, 0).invert(weight, rhs, out, rhs)
            rhs = out
        self._part(t, self.directions[-1]).invert(weight, rhs, out, self._layers(u).reshape(rhs.shape), 1.0, dt)
        return out.reshape(u.shape)

    def reflect(self, t: float, weight: float, z: Array, times: int) -> Array:
        """Π_j (1 + weight·A_j)(1 − weight·A_j)⁻¹, with the A_j of time t, applied to z that many `times`."""
        layers = aligned(self._layers(z).shape)
        layers[:] = self._layers(z)
        parts = [(self._part(t, j), self._edge_data(t, j)) for j in self.directions]
        for _ in range(times):
            for part, data in parts:
                part.reflect(weight, layers, data)
        return layers.reshape(z.shape)

    def solve(self, t: float, dt: float, rhs: Array, direction: int | None = None) -> Array:
        shape, layers = rhs.shape, self._layers(rhs)
        if direction is not None:
            part, y = self._part(t, direction), layers.copy()
            part.add_edges(self._edge_data(t, direction), y, dt)
            part.invert(dt, y, y, y)
            return y.reshape(rhs.shape)
        if not all(self._steady) and self._inverses[0] != t:
            self._inverses = (t, Recent())
        inverse = self._inverses[1].fetch(dt, partial(self._factorize, t))
        # One correction settles u, and a second its derivatives, unless a term is missing from the matrix.
        rounds = None if self._integral or (self._mixed and self._pinned) else min(len(layers), 2)
        rhs = rhs.reshape(-1, *self.shape)
        y = unsplit.correct(inverse, lambda y: rhs - y + dt * self.apply(t, y), rhs, rounds)
        return y.reshape(shape)

    def flow(self, t: float, dt: float, u: Array, direction: int) -> Array:
        return self._part(t, direction).flow(dt, self._layers(u), self._edge_data(t, direction)).reshape(u.shape)

    def alternate(self, t: float, dt: float, u: Array, times: int) -> Array:
        """The flow along axis 0 and then that along axis 1, with the parts of time t, that many `times`."""
        across, along = self._part(t, 0), self._part(t, 1)
        data, moved = self._edge_data(t, 0), self._edge_data(t, 1)
        layers = self._layers(u)
        if data is None and along.is_transport and across.is_shared:
            return along.move(dt).alternate(across.propagator(dt), layers, moved, times).reshape(u.shape)
        for _ in range(times):
            layers = along.flow(dt, across.flow(dt, layers, data), moved)
        return layers.reshape(u.shape)

    def flow_explicit(self, t: float, dt: float, u: Array) -> Array:
        """By Taylor's series to fourth order, which suits an integral: unlike a derivative, it is bounded."""
        if self._mixed is not None:
            raise InputError(
                "exponential cannot take a mixed derivative. Use hundsdorfer_verwer or modified_craig_sneyd.",
                "solver.scheme",
            )
        y = u
        for k in (4, 3, 2, 1):
            y = u + dt / k * self.apply_explicit(t, y)
        return y

    def impose(self, t: float, u: Array) -> Array:
        if not self._pinned:
            return u
        layers = self._layers(u).copy()
        for direction, side in self._pinned:
            edge, data = np.moveaxis(layers, direction + 1, 1)[:, -side], self._edge_data(t, direction)
            edge[:] = 0.0
            if data is not None:
                edge[0] = data[side]
        return layers.reshape(u.shape)

    @cached_property
    def _pinned(self) -> list[tuple[int, int]]:
        return [(j, side) for j in self.directions for side in (0, 1) if self._differences[j].pinned[side]]

    def _apply(self, t: float, u: Array, directions: Sequence[int]) -> Array:
        if self.is_steady and directions is self.directions:
            matrices, edges = self._steady_terms
        else:
            matrices, edges = self._terms_at(t, directions)
        total = product(self._layers(u), *matrices)
        for part, data in edges:
            part.add_edges(data, total)
        return total.reshape(u.shape)

    def _terms_at(self, t: float, directions: Sequence[int]) -> tuple[list[Banded | None], list[tuple[Part, Array]]]:
        """The matrix along each axis, if it is among `directions`, and the parts that have data on their edges."""
        matrices = [self._part(t, j).matrix if j in directions else None for j in self.directions]
        return matrices, [(self._part(t, j), data) for j in directions if (data := self._edge_data(t, j)) is not None]

    @cached_property
    def _steady_terms(self) -> tuple[list[Banded | None], list[tuple[Part, Array]]]:
        return self._terms_at(0.0, self.directions)

    def _layers(self, u: Array) -> Array:
        if u.shape[-len(self.shape) :] != self.shape:
            raise InputError(f"a field of shape {u.shape} does not fit the grid. Give one of shape {self.shape}.")
        return np.ascontiguousarray(u, dtype=float).reshape(-1, *self._plane)

    def _part(self, t: float, direction: int) -> Part:
        parts = self._parts[direction]
        if parts and self._steady[direction]:
            part: Part = parts[0.0]
            return part
        return parts.fetch(0.0 if self._steady[direction] else t, partial(self._freeze, direction))

    def _freeze(self, direction: int, t: float) -> Part:
        terms = self._terms[direction]
        diffusion = 0.0 if terms.diffusion is None else terms.diffusion
        own = [term(t) if callable(term) else term for term in (diffusion, terms.drift, terms.reaction)]
        derivatives = terms.sensitivities(t) if callable(terms.sensitivities) else terms.sensitivities
        arrays = [np.asarray(term, dtype=float) for layer in (own, *derivatives) for term in layer]
        shape = tuple(max((1, 1, *a.shape)[k] for a in arrays) for k in range(-len(self.shape), 0))
        if any(size not in (1, full) for size, full in zip(shape, self.shape, strict=True)):
            raise InputError(f"coefficients of shape {shape} do not fit. Make them broadcast to {self.shape}.")
        stack = np.empty((len(arrays), *shape))
        for k, array in enumerate(arrays):
            stack[k] = array
        if not np.isfinite(stack).all() or stack[0].min() < 0:
            raise InputError("a coefficient is not finite, or the diffusion is negative. Check their formulas.")
        stack = stack.reshape(len(arrays) // 3, 3, shape[0], -1)
        stack = stack.swapaxes(2, 3) if direction else stack
        return Part(self._differences[direction], direction, stack, self._plane[1 - direction])

    def _edge_data(self, t: float, direction: int) -> Array | None:
        """Both edges' data on each line, or None if all are 0. Constant data keep their identity, for caches."""
        terms, (lower_was, upper_was, data) = self._terms[direction], self._data[direction]
        along = self._terms[1 - direction].axis.nodes if len(self._terms) == 2 else np.zeros(1)
        lower, upper = terms.lower.datum(t, along), terms.upper.datum(t, along)
        if not (isinstance(lower, float) and isinstance(upper, float) and (lower, upper) == (lower_was, upper_was)):
            data = np.empty((2, len(along)))
            data[0], data[1] = lower, upper
            constant = isinstance(lower, float) and isinstance(upper, float)
            self._data[direction] = (lower, upper, data) if constant else (None, None, None)
        return data

    def _factorize(self, t: float, dt: float) -> Callable[[Array], Array]:
        matrices = [unsplit.line_matrix(self._part(t, j).bands[0], j, self._plane) for j in self.directions]
        return unsplit.factorized(matrices + ([self._mixed.matrix()] if self._mixed else []), dt)
