"""One direction's operator with its coefficients frozen: it can be applied, inverted and exponentiated."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from volpde.arrays import Array
from volpde.errors import InputError
from volpde.grids.stencils import dense
from volpde.schemes import kernels
from volpde.schemes.differences import Differences
from volpde.schemes.matrix_exponential import exponential, product
from volpde.schemes.transport import Move

T = TypeVar("T")

_MAX_DENSE_ENTRIES = 30_000_000


class Recent(dict[float, Any]):
    """What was built for the last few times or step lengths, so that memory does not grow with their number."""

    def fetch(self, key: float, build: Callable[[float], T]) -> T:
        if (found := self.get(rounded := float(f"{key:.12e}"))) is None:
            if len(self) >= 4:
                del self[next(iter(self))]
            found = self[rounded] = build(key)
        return found


class Part:
    """A_j = a·∂xx + b·∂x + c. Fields have shape (layers, n0, n1): u, then its derivative in each parameter.

    On the layers it acts as the triangular system (u, u′) ↦ (Au, Au′ + A′u). Any scheme run on that system
    yields the exact derivative of what the same scheme yields for u alone.
    """

    def __init__(self, differences: Differences, axis: int, coefficients: Array, lines: int) -> None:
        """`coefficients` has shape (1 or layers, 3, 1 or nodes, 1 or lines)."""
        self._differences, self._axis, self._coefficients, self._lines = differences, axis, coefficients, lines
        self._factors, self._flows = Recent(), Recent()
        self._is_transport = (
            differences.direction.diffusion is None
            and coefficients.shape[0] == coefficients.shape[2] == 1
            and not coefficients[0, 2].any()
        )

    @cached_property
    def _rows(self) -> Array:
        """Shape (1 or layers, nodes, band width + 2, 1 or lines), as in `Forms`."""
        second, rising, falling, identity = (form[..., None] for form in self._differences.forms)
        a, b, c = np.moveaxis(self._coefficients[:, :, :, None], 1, 0)
        rows: Array = a * second + b * np.where(b[0] >= 0, rising, falling)
        return rows + c * identity if c.any() else rows

    @cached_property
    def bands(self) -> Array:
        """Shape (1 or layers, nodes, band width, 1 or lines)."""
        return np.ascontiguousarray(self._rows[:, :, :-2])

    @cached_property
    def _used(self) -> Array:
        return np.asarray(self.bands.any(axis=3))

    def apply(self, u: Array, data: Array | None) -> Array:
        """A_j u. `data` holds each edge's datum on each line, or is None if all are 0."""
        lines = self._along(u)
        out = np.zeros_like(lines)
        for layer in range(len(u)):
            kernels.add_product(self.bands[0], self._used[0], lines[layer], out[layer])
            self._add_sources(layer, lines[0], data, out[layer])
        return self._along(out)

    def solve(self, dt: float, rhs: Array, data: Array | None) -> Array:
        """The y with y − dt·A_j y = rhs."""
        lu, used = self._factors.fetch(dt, self._factorize)
        y = self._along(rhs) if self._axis else rhs.copy()
        for layer in range(len(y)):
            if data is not None or (layer and len(self.bands) > 1):
                sources = np.zeros_like(y[0])
                self._add_sources(layer, y[0], data, sources)
                y[layer] += dt * sources
            kernels.substitute(lu, used, y[layer])
        return self._along(y)

    def flow(self, dt: float, u: Array, data: Array | None) -> Array:
        """exp(dt·A_j)u."""
        if self._is_transport:
            move = self._flows.fetch(dt, self._move)
            return move(u, data) if self._axis else _swapped(move(_swapped(u), data))
        matrices = self._flows.fetch(dt, self._exponential)
        lines = self._along(u)
        if matrices.shape[1] > 1:
            out = self._propagate(matrices, lines.transpose(0, 2, 1)[..., None], data, "lmis,sm->lmi")
            return self._along(np.ascontiguousarray(out[..., 0].transpose(0, 2, 1)))
        return self._along(self._propagate(matrices[:, 0], lines, data, "lis,sm->lim"))

    def _propagate(self, matrices: Array, lines: Array, data: Array | None, pattern: str) -> Array:
        out = product(matrices[..., :-2, :-2], lines)
        if data is not None:
            out[: len(matrices)] += np.einsum(pattern, matrices[..., :-2, -2:], data).reshape(-1, *out.shape[1:])
        return out

    def _add_sources(self, layer: int, u: Array, data: Array | None, out: Array) -> None:
        """What drives a layer other than itself: the edges' data and, for a derivative, A′u."""
        if layer >= len(self.bands):
            return
        if layer:
            kernels.add_product(self.bands[layer], self._used[layer], u, out)
        if data is not None:
            near = self._differences.order + 1
            out[:near] += self._rows[layer, :near, -2] * data[0]
            out[-near:] += self._rows[layer, -near:, -1] * data[1]

    def _along(self, u: Array) -> Array:
        """The field with this direction's nodes first, and back again."""
        return _swapped(u) if self._axis else u

    def _factorize(self, dt: float) -> tuple[Array, Array]:
        lu = -dt * self.bands[0]
        lu[:, lu.shape[1] // 2] += 1.0
        kernels.factorize(lu)
        return lu, lu.any(axis=2)

    def _move(self, dt: float) -> Move:
        return Move(self._differences, dt * np.broadcast_to(self._coefficients[0, 1, 0], self._lines))

    def _exponential(self, dt: float) -> Array:
        """exp(dt·A) for each distinct line, with the two data carried as states that never change."""
        if (half := self._flows.get(float(f"{dt / 2:.12e}"))) is not None:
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
