"""Inverting a Laplace transform by a damped Fourier series (Abate and Whitt, 1995).

With the half period h and sₖ = (damping/2 + iπk)/h, f(x) = Σ e^{sₖx}·f̂(sₖ)/(2h), but for e^−damping·f(x + 2h).
A taper ends the sum.
"""

from __future__ import annotations

import math

import numpy as np

from volpde._core.arrays import Array
from volpde.grids.quadrature import euler_weights

USUAL_TERMS = 56
"""Of the series of a block."""
BLOCK = 3.0
"""A block runs from its start to this many times that."""

# In half periods.
_BLOCK_START = 0.4
# The terms over which a filter falls, for each factor e by which it damps.
_FILTER_WIDTH = 1.6
_MOST_AVERAGED = 24


def block_series(start: float, terms: int, damping: float, depth: float) -> tuple[Array, Array]:
    """s and w, such that a real f(x) = Re Σ w·e^{sx}·f̂(s) on the block from `start`.

    A smooth filter damps by e^−`depth` all that is a block away, so f need be smooth only near this one.
    """
    width = min(terms - 1, round(_FILTER_WIDTH * depth))
    slope = np.exp(width / _FILTER_WIDTH * np.sqrt(1 - np.linspace(-1, 1, width + 1) ** 2))
    taper = np.concatenate([np.ones(terms - 1 - width), np.cumsum(slope)[::-1] / slope.sum()])
    k = np.arange(terms)
    s, weights = _series(k, start / _BLOCK_START, damping)
    return s, weights * taper * (2 - (k == 0))


def euler_series(x: float, terms: int, damping: float) -> tuple[Array, Array]:
    """s and w, such that f(x) = Σ w·f̂(s). Here h = x, so that the terms alternate, and Euler's sum ends them."""
    k, averaged = np.arange(-terms, terms + 1), min(3 * terms // 4, 12 + terms // 3, _MOST_AVERAGED)
    s, weight = _series(k, x, damping)
    return s, weight * math.exp(damping / 2) * (-1.0) ** k * euler_weights(terms - averaged, averaged)[np.abs(k)]


def _series(k: Array, half_period: float, damping: float) -> tuple[Array, float]:
    return (damping / 2 + 1j * math.pi * k) / half_period, 1 / (2 * half_period)
