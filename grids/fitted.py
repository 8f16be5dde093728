"""Derivatives of the polynomial through the nodes themselves, however they are spaced."""

from __future__ import annotations

from functools import partial

import numpy as np

from volpde._core.arrays import Array
from volpde._core.jit import kernel


# Reordered sums would round differently as the arrays happen to lie in memory.
@partial(kernel, fastmath=False)
def fitted_bands(nodes: Array, pattern: Array, derivative: int) -> Array:
    """The first or second derivative in the layout of the band array `pattern`, from the nodes that its rows span."""
    bands, reach = np.zeros(pattern.shape), pattern.shape[1] // 2
    products = np.empty(pattern.shape[1])
    for i in range(nodes.size):
        low, high = 0, 2 * reach
        while low < reach and not pattern[i, low]:
            low += 1
        while high > reach and not pattern[i, high]:
            high -= 1
        shift, unit, own = i - reach, 1 / (nodes[i - reach + high] - nodes[i - reach + low]), 0.0
        for k in range(low, high + 1):
            products[k] = 1.0
            for n in range(low, high + 1):
                products[k] *= (nodes[shift + k] - nodes[shift + n]) * unit if n != k else 1.0
            own += 1 / (nodes[i] - nodes[shift + k]) if k != reach else 0.0
        for k in range(low, high + 1):
            if k != reach:
                inverse = 1 / (nodes[i] - nodes[shift + k])
                bands[i, k] = (
                    products[reach] / products[k] * inverse * (1.0 if derivative == 1 else 2 * (own - inverse))
                )
                bands[i, reach] -= bands[i, k]
    return bands
