"""The weights of a finite difference."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from volpde._core.arrays import Array


def weights(derivative: int, offsets: Sequence[float]) -> Array:
    """w such that Σ w_k·f(x + offset_k) is the derivative at x of the polynomial through those points.

    w_k is that derivative of Π(x − offset_m)/(offset_k − offset_m) over m ≠ k. For whole offsets only the last
    division rounds.
    """
    row = []
    for own in offsets:
        others = [offset for offset in offsets if offset != own]
        # The numerator's coefficients of 1, x, …, x^derivative.
        powers: list[float] = [1, *[0] * derivative]
        for other in others:
            powers = [lower - other * same for lower, same in zip([0, *powers[:-1]], powers, strict=True)]
        row.append(math.factorial(derivative) * powers[-1] / math.prod(own - other for other in others))
    return np.array(row)


uniform_weights = cache(weights)
"""The same for a `range` of offsets. The rows are shared."""
