"""One direction's operator with its coefficients frozen: it can be applied, inverted and exponentiated."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from volpde.arrays import Array
from volpde.errors import InputError
from volpde.grids.stencils import dense
from volpde.schemes.banded import Banded, separated
from volpde.schemes.differences import Differences
from volpde.schemes.matrix_exponential import exponential, product
from volpde.schemes.recent import Recent
from volpde.schemes.transport import Move

_MAX_DENSE_ENTRIES = 30_000_000


class Part:
    """A_j = a·∂xx + b·∂x + c. Fields have shape (layers, n0, n1): u, then its derivative in each parameter.

    On the layers it acts as the triangular system (u, u′) ↦ (Au, Au′ + A′u). Any scheme run on that system
    yields the exact derivative of what the same scheme yields for u alone.
    """

    def __init__(self, differences: Differences, axis: int, coefficients: Array, lines: int) -> None:
        """`coefficients` has shape (1 or layers, 3, 1 or nodes, 1 or lines)."""
        self._differences, self._axis, self._coefficients, self._lines = differences, axis, coefficients, lines
        self._factors, self._flows = Recent(), Recent()
        self._edges: tuple[Array | None, list[tuple[Any, Array]]] = (None, [])
        self.is_transport = (
            not differences.diffuses
            and coefficients.shape[0] == coefficients.shape[2] == 1
            and not coefficients[0, 2].any()
        )
        if self.is_shared:
            self._flows = differences.flows(coefficients.tobytes())

    @cached_property
    def _rows(self) -> Array:
        """Shape (1 or layers, nodes, band width + 2, 1 or lines), as in `Forms`."""
        return self._assemble(self._coefficients)

    def _assemble(self, coefficients: Array, nodes: slice = slice(None)) -> Array:
        second, rising, falling, identity = (form[nodes, :, None] for form in self._differences.forms)
        picked = coefficients[:, :, nodes if coefficients.shape[2] > 1 else slice(None), None]
        a, b, c = picked[:, 0], picked[:, 1], picked[:, 2]
        rows: Array = a * second + b * np.where(b[0] >= 0, rising, falling)
        return rows + c * identity if c.any() else rows

    @cached_property
    def bands(self) -> Array:
        """Shape (1 or layers, nodes, band width, 1 or lines)."""
        return np.ascontiguousarray(self._rows[:, :, :-2])

    @cached_property
    def matrix(self) -> Banded:
        """The linear part."""
        if not self._axis:
            return Banded(self.bands, 0)
        coefficients, scale = separated(self._coefficients)
        return Banded(np.ascontiguousarray(self._assemble(coefficients)[:, :, :-2]), 1, scale * np.ones(self._lines))

    def add_edges(self, data: Array | None, out: Array, weight: float = 1.0) -> None:
        """Add `weight` times the rest of A_j u. `data` has each edge's datum on each line; None if all are 0."""
        if data is None:
            return
        if data is not self._edges[0]:
            self._edges = (data, self._sources(data))
        for place, source in self._edges[1]:
            out[place] += source[: len(out)] if weight == 1 else weight * source[: len(out)]

    def invert(self, dt: float, rhs: Array, out: Array, base: Array, keep: float = 0.0, weight: float = 1.0) -> None:
        """out = keep·base + weight·(1 − dt·matrix)⁻¹rhs. `out` may be `rhs` if nothing is kept of that."""
        factors = self._factors.fetch(dt, self.matrix.factorized)
        if len(rhs) == 1 or not self.matrix.has_derivatives:
            factors.solve(rhs, out, base, keep, weight)
            return
        factors.solve(rhs[:1], out[:1], base)
        out[1:] = rhs[1:]
        self.matrix.add_derivatives(dt * out[:1], out[1:])
        factors.solve(out[1:], out[1:], base[1:], keep, weight)
        if keep or weight != 1:
            out[0] = keep * base[0] + weight * out[0]

    def reflect(self, dt: float, z: Array, data: Array | None) -> None:
        """Overwrite z with (1 + dt·A_j)(1 − dt·A_j)⁻¹z, which is twice the solution less z."""
        self.add_edges(data, z, dt)
        rhs = z.copy() if self.matrix.has_derivatives else z
        self.invert(dt, rhs, z, rhs, -1.0, 2.0)
        self.add_edges(data, z, dt)

    def flow(self, dt: float, u: Array, data: Array | None) -> Array:
        """exp(dt·A_j)u."""
        if self.is_transport:
            move = self.move(dt)
            return move(u, data) if self._axis else _swapped(move(_swapped(u), data))
        matrices = self._flows.fetch(dt, self._exponential)
        lines = self._along(u)
        if matrices.shape[1] > 1:
            out = self._propagate(matrices, lines.transpose(0, 2, 1)[..., None], data, "lmis,sm->lmi")
            return self._along(np.ascontiguousarray(out[..., 0].transpose(0, 2, 1)))
        return self._along(self._propagate(matrices[:, 0], lines, data, "lis,sm->lim"))

    @property
    def is_shared(self) -> bool:
        """Whether one dense matrix is the flow of every line."""
        return not self.is_transport and self._coefficients.shape[3] == 1

    def propagator(self, dt: float) -> Array:
        """That matrix and its derivatives."""
        return np.ascontiguousarray(self._flows.fetch(dt, self._exponential)[:, 0, :-2, :-2])

    def move(self, dt: float) -> Move:
        """The flow of pure transport."""
        return self._flows.fetch(dt, self._move)

    def _propagate(self, matrices: Array, lines: Array, data: Array | None, pattern: str) -> Array:
        out = product(matrices[..., :-2, :-2], lines)
        if data is not None:
            out[: len(matrices)] += np.einsum(pattern, matrices[..., :-2, -2:], data).reshape(-1, *out.shape[1:])
        return out

    def _sources(self, data: Array) -> list[tuple[Any, Array]]:
        """Where each edge's data enter a field, and what they add there."""
        count, near, sources = len(self._differences.axis), self._differences.order + 1, []
        for side, first in enumerate((0, count - near)):
            source = self._assemble(self._coefficients, slice(first, first + near))[:, :, side - 2] * data[side]
            if (felt := np.flatnonzero(source.any(axis=(0, 2)))).size:
                low, high = felt[0], felt[-1] + 1
                place = (slice(len(source)), *[slice(None)] * self._axis, slice(first + low, first + high))
                sources.append((place, self._along(source[:, low:high])))
        return sources

    def _along(self, u: Array) -> Array:
        """The field with this direction's nodes first, and back again."""
        return _swapped(u) if self._axis else u

    def _move(self, dt: float) -> Move:
        return Move(self._differences, np.full(self._lines, dt) * self._coefficients[0, 1, 0])

    def _exponential(self, dt: float) -> Array:
        """exp(dt·A) for each distinct line, with the two data carried as states that never change."""
        if (half := self._flows.peek(dt / 2)) is not None:
            return product(half, half)
        layers, count, _, lines = self._rows.shape
        if layers * lines * count**2 > _MAX_DENSE_ENTRIES:
            raise InputError(
                f"exponential needs dense matrices too large for {count} nodes. Use fewer, or an ADI scheme such as"
                " hundsdorfer_verwer.",
                "solver.scheme",
            )
        rows = np.moveaxis(self._rows, 3, 1)
        generator = np.zeros((layers, lines, count + 2, count + 2))
        generator[..., :-2, :-2], generator[..., :-2, -2:] = dense(rows[..., :-2]), rows[..., -2:]
        return exponential(dt * generator)


def _swapped(u: Array) -> Array:
    return u.transpose(0, 2, 1).copy()
