"""The matrix exponential together with its derivatives in any number of parameters.

SciPy's `expm_frechet` repeats the whole computation for each parameter; here they share it.
A stack holds a matrix at index 0 and its derivatives after it. For each (k, i, j) of `crossed`, layer k is the second
derivative in the parameters of layers i and j.
"""

from __future__ import annotations

import math

import numpy as np

from volpde._core.arrays import Array
from volpde._core.jit import kernel
from volpde.schemes.kernels.cores import share
from volpde.schemes.kernels.simd import TILE, TILE_HEIGHT, copy_row, product_tile

# mypy: disable-error-code="call-arg"

# Taylor's coefficients 1/k! for k = 1 … 12, in three blocks of four powers (Paterson and Stockmeyer).
_TAYLOR = np.array([1 / math.factorial(k) for k in range(1, 13)]).reshape(3, 4)
# Smaller entries become 0, since subnormal numbers slow some processors a hundredfold.
_NEGLIGIBLE = 1e-60
# So many bytes of a matrix, times its side, take as long as one value of a field does in a step.
_BYTES_A_VALUE = 10

Crossed = tuple[tuple[int, int, int], ...]


def cross_terms(crossed: Crossed, left: int, right: int) -> list[tuple[int, int, int]]:
    """Each (k, i, j) for which left[i]·right[j] adds to layer k, for stacks with so many layers. Those beyond are 0."""
    return [(k, i, j) for k, p, q in crossed for i, j in ((p, q), (q, p)) if i < left and max(j, k) < right]


def compiled_terms(crossed: Crossed, left: int, right: int) -> Array | None:
    """`cross_terms` as `multiply` takes them. None selects a kernel that is compiled without them."""
    return np.array(terms) if crossed and (terms := cross_terms(crossed, left, right)) else None


def product(left: Array, right: Array, crossed: Crossed = ()) -> Array:
    """The product rule on stacks: (AB, A′B + AB′), and A_i·B_j + A_j·B_i more in each crossed layer."""
    result: Array = left[0] @ right
    if len(left) > 1:
        result[1 : len(left)] += left[1 : len(right)] @ right[0]
    for k, i, j in cross_terms(crossed, len(left), len(right)) if crossed else ():
        result[k] += left[i] @ right[j]
    return result


def exponential(stack: Array, crossed: Crossed = ()) -> Array:
    """(e^A, ∂e^A) from (A, ∂A), by scaling and squaring. It carries e^A − 1, which keeps small entries exact."""
    batch = np.ascontiguousarray(stack, np.result_type(stack, float)).reshape(len(stack), -1, *stack.shape[-2:])
    flows, terms = np.empty_like(batch), compiled_terms(crossed, len(stack), len(stack))
    share(_exponential, batch.shape[1], batch.nbytes * batch.shape[-1] // _BYTES_A_VALUE, batch, terms, flows)
    return flows.reshape(stack.shape)


def phi(stack: Array, crossed: Crossed = ()) -> Array:
    """φ₁(A) = (e^A − 1)/A and its derivatives, by the doubling φ₁(2A) = φ₁(A)(e^A + 1)/2."""
    squarings = _squarings(stack)
    small, one = stack * 0.5**squarings, np.zeros_like(stack)
    one[0] = np.eye(stack.shape[-1])
    mean: Array = one
    for k in range(_TAYLOR.size + 1, 1, -1):
        mean = one + product(small, mean, crossed) / k
    excess = product(small, mean, crossed)
    for _ in range(squarings):
        mean, excess = mean + product(excess, mean, crossed) / 2, 2 * excess + product(excess, excess, crossed)
    mean[np.abs(mean) < _NEGLIGIBLE] = 0.0
    return mean


def _squarings(stack: Array) -> int:
    """How many halvings bring the norm below 1."""
    return max(math.frexp(float(np.abs(stack[0]).sum(axis=-1).max()))[1], 0)


@kernel
def multiply(left: Array, right: Array, out: Array, terms: Array | None = None) -> None:
    """out = `product(left, right)`, for at least `TILE` rows and columns. Only the top left of `left` is read.

    `terms` come from `compiled_terms`. The last tiles overlap the ones before them. On small matrices this is up to
    twice as fast as BLAS.
    """
    layers, rows, columns = right.shape
    # Side by side in a panel, the columns in use stay in the cache whatever the length of a row.
    width = 8 * TILE // right.itemsize
    spare = np.empty((layers * rows + 1) * width, right.dtype)
    first = -np.int64(spare.ctypes.data) % (8 * TILE) // right.itemsize
    panel = spare[first : first + layers * rows * width].reshape(layers, rows, width)
    for side in range(0, columns, width):
        j = min(side, columns - width)
        for row in range(layers * rows):
            copy_row(right, row * columns + j, panel, row * width)
        for layer in range(layers):
            for top in range(0, rows, TILE_HEIGHT):
                i = min(top, rows - TILE_HEIGHT)
                start, place = i * left.shape[2], (layer * rows + i) * columns + j
                product_tile(left, start, panel, layer * rows * width, out, place, False)
                if 0 < layer < len(left):
                    product_tile(left, layer * left.shape[1] * left.shape[2] + start, panel, 0, out, place, True)
                if terms is not None:
                    for n in range(len(terms)):
                        if terms[n, 0] == layer:
                            own = terms[n, 1] * left.shape[1] * left.shape[2] + start
                            product_tile(left, own, panel, terms[n, 2] * rows * width, out, place, True)


@kernel
def _exponential(batch: Array, terms: Array | None, flows: Array, first: int, last: int) -> None:
    """`exponential` for shape (layers, matrices, size, size). Its sums see a complex number as two real ones."""
    layers, _, size, _ = batch.shape
    side = max(size, TILE)
    work = np.empty((6, layers, side, side), batch.dtype)
    given, found, parts = batch.view(np.float64), flows.view(np.float64), work.view(np.float64)
    flat, excess, square, width = parts.reshape(6, -1), work[4], work[5], given.shape[3]
    for n in range(first, last):
        norm, squarings, scale = 0.0, 0, 1.0
        for i in range(size):
            total = 0.0
            for j in range(width):
                total += abs(given[0, n, i, j])
            norm = max(norm, total)
        while 1 <= norm * scale < math.inf:
            squarings, scale = squarings + 1, scale / 2
        for k in range(flat.shape[1]):
            flat[0, k] = flat[5, k] = 0.0
        for layer in range(layers):
            for i in range(size):
                for j in range(width):
                    parts[0, layer, i, j] = scale * given[layer, n, i, j]
        for power in range(1, 4):
            multiply(work[0], work[power - 1], work[power], terms)
        for block in range(2, -1, -1):
            a, b, c, d = _TAYLOR[block, 0], _TAYLOR[block, 1], _TAYLOR[block, 2], _TAYLOR[block, 3]
            for k in range(flat.shape[1]):
                flat[4, k] = flat[5, k] + a * flat[0, k] + b * flat[1, k] + c * flat[2, k] + d * flat[3, k]
            if block:
                multiply(work[3], excess, square, terms)
        for _ in range(squarings):
            multiply(excess, excess, square, terms)
            for k in range(flat.shape[1]):
                flat[4, k] = 2 * flat[4, k] + flat[5, k]
        for i in range(size):
            excess[0, i, i] += 1.0
        for layer in range(layers):
            for i in range(size):
                for j in range(width):
                    entry = parts[4, layer, i, j]
                    found[layer, n, i, j] = 0.0 if abs(entry) < _NEGLIGIBLE else entry
