"""How finely a 3-D surface needs to be drawn."""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array

# Every stride divides the intervals of this many points.
POINTS = 241
_RIDGE_POINTS = 721
_STRIDES = (12, 10, 8, 6, 5, 4, 3, 2)
# Flat facets may miss the surface by this share of its height: about a pixel.
_SAG = 0.004


def points_needed(z: Array) -> int:
    """How many rows `z` should have: more if its second difference, eight times the sag, shows that a crest is cut."""
    return _RIDGE_POINTS if np.abs(np.diff(z, 2, axis=0)).max(initial=0.0) > 16 * _SAG * np.ptp(z) else POINTS


def thinned(z: Array, least: int = 12) -> tuple[Array, Array]:
    """The rows and the columns of `z` between which straight lines follow all of it: `least` facets or more."""
    return _kept(z, least), _kept(z.T, least)


def _kept(z: Array, least: int) -> Array:
    """Evenly spaced rows, as few as serve."""
    intervals = len(z) - 1
    for stride in _STRIDES:
        if intervals % stride == 0 and intervals // stride >= least:
            share = (np.arange(intervals) % stride / stride)[:, None]
            straight = (1 - share) * z[:-1:stride].repeat(stride, 0) + share * z[stride::stride].repeat(stride, 0)
            if np.abs(straight - z[:-1]).max() <= _SAG * np.ptp(z):
                return np.arange(0, len(z), stride)
    return np.arange(len(z))
