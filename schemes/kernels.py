"""Compiled loops, on plain arrays.

A field has shape (layers, rows, columns). A band matrix acts *down* the columns or *across* the rows. Its weights come
in chunks of `LANES` neighbouring columns or lines, or as single numbers if all are alike. `spans` holds the first
and one past the last diagonal that is not zero. Each kernel does the part `first` to `last` of its job, so that
threads can share it.
"""

from __future__ import annotations

import numpy as np

from volpde.arrays import Array
from volpde.jit import kernel
from volpde.schemes.lanes import LANES, TILE, load, prefetch, spread, store, transpose_tile, weights

# mypy: disable-error-code="call-arg, var-annotated"

# The widest band, that of order 4. Loops of a fixed length unroll.
_DIAGONALS = 9
# The processor does not foresee reads that are a whole row apart, so they are announced this many rows early.
_AHEAD = 12


@kernel
def multiply(
    u: Array,
    down: Array,
    down_spans: Array,
    across: Array,
    across_spans: Array,
    scale: Array,
    out: Array,
    add: bool,
    first: int,
    last: int,
) -> None:
    """out = down·u + scale·across·u in the rows `first` to `last`, or `add` that to out. Either may have no layers.

    `down` has shape (layers, rows, chunks, diagonals, LANES), and spans for each row; `across` likewise, with spans for
    each chunk and `scale` for each row. Of u and the weights, those with one layer use it for all.
    """
    layers, rows, columns = out.shape
    down_width, across_width = down.shape[3], across.shape[3]
    down_step = down_width * (down.shape[2] > 1)
    for layer in range(layers):
        d, a = min(layer, len(down) - 1), min(layer, len(across) - 1)
        for i in range(first, last):
            source, target = (min(layer, len(u) - 1) * rows + i) * columns, (layer * rows + i) * columns
            low, high = (down_spans[d, i, 0], down_spans[d, i, 1]) if d >= 0 else (0, 0)
            down_row = (d * rows + i) * down.shape[2] * down_width
            across_row = (a * across.shape[1] + min(i, across.shape[1] - 1)) * across.shape[2]
            factor = spread(scale[i] if a >= 0 else 0.0)
            for chunk in range((columns + LANES - 1) // LANES):
                j, total = chunk * LANES, spread(0.0)
                whole = j + LANES <= columns
                if a >= 0:
                    start, own = source + j - across_width // 2, (across_row + chunk) * across_width * LANES
                    inside = 0 <= start <= u.size - LANES - across_width
                    begin, end = across_spans[a, chunk, 0], across_spans[a, chunk, 1]
                    for k in range(_DIAGONALS):
                        if begin <= k < end:
                            total += load(across, own + k * LANES, True) * load(u, start + k, inside)
                    total *= factor
                start, own = source + j - down_width // 2 * columns, down_row + chunk * down_step
                for k in range(_DIAGONALS):
                    if low <= k < high:
                        total += weights(down, own + k) * load(u, start + k * columns, whole)
                if add:
                    total += load(out, target + j, whole)
                store(out, target + j, total, columns - j)


@kernel
def factorize(bands: Array, spans: Array, dt: float, lu: Array) -> None:
    """1 − dt·bands = LU, without pivoting. `spans` must leave room for the fill.

    `bands` has shape (nodes, diagonals, lines) and `lu` (chunks, diagonals, nodes, LANES). It is left holding −L, the
    reciprocals of the pivots, and −U over the pivots, so that substitution only multiplies and adds.
    """
    count, width, lines = bands.shape
    reach, band = width // 2, count * LANES
    for chunk in range(len(lu)):
        for i in range(count):
            here = (chunk * width * count + i) * LANES
            for k in range(spans[i, 0], spans[i, 1]):
                at = (i * width + k) * lines + chunk * LANES
                entry = load(bands, at, False) if lines > 1 else spread(bands[i, k, 0])
                store(lu, here + k * band, spread(dt) * entry, LANES)
            for k in range(spans[i, 0], reach):
                above, factor = here + (k - reach) * LANES, load(lu, here + k * band, True)
                for m in range(reach + 1, spans[i + k - reach, 1]):
                    at = here + (m + k - reach) * band
                    store(lu, at, load(lu, at, True) + factor * load(lu, above + m * band, True), LANES)
                store(lu, here + k * band, factor * load(lu, above + reach * band, True), LANES)
            inverse = spread(1.0) / (spread(1.0) + spread(-1.0) * load(lu, here + reach * band, True))
            store(lu, here + reach * band, inverse, LANES)
            for k in range(reach + 1, spans[i, 1]):
                store(lu, here + k * band, inverse * load(lu, here + k * band, True), LANES)


@kernel
def solve_down(
    lu: Array, spans: Array, rhs: Array, y: Array, base: Array, keep: float, weight: float, first: int, last: int
) -> None:
    """y = keep·base + weight·(LU)⁻¹rhs in the chunks of columns `first` to `last`."""
    layers, count, columns = y.shape
    buffer = _buffer(count)
    for chunk in range(first, last):
        factors, lanes = lu[min(chunk, len(lu) - 1)], columns - chunk * LANES
        for layer in range(layers):
            start = layer * count * columns + chunk * LANES
            _forward(factors, spans, rhs, start, columns, lanes, buffer)
            _backward(factors, spans, buffer, y, start, columns, lanes, base, keep, weight)


@kernel
def solve_across(
    lu: Array, spans: Array, rhs: Array, y: Array, base: Array, keep: float, weight: float, first: int, last: int
) -> None:
    """The same in the chunks of rows `first` to `last`. Each is turned on its side in a small buffer."""
    layers, rows, count = y.shape
    turned, zero, lanes = _buffer(count), np.int64(0), np.int64(LANES)
    has_lower = spans[:, 0].min() < lu.shape[1] // 2
    buffer = _buffer(count) if has_lower else turned
    own = keep if base.ctypes.data == rhs.ctypes.data else 0.0
    for chunk in range(first, last):
        factors, height = lu[min(chunk, len(lu) - 1)], min(rows - chunk * LANES, LANES)
        for layer in range(layers):
            start = (layer * rows + chunk * LANES) * count
            _transpose(rhs, start, count, turned, zero, lanes, height, count)
            if has_lower:
                _forward(factors, spans, turned, zero, lanes, lanes, buffer)
            _backward(factors, spans, buffer, buffer, zero, lanes, lanes, turned, own, weight)
            _transpose(buffer, zero, lanes, y, start, count, count, height)
            if keep != own:
                end = start + height * count
                for at in range(start, end, LANES):
                    whole = at + LANES <= end
                    store(y, at, spread(keep) * load(base, at, whole) + load(y, at, whole), end - at)


@kernel
def _forward(lu: Array, spans: Array, rhs: Array, start: int, stride: int, lanes: int, buffer: Array) -> None:
    """buffer = L⁻¹rhs on one chunk of lines. The last four results stay in registers."""
    reach, band = len(lu) // 2, lu.shape[1]
    y1 = y2 = y3 = y4 = spread(0.0)
    # On the narrow bands of order 2, multiplying by the zeros is quicker than testing for them.
    if reach == 2 and lu.shape[2] == 1:
        for i in range(band):
            prefetch(rhs, start + (i + _AHEAD) * stride)
            y = load(rhs, start + i * stride, lanes >= LANES) + spread(lu[0, i, 0]) * y2 + spread(lu[1, i, 0]) * y1
            store(buffer, i * LANES, y, LANES)
            y1, y2 = y, y1
        return
    for i in range(lu.shape[1]):
        y, terms, pivot = load(rhs, start + i * stride, lanes >= LANES), reach - spans[i, 0], reach * band + i
        prefetch(rhs, start + (i + _AHEAD) * stride)
        if terms > 2:
            if terms > 3:
                y += weights(lu, pivot - 4 * band) * y4
            y += weights(lu, pivot - 3 * band) * y3
        if terms > 1:
            y += weights(lu, pivot - 2 * band) * y2
        if terms > 0:
            y += weights(lu, pivot - band) * y1
        store(buffer, i * LANES, y, LANES)
        y1, y2, y3, y4 = y, y1, y2, y3


@kernel
def _backward(
    lu: Array,
    spans: Array,
    buffer: Array,
    out: Array,
    start: int,
    stride: int,
    lanes: int,
    base: Array,
    keep: float,
    weight: float,
) -> None:
    """out = keep·base + weight·U⁻¹buffer on one chunk of lines."""
    reach, band = len(lu) // 2, lu.shape[1]
    y1 = y2 = y3 = y4 = spread(0.0)
    if reach == 2:
        for i in range(band - 1, -1, -1):
            y = weights(lu, 2 * band + i) * load(buffer, i * LANES, True) + weights(lu, 4 * band + i) * y2
            y1, y2 = y + weights(lu, 3 * band + i) * y1, y1
            at, y = start + i * stride, spread(weight) * y1
            store(out, at, y + spread(keep) * load(base, at, lanes >= LANES) if keep else y, lanes)
        return
    for i in range(lu.shape[1] - 1, -1, -1):
        terms, pivot, at = spans[i, 1] - reach - 1, reach * band + i, start + i * stride
        y = weights(lu, pivot) * load(buffer, i * LANES, True)
        if terms > 2:
            if terms > 3:
                y += weights(lu, pivot + 4 * band) * y4
            y += weights(lu, pivot + 3 * band) * y3
        if terms > 1:
            y += weights(lu, pivot + 2 * band) * y2
        if terms > 0:
            y += weights(lu, pivot + band) * y1
        y1, y2, y3, y4 = y, y1, y2, y3
        y *= spread(weight)
        store(out, at, y + spread(keep) * load(base, at, lanes >= LANES) if keep else y, lanes)


@kernel
def _buffer(count: int) -> Array:
    """Room for one chunk of lines, starting on a cache line."""
    spare = np.zeros(count * LANES + 7)
    skip = -np.int64(spare.ctypes.data) % 64 // 8
    return spare[skip : skip + count * LANES].reshape(1, count, LANES)


@kernel
def _transpose(
    source: Array, start: int, stride: int, target: Array, place: int, pitch: int, rows: int, columns: int
) -> None:
    """target[place + j·pitch + i] = source[start + i·stride + j]. The last tiles overlap the ones before them."""
    if min(rows, columns) < TILE:
        for i in range(rows):
            for j in range(columns):
                target.flat[place + j * pitch + i] = source.flat[start + i * stride + j]
        return
    for top in range(0, rows, TILE):
        for left in range(0, columns, TILE):
            i, j = min(top, rows - TILE), min(left, columns - TILE)
            transpose_tile(source, start + i * stride + j, stride, target, place + j * pitch + i, pitch)
