"""Band matrices along either axis of a field, laid out for the kernels."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from volpde.arrays import Array
from volpde.schemes import kernels
from volpde.schemes.cores import share
from volpde.schemes.lanes import LANES

_NO_WEIGHTS = (np.empty((0, 1, 1, 1, LANES)), np.empty((0, 1, 2), dtype=np.int64))
_NO_SCALE = np.empty(0)


class Banded:
    """A matrix for each line along `axis`, and its derivatives: (u, u′) ↦ (Au, Au′ + A′u).

    `bands` has shape (1 or layers, nodes, diagonals, 1 or lines). Along axis 1 each line's is multiplied by `scale`.
    """

    def __init__(self, bands: Array, axis: int, scale: Array = _NO_SCALE) -> None:
        self.bands, self.axis, self.scale = bands, axis, scale
        self._used = np.asarray(bands.any(axis=3))
        self.has_derivatives = bool(self._used[1:].any())

    @cached_property
    def packed(self) -> tuple[Array, Array]:
        """The weights and the spans that `kernels.multiply` takes."""
        if self.axis:
            return _chunked(self.bands.transpose(0, 3, 2, 1)), _spans(
                np.logical_or.reduceat(self._used, np.arange(0, self.bands.shape[1], LANES), axis=1)
            )
        return _chunked(self.bands), _spans(self._used)

    @cached_property
    def own(self) -> tuple[Array, ...]:
        """The kernel's arguments for A."""
        weights, spans = self.packed
        return (weights[:1], spans[:1], self.scale) if self.axis else (weights[:1], spans[:1])

    def add_derivatives(self, u: Array, out: Array) -> None:
        """out += A′u, for u of one layer and a layer of `out` for each parameter."""
        weights, spans = self.packed
        own = (weights[1:], spans[1:])
        terms = (*_NO_WEIGHTS, *own, self.scale) if self.axis else (*own, *_NO_WEIGHTS, _NO_SCALE)
        out = out[: len(weights) - 1]
        share(kernels.multiply, out.shape[1], out.size, u, *terms, out, True)

    def factorized(self, dt: float) -> Factors:
        """The factors of 1 − dt·A."""
        bands = self.bands[0] * self.scale if self.axis and np.ptp(self.scale) else self.bands[0]
        dt *= self.scale[0] if self.axis and not np.ptp(self.scale) else 1.0
        count, width, lines = bands.shape
        used, nodes = self._used[0].copy(), np.arange(count)
        used[:, width // 2] = True
        spans = _spans(used)
        # Elimination fills a row as far as any row above it reaches.
        spans[:, 1] = np.maximum.accumulate(spans[:, 1] + nodes) - nodes
        lu = aligned((-(-lines // LANES), width, count, LANES))
        kernels.factorize(bands, spans, float(dt), lu)
        return Factors(lu if lines > 1 else lu[..., :1].copy(), spans, self.axis)


class Factors:
    """A factorised matrix for each line along `axis`."""

    def __init__(self, lu: Array, spans: Array, axis: int) -> None:
        self._lu, self._spans, self._axis = lu, spans, axis

    def solve(self, rhs: Array, out: Array, base: Array, keep: float = 0.0, weight: float = 1.0) -> None:
        """out = keep·base + weight·solution. `out` may be `rhs`, and `base` too if that is `rhs`."""
        kernel = kernels.solve_across if self._axis else kernels.solve_down
        chunks = -(-rhs.shape[2 - self._axis] // LANES)
        share(kernel, chunks, rhs.size, self._lu, self._spans, rhs, out, base, float(keep), float(weight))


def product(u: Array, down: Banded | None = None, across: Banded | None = None) -> Array:
    """(down + across)·u in one pass over the field, for matrices along axis 0 and axis 1."""
    out = np.empty(u.shape)
    terms = (*(down.own if down else _NO_WEIGHTS), *(across.own if across else (*_NO_WEIGHTS, _NO_SCALE)))
    share(kernels.multiply, u.shape[1], u.size, u, *terms, out, False)
    if len(u) > 1:
        for matrix in (down, across):
            if matrix and matrix.has_derivatives:
                matrix.add_derivatives(u[:1], out[1:])
    return out


def separated(coefficients: Array) -> tuple[Array, Array]:
    """(c, scale) with c·scale = `coefficients`. If the lines in the last dimension differ only by a factor, c has one.

    Weights that all lines share stay in the cache.
    """
    sizes = np.abs(coefficients).max(axis=tuple(range(coefficients.ndim - 1)))
    scale, largest = sizes / (sizes.max() or 1.0), coefficients[..., sizes.argmax(), None]
    if (np.abs(largest * scale - coefficients) > 1e-15 * np.abs(coefficients)).any():
        return coefficients, np.ones_like(scale)
    return largest, scale


def _spans(used: Array) -> Array:
    """The first and one past the last true entry along the last dimension; equal if there is none."""
    spans = np.empty((*used.shape[:-1], 2), dtype=np.int64)
    spans[..., 0] = used.argmax(axis=-1)
    spans[..., 1] = (used.shape[-1] - used[..., ::-1].argmax(axis=-1)) * used.any(axis=-1)
    return spans


def _chunked(weights: Array) -> Array:
    """From (layers, rows, diagonals, 1 or columns) to (layers, rows, 1 or chunks, diagonals, 1 or LANES)."""
    layers, rows, width, columns = weights.shape
    if columns == 1:
        return weights[:, :, None].copy()
    whole, rest = divmod(columns, LANES)
    chunks = aligned((layers, rows, whole + (rest > 0), width, LANES))
    chunks[:, :, :whole] = weights[..., : whole * LANES].reshape(layers, rows, width, whole, LANES).swapaxes(2, 3)
    if rest:
        chunks[:, :, whole, :, :rest] = weights[..., whole * LANES :]
    return chunks


def aligned(shape: tuple[int, ...]) -> Array:
    """Zeros that start on a cache line."""
    size = math.prod(shape)
    spare = np.zeros(size + 7)
    return spare[-spare.ctypes.data % 64 // 8 :][:size].reshape(shape)
