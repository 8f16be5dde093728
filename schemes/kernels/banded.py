"""Band matrices along any axis of a field, laid out for the kernels.

A field has shape (layers, planes, rows, columns), and its axes 0, 1 and 2 are the last three of these. Seen along one
of them, the other two are, in order, its *blocks* and its *lines*.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde.grids.stencils import band_columns
from volpde.schemes.kernels import assembly, loops
from volpde.schemes.kernels.cores import share
from volpde.schemes.kernels.matrix_exponential import Crossed, cross_terms
from volpde.schemes.kernels.simd import CACHE_LINE, SIMD

ACROSS = 2
"""The axis whose nodes are neighbours in memory."""
_ALONG = ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2))
_BACK = ((0, 1, 2, 3), (0, 2, 1, 3), (0, 2, 3, 1))
UNSCALED = np.ones((1, 1))
_NO_WEIGHTS = (np.empty((0, 1, 1, 1, 1, SIMD)), np.empty((0, 1, 2), dtype=np.int64))
_NO_DOWN, _NO_ACROSS = (*_NO_WEIGHTS, 0), (*_NO_WEIGHTS, UNSCALED)
# Coefficients count as a product if they are one to this relative error, which is that of rounding.
_ROUNDING = 1e-15


def along(u: Array, axis: int) -> Array:
    """A view of a field with the shape (layers, nodes, blocks, lines)."""
    return u.transpose(_ALONG[axis])


def back(u: Array, axis: int) -> Array:
    """The inverse of `along`."""
    return u.transpose(_BACK[axis])


class Banded:
    """A matrix for each line along `axis`, and its derivatives: (u, u′) ↦ (Au, Au′ + A′u).

    `bands` has shape (1 or layers, nodes, diagonals, 1 or blocks, 1 or lines). Along `ACROSS`, each line's matrix is
    multiplied by `scale`, of shape (1 or blocks, 1 or lines). With `transposed` it is the transpose of all that.
    `crossed` names the layers that are second derivatives, as for `product`.
    """

    has_corners = False

    def __init__(
        self, bands: Array, axis: int, scale: Array = UNSCALED, transposed: bool = False, crossed: Crossed = ()
    ) -> None:
        self._crossed = crossed
        self.bands, self.axis, self.scale = np.ascontiguousarray(bands), axis, scale
        if transposed:
            self.bands = assembly.transpose(self.bands)
        self._used = np.asarray(self.bands.any(axis=(3, 4)))
        self.has_derivatives = bool(self._used[1:].any())

    @cached_property
    def _packed(self) -> tuple[Array, Array, Any]:
        """The three arguments that `loops.multiply` takes for a matrix."""
        if self.axis != ACROSS:
            return _chunked(self.bands.transpose(0, 3, 1, 2, 4)), _spans(self._used), self.axis
        used = np.logical_or.reduceat(self._used, np.arange(0, self.bands.shape[1], SIMD), axis=1)
        return _chunked(self.bands.transpose(0, 3, 4, 2, 1)), _spans(used), self.scale

    @cached_property
    def own(self) -> tuple[Array, Array, Any]:
        """Those arguments for A alone."""
        weights, spans, last = self._packed
        return weights[:1], spans[:1], last

    def add_rest(self, u: Array, out: Array) -> None:
        """Add to `out` what `own` leaves out of the product with u."""
        if self.has_derivatives and len(u) > 1:
            self.add_derivatives(u[:1], out[1:])
            if self._crossed:
                self.add_crossed(u, out)

    def add_crossed(self, u: Array, out: Array) -> None:
        """Add A_p·u_q + A_q·u_p to each layer of second derivatives."""
        for k, i, j in cross_terms(self._crossed, len(self.bands), len(u)):
            self.add_derivatives(u[j : j + 1], out[k : k + 1], i)

    def add_derivatives(self, u: Array, out: Array, first: int = 1) -> None:
        """out += A′u, for u of one layer and a layer of `out` for each parameter from the `first` on."""
        weights, spans, last = self._packed
        own = (weights[first:], spans[first:], last)
        terms = (*_NO_DOWN, *own) if self.axis == ACROSS else (*own, *_NO_ACROSS)
        out = out[: len(weights) - first]
        share(loops.multiply, out.shape[1] * out.shape[2], out.size, u, *terms, out, True)

    def factorized(self, dt: float) -> Factors:
        """The factors of 1 − dt·A."""
        bands, dt = (self.bands[0] * self.scale, dt) if self.scale.size > 1 else (self.bands[0], dt * self.scale.item())
        count, width, blocks, lines = bands.shape
        used, nodes = self._used[0].copy(), np.arange(count)
        used[:, width // 2] = True
        spans = _spans(used)
        # Elimination fills a row as far as any row above it reaches.
        spans[:, 1] = np.maximum.accumulate(spans[:, 1] + nodes) - nodes
        lu = aligned((blocks, -(-lines // SIMD), width, count, SIMD))
        loops.factorize(bands, spans, float(dt), lu)
        return Factors(lu if lines > 1 else lu[..., :1].copy(), spans, self.axis)

    def sparse(self, shape: tuple[int, ...]) -> Any:
        """A as a sparse matrix on a flattened grid of `shape`, (planes, rows, columns)."""
        return self._sparse(self.bands[0], band_columns(self.bands.shape[1], self.bands.shape[2] // 2), shape)

    def _sparse(self, bands: Array, neighbours: Array, shape: tuple[int, ...]) -> Any:
        from scipy.sparse import csr_array

        numbers = along(np.arange(math.prod(shape)).reshape(1, *shape), self.axis)[0]
        weights, rows, columns = np.broadcast_arrays(bands * self.scale, numbers[:, None], numbers[neighbours])
        kept = weights != 0
        return csr_array((weights[kept], (rows[kept], columns[kept])), shape=(numbers.size, numbers.size))


class Factors:
    """A factorised matrix for each line along `axis`."""

    def __init__(self, lu: Array, spans: Array, axis: int) -> None:
        self._kernel = loops.solve_across if axis == ACROSS else loops.solve_down
        self._factors = (lu, spans) if axis == ACROSS else (lu, spans, axis)
        self._blocks, self._lines = _ALONG[axis][2:]

    def solve(self, rhs: Array, out: Array, base: Array, keep: float = 0.0, weight: float = 1.0) -> None:
        """out = keep·base + weight·solution. `out` may be `rhs`, and `base` too if that is `rhs`."""
        shape = rhs.shape
        chunks = shape[self._blocks] * -(-shape[self._lines] // SIMD)
        share(self._kernel, chunks, rhs.size, *self._factors, rhs, out, base, float(keep), float(weight))


class BandedSum:
    """A sum of `matrices`, in the order of their axes. One along `ACROSS` shares a pass with the one before it."""

    def __init__(self, *matrices: Banded) -> None:
        passes = [(matrix.own, _NO_ACROSS) for matrix in matrices if matrix.axis != ACROSS]
        if matrices[-1].axis == ACROSS:
            passes[-1:] = [(passes[-1][0] if passes else _NO_DOWN, matrices[-1].own)]
        self._passes = [(*down, *across) for down, across in passes]
        self._incomplete = [matrix for matrix in matrices if matrix.has_derivatives or matrix.has_corners]

    def times(self, u: Array, total: Array | None = None) -> Array:
        """The product with a field, added to `total` if that is given."""
        shape, add = u.shape, total is not None
        out = np.empty(shape) if total is None else total
        for terms in self._passes:
            share(loops.multiply, shape[1] * shape[2], u.size, u, *terms, out, add)
            add = True
        for matrix in self._incomplete:
            matrix.add_rest(u, out)
        return out


def separated(coefficients: Array, dimensions: int = 1) -> tuple[Array, Array]:
    """(c, scale) with c·scale = `coefficients`. If the last `dimensions` differ only by a factor, c has 1 for each.

    Weights that all lines share stay in the cache.
    """
    shape, ones = coefficients.shape, (1,) * dimensions
    if shape[-dimensions:] != ones:
        lines = coefficients.reshape(-1, math.prod(shape[-dimensions:]))
        sizes = np.abs(lines).max(axis=0)
        scale, largest = sizes / (sizes.max() or 1.0), lines[:, sizes.argmax(), None]
        if not (np.abs(largest * scale - lines) > _ROUNDING * np.abs(lines)).any():
            return largest.reshape(*shape[:-dimensions], *ones), scale.reshape(shape[-dimensions:])
    return coefficients, np.ones(ones)


def _spans(used: Array) -> Array:
    """The first and one past the last true entry along the last dimension; equal if there is none."""
    spans = np.empty((*used.shape[:-1], 2), dtype=np.int64)
    spans[..., 0] = used.argmax(axis=-1)
    spans[..., 1] = (used.shape[-1] - used[..., ::-1].argmax(axis=-1)) * used.any(axis=-1)
    return spans


def _chunked(weights: Array) -> Array:
    """From (..., diagonals, 1 or columns) to (..., 1 or chunks, diagonals, 1 or SIMD)."""
    *batch, width, columns = weights.shape
    if columns == 1:
        return weights[..., None, :, :].copy()
    whole, rest = divmod(columns, SIMD)
    chunks = aligned((*batch, whole + (rest > 0), width, SIMD))
    chunks[..., :whole, :, :] = weights[..., : whole * SIMD].reshape(*batch, width, whole, SIMD).swapaxes(-3, -2)
    if rest:
        chunks[..., whole, :, :rest] = weights[..., whole * SIMD :]
    return chunks


def aligned(shape: tuple[int, ...]) -> Array:
    """Zeros that start on a cache line."""
    size = math.prod(shape)
    spare = np.zeros(size + CACHE_LINE - 1)
    return spare[-spare.ctypes.data // spare.itemsize % CACHE_LINE :][:size].reshape(shape)
