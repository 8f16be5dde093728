"""The matrix exponential together with its derivatives in any number of parameters.

SciPy's `expm_frechet` repeats the whole computation for each parameter; here they share it.
A stack holds a matrix at index 0 and its derivatives after it.
"""

from __future__ import annotations

import math

import numpy as np

from volpde.arrays import Array

# Taylor's coefficients 1/k! for k = 1 … 12, in three blocks of four powers (Paterson and Stockmeyer).
_TAYLOR = np.array([1 / math.factorial(k) for k in range(1, 13)]).reshape(3, 4)


def product(left: Array, right: Array) -> Array:
    """The product rule on stacks: (AB, A′B + AB′)."""
    result: Array = left[0] @ right
    if len(left) > 1:
        result[1:] += left[1:] @ right[0]
    return result


def exponential(stack: Array) -> Array:
    """(e^A, ∂e^A) from (A, ∂A), by scaling and squaring. It carries e^A − 1, which keeps small entries exact."""
    norm = float(np.abs(stack[0]).sum(axis=-1).max())
    squarings = max(math.frexp(norm)[1], 0)
    powers = np.empty((4, *stack.shape), dtype=stack.dtype)
    powers[0] = stack * 0.5**squarings
    for k in range(1, 4):
        powers[k] = product(powers[0], powers[k - 1])
    low, middle, high = (_TAYLOR @ powers.reshape(4, -1)).reshape(3, *stack.shape)
    excess: Array = low + product(powers[3], middle + product(powers[3], high))
    for _ in range(squarings):
        square = product(excess, excess)
        excess *= 2
        excess += square
    excess[0] += np.eye(stack.shape[-1])
    # Subnormal numbers slow some processors a hundredfold.
    excess[np.abs(excess) < 1e-60] = 0.0
    return excess
