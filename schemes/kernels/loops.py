"""Compiled loops, on plain arrays.

A field has shape (layers, planes, rows, columns). A band matrix acts *down* the planes or the rows, or *across* the
columns. Its weights come in chunks of `SIMD` neighbouring lines, or as single numbers if all are alike, and for
each *block* of lines or once for all. `spans` holds the first and one past the last diagonal that is not zero. Each
kernel does the part `first` to `last` of its job, so that threads can share it.
"""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde._core.jit import kernel
from volpde.schemes.kernels.simd import (
    CACHE_LINE,
    SIMD,
    TILE,
    broadcast,
    load,
    prefetch,
    store,
    transpose_tile,
    weights,
)

# mypy: disable-error-code="call-arg, var-annotated"

# The band of order 4. Loops of a fixed length unroll, so those over wider bands take the rest apart.
_DIAGONALS = 9
# The processor does not foresee reads that are a whole row apart, so they are announced this many rows early.
_AHEAD = 12


@kernel
def multiply(
    u: Array,
    down: Array,
    down_spans: Array,
    axis: int,
    across: Array,
    across_spans: Array,
    scale: Array,
    out: Array,
    add: bool,
    first: int,
    last: int,
) -> None:
    """out = down·u + scale·across·u in the rows `first` to `last`, or `add` that to out. Either may have no layers.

    `down` acts along `axis`, 0 or 1. It has shape (layers, blocks, nodes, chunks, diagonals, SIMD), and spans for
    each node. `across` has shape (layers, planes, rows, chunks, diagonals, SIMD), spans for each chunk and a
    `scale` for each plane and row. Any of these dimensions that has length 1 serves for all, as do u's layers.
    """
    layers, planes, rows, columns = out.shape
    down_width, across_width = down.shape[4], across.shape[4]
    down_step, stride = down_width * (down.shape[3] > 1), columns if axis else rows * columns
    for layer in range(layers):
        d, a = min(layer, len(down) - 1), min(layer, len(across) - 1)
        plane, row = first // rows, first % rows - 1
        for i in range(first, last):
            plane, row = (plane, row + 1) if row + 1 < rows else (plane + 1, 0)
            block, node = (plane, row) if axis else (row, plane)
            source = (min(layer, len(u) - 1) * planes * rows + i) * columns
            target = (layer * planes * rows + i) * columns
            low, high = (down_spans[d, node, 0], down_spans[d, node, 1]) if d >= 0 else (0, 0)
            down_row = (d * down.shape[1] + min(block, down.shape[1] - 1)) * down.shape[2] + node
            down_row *= down.shape[3] * down_width
            across_row = (a * across.shape[1] + min(plane, across.shape[1] - 1)) * across.shape[2]
            across_row = (across_row + min(row, across.shape[2] - 1)) * across.shape[3]
            factor = broadcast(scale[min(plane, len(scale) - 1), min(row, scale.shape[1] - 1)])
            for chunk in range((columns + SIMD - 1) // SIMD):
                j, total = chunk * SIMD, broadcast(0.0)
                whole = j + SIMD <= columns
                if a >= 0:
                    start, own = source + j - across_width // 2, (across_row + chunk) * across_width * SIMD
                    inside = 0 <= start <= u.size - SIMD - across_width
                    begin, end = across_spans[a, chunk, 0], across_spans[a, chunk, 1]
                    for k in range(_DIAGONALS):
                        if begin <= k < end:
                            total += load(across, own + k * SIMD, True) * load(u, start + k, inside)
                    for k in range(max(begin, _DIAGONALS), end):
                        total += load(across, own + k * SIMD, True) * load(u, start + k, inside)
                    total *= factor
                start, own = source + j - down_width // 2 * stride, down_row + chunk * down_step
                for k in range(_DIAGONALS):
                    if low <= k < high:
                        total += weights(down, own + k) * load(u, start + k * stride, whole)
                for k in range(max(low, _DIAGONALS), high):
                    total += weights(down, own + k) * load(u, start + k * stride, whole)
                if add:
                    total += load(out, target + j, whole)
                store(out, target + j, total, columns - j)


@kernel
def factorize(bands: Array, spans: Array, dt: float, lu: Array) -> None:
    """1 − dt·bands = LU, without pivoting. `spans` must leave room for the fill.

    `bands` has shape (nodes, diagonals, blocks, lines) and `lu` (blocks, chunks, diagonals, nodes, SIMD). It is left
    holding −L, the reciprocals of the pivots, and −U over the pivots, so that substitution only multiplies and adds.
    """
    count, width, blocks, lines = bands.shape
    reach, band, chunks = width // 2, count * SIMD, lu.shape[1]
    for job in range(blocks * chunks):
        block, chunk = job // chunks, job % chunks
        for i in range(count):
            here = (job * width * count + i) * SIMD
            for k in range(spans[i, 0], spans[i, 1]):
                at = ((i * width + k) * blocks + block) * lines + chunk * SIMD
                entry = load(bands, at, False) if lines > 1 else broadcast(bands[i, k, block, 0])
                store(lu, here + k * band, broadcast(dt) * entry, SIMD)
            for k in range(spans[i, 0], reach):
                above, factor = here + (k - reach) * SIMD, load(lu, here + k * band, True)
                for m in range(reach + 1, spans[i + k - reach, 1]):
                    at = here + (m + k - reach) * band
                    store(lu, at, load(lu, at, True) + factor * load(lu, above + m * band, True), SIMD)
                store(lu, here + k * band, factor * load(lu, above + reach * band, True), SIMD)
            inverse = broadcast(1.0) / (broadcast(1.0) + broadcast(-1.0) * load(lu, here + reach * band, True))
            store(lu, here + reach * band, inverse, SIMD)
            for k in range(reach + 1, spans[i, 1]):
                store(lu, here + k * band, inverse * load(lu, here + k * band, True), SIMD)


@kernel
def solve_down(
    lu: Array,
    spans: Array,
    axis: int,
    rhs: Array,
    y: Array,
    base: Array,
    keep: float,
    weight: float,
    first: int,
    last: int,
) -> None:
    """y = keep·base + weight·(LU)⁻¹rhs along `axis` 0 or 1, in chunks of columns `first` to `last` of all blocks."""
    layers, planes, rows, columns = y.shape
    stride, pitch = (columns, rows * columns) if axis else (rows * columns, columns)
    buffer, chunks = _buffer(lu.shape[3]), (columns + SIMD - 1) // SIMD
    for job in range(first, last):
        block, chunk = job // chunks, job % chunks
        factors, room = lu[min(block, len(lu) - 1), min(chunk, lu.shape[1] - 1)], columns - chunk * SIMD
        for layer in range(layers):
            start = layer * planes * rows * columns + block * pitch + chunk * SIMD
            _forward(factors, spans, rhs, start, stride, room, buffer)
            _backward(factors, spans, buffer, y, start, stride, room, base, keep, weight)


@kernel
def solve_across(
    lu: Array, spans: Array, rhs: Array, y: Array, base: Array, keep: float, weight: float, first: int, last: int
) -> None:
    """The same in the chunks of rows `first` to `last` of all planes. Each is turned on its side in a small buffer."""
    layers, planes, rows, count = y.shape
    turned, zero, room = _buffer(count), np.int64(0), np.int64(SIMD)
    is_wide = lu.shape[2] > _DIAGONALS
    has_lower = is_wide or spans[:, 0].min() < lu.shape[2] // 2
    buffer, chunks = _buffer(count) if has_lower else turned, (rows + SIMD - 1) // SIMD
    result = turned if is_wide else buffer
    own = keep if base.ctypes.data == rhs.ctypes.data else 0.0
    for job in range(first, last):
        plane, chunk = job // chunks, job % chunks
        factors, height = lu[min(plane, len(lu) - 1), min(chunk, lu.shape[1] - 1)], min(rows - chunk * SIMD, SIMD)
        for layer in range(layers):
            start = ((layer * planes + plane) * rows + chunk * SIMD) * count
            _transpose(rhs, start, count, turned, zero, room, height, count)
            if has_lower:
                _forward(factors, spans, turned, zero, room, room, buffer)
            _backward(factors, spans, buffer, result, zero, room, room, turned, own, weight)
            _transpose(result, zero, room, y, start, count, count, height)
            if keep != own:
                end = start + height * count
                for at in range(start, end, SIMD):
                    whole = at + SIMD <= end
                    store(y, at, broadcast(keep) * load(base, at, whole) + load(y, at, whole), end - at)


@kernel
def _forward(lu: Array, spans: Array, rhs: Array, start: int, stride: int, room: int, buffer: Array) -> None:
    """buffer = L⁻¹rhs on one chunk of lines. The last four results stay in registers."""
    reach, band = len(lu) // 2, lu.shape[1]
    y1 = y2 = y3 = y4 = broadcast(0.0)
    # On the narrow bands of order 2, multiplying by the zeros is quicker than testing for them.
    if reach == 2 and lu.shape[2] == 1:
        for i in range(band):
            prefetch(rhs, start + (i + _AHEAD) * stride)
            y = load(rhs, start + i * stride, room >= SIMD) + broadcast(lu[0, i, 0]) * y2 + broadcast(lu[1, i, 0]) * y1
            store(buffer, i * SIMD, y, SIMD)
            y1, y2 = y, y1
        return
    for i in range(lu.shape[1]):
        y, terms, pivot = load(rhs, start + i * stride, room >= SIMD), reach - spans[i, 0], reach * band + i
        prefetch(rhs, start + (i + _AHEAD) * stride)
        if terms > 2:
            if terms > 3:
                for k in range(5, terms + 1):
                    y += weights(lu, pivot - k * band) * load(buffer, (i - k) * SIMD, True)
                y += weights(lu, pivot - 4 * band) * y4
            y += weights(lu, pivot - 3 * band) * y3
        if terms > 1:
            y += weights(lu, pivot - 2 * band) * y2
        if terms > 0:
            y += weights(lu, pivot - band) * y1
        store(buffer, i * SIMD, y, SIMD)
        y1, y2, y3, y4 = y, y1, y2, y3


@kernel
def _backward(
    lu: Array,
    spans: Array,
    buffer: Array,
    out: Array,
    start: int,
    stride: int,
    room: int,
    base: Array,
    keep: float,
    weight: float,
) -> None:
    """out = keep·base + weight·U⁻¹buffer on one chunk of lines. Above order 4 it writes to `buffer` too."""
    reach, band = len(lu) // 2, lu.shape[1]
    y1 = y2 = y3 = y4 = broadcast(0.0)
    if reach == 2:
        for i in range(band - 1, -1, -1):
            y = weights(lu, 2 * band + i) * load(buffer, i * SIMD, True) + weights(lu, 4 * band + i) * y2
            y1, y2 = y + weights(lu, 3 * band + i) * y1, y1
            at, y = start + i * stride, broadcast(weight) * y1
            store(out, at, y + broadcast(keep) * load(base, at, room >= SIMD) if keep else y, room)
        return
    for i in range(lu.shape[1] - 1, -1, -1):
        terms, pivot, at = spans[i, 1] - reach - 1, reach * band + i, start + i * stride
        y = weights(lu, pivot) * load(buffer, i * SIMD, True)
        if terms > 2:
            if terms > 3:
                for k in range(5, terms + 1):
                    y += weights(lu, pivot + k * band) * load(buffer, (i + k) * SIMD, True)
                y += weights(lu, pivot + 4 * band) * y4
            y += weights(lu, pivot + 3 * band) * y3
        if terms > 1:
            y += weights(lu, pivot + 2 * band) * y2
        if terms > 0:
            y += weights(lu, pivot + band) * y1
        y1, y2, y3, y4 = y, y1, y2, y3
        if reach > 4:
            store(buffer, i * SIMD, y, SIMD)
        y *= broadcast(weight)
        store(out, at, y + broadcast(keep) * load(base, at, room >= SIMD) if keep else y, room)


@kernel
def _buffer(count: int) -> Array:
    """Room for one chunk of lines, starting on a cache line. It has a field's type, so that kernels compile once."""
    spare = np.zeros(count * SIMD + CACHE_LINE - 1)
    skip = -np.int64(spare.ctypes.data) // 8 % CACHE_LINE
    return spare[skip : skip + count * SIMD].reshape(1, 1, count, SIMD)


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
