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
from volpde.schemes.kernels.simd import TILE, TILE_HEIGHT, copy_row, product_tile

# mypy: disable-error-code="call-arg"

# Taylor's coefficients 1/k! for k = 1 … 12, in three blocks of four powers (Paterson and Stockmeyer).
_TAYLOR = np.array([1 / math.factorial(k) for k in range(1, 13)]).reshape(3, 4)
# Smaller entries become 0, since subnormal numbers slow some processors a hundredfold.
_NEGLIGIBLE = 1e-60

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
    if stack.dtype.kind != "c":
        batch = np.ascontiguousarray(stack, dtype=float).reshape(len(stack), -1, *stack.shape[-2:])
        flows: Array = _real_exponential(batch, compiled_terms(crossed, len(stack), len(stack))).reshape(stack.shape)
        return flows
    squarings = _squarings(stack)
    powers = np.empty((4, *stack.shape), dtype=stack.dtype)
    powers[0] = stack * 0.5**squarings
    for k in range(1, 4):
        powers[k] = product(powers[0], powers[k - 1], crossed)
    low, middle, high = (_TAYLOR @ powers.reshape(4, -1)).reshape(3, *stack.shape)
    excess: Array = low + product(powers[3], middle + product(powers[3], high, crossed), crossed)
    for _ in range(squarings):
        square = product(excess, excess, crossed)
        excess *= 2
        excess += square
    excess[0] += np.eye(stack.shape[-1])
    excess[np.abs(excess) < _NEGLIGIBLE] = 0.0
    return excess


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

    `terms` come from `compiled_terms`. The last tiles overlap the ones before them. On small matrices BLAS's overhead
    is a third of its time.
    """
    layers, rows, columns = right.shape
    # Side by side in a panel, the columns in use stay in the cache whatever the length of a row.
    panel = np.empty((layers, rows, TILE))
    for side in range(0, columns, TILE):
        j = min(side, columns - TILE)
        for row in range(layers * rows):
            copy_row(right, row * columns + j, panel, row * TILE)
        for layer in range(layers):
            for top in range(0, rows, TILE_HEIGHT):
                i = min(top, rows - TILE_HEIGHT)
                start, place = i * left.shape[2], (layer * rows + i) * columns + j
                product_tile(left, start, panel, layer * rows * TILE, out, place, False)
                if 0 < layer < len(left):
                    product_tile(left, layer * left.shape[1] * left.shape[2] + start, panel, 0, out, place, True)
                if terms is not None:
                    for n in range(len(terms)):
                        if terms[n, 0] == layer:
                            own = terms[n, 1] * left.shape[1] * left.shape[2] + start
                            product_tile(left, own, panel, terms[n, 2] * rows * TILE, out, place, True)


@kernel
def _real_exponential(batch: Array, terms: Array | None) -> Array:
    """`exponential` for shape (layers, matrices, size, size)."""
    layers, count, size, _ = batch.shape
    norm, side = 0.0, max(size, TILE)
    for n in range(count):
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += abs(batch[0, n, i, j])
            norm = max(norm, total)
    squarings, scale = 0, 1.0
    while 1 <= norm * scale < math.inf:
        squarings, scale = squarings + 1, scale / 2
    flows, work = np.empty(batch.shape), np.empty((6, layers, side, side))
    flat, excess, square = work.reshape(6, layers * side * side), work[4], work[5]
    for n in range(count):
        for k in range(flat.shape[1]):
            flat[0, k] = flat[5, k] = 0.0
        for layer in range(layers):
            for i in range(size):
                for j in range(size):
                    work[0, layer, i, j] = scale * batch[layer, n, i, j]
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
                for j in range(size):
                    entry = excess[layer, i, j]
                    flows[layer, n, i, j] = 0.0 if abs(entry) < _NEGLIGIBLE else entry
    return flows
