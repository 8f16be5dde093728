"""Finding where a user's payoff or its slope jumps. Left undeclared, such a point can fool an error estimate."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from volpde._core.arrays import Array

_SCAN = np.geomspace(1e-6, 9, 6000)
_MOST = 100


def find_kinks(function: Callable[[Array], Array]) -> list[float]:
    """The variances, from a volatility of 0.1% to one of 300%, at which fourth differences stand out."""
    values = function(_SCAN)
    with np.errstate(all="ignore"):
        rough = np.abs(np.diff(values, 4))
        beside = np.maximum(rough[:-12], rough[12:]) + 1e-14 * np.abs(values[8:-8]) + 1e-200
        spikes = np.flatnonzero(rough[6:-6] > 30 * beside)
    groups = np.split(spikes + 8, np.flatnonzero(np.diff(spikes) > 2) + 1) if spikes.size else []
    return [_located(function, _SCAN[group[0] - 3], _SCAN[group[-1] + 3]) for group in groups[:_MOST]]


def _located(function: Callable[[Array], Array], low: float, high: float) -> float:
    """Zoom in on the largest second difference."""
    while high - low > 1e-11 * high:
        x = np.linspace(low, high, 33)
        peak = int(np.argmax(np.abs(np.diff(function(x), 2)))) + 1
        low, high = x[peak - 1], x[peak + 1]
    return float(low + high) / 2
