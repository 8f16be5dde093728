"""The size of an asset's ordinary daily move, and what one move says about a split or a dividend."""

from __future__ import annotations

import math

import numpy as np

from volpde._core.arrays import Array

CLEAR = 3.5
"""The `evidence` that settles which of two readings holds: odds of 33 to 1."""

_DAYS, _FEWEST_DAYS = 30, 5
# In daily log returns: the least noise of any asset, and that of a stock with too few closes to measure it.
_LEAST, _USUAL = 0.0025, 0.02


def neighbours(moves: Array, first: int, last: int, days: int) -> Array:
    """The sizes of up to `days` of `moves` on each side of moves[first:last]."""
    return np.abs(np.concatenate([moves[max(first - days, 0) : first], moves[last : last + days]]))


def daily_noise(moves: Array, first: int, last: int) -> float:
    """The root mean square of the log returns around moves[first:last]. None counts for more than 6 medians."""
    sizes = neighbours(moves, first, last, _DAYS)
    noise = math.sqrt(np.mean(np.minimum(sizes, 6 * np.median(sizes) or _USUAL) ** 2)) if sizes.size else 0.0
    return max(noise, _LEAST if sizes.size >= _FEWEST_DAYS else _USUAL)


def evidence(move: float, rival: float, noise: float) -> float:
    """The log of the odds that the day's return was `move` and not `rival`.

    Returns follow Student's law with 4 degrees of freedom, so a wild day says little about a small difference.
    """
    return 2.5 * math.log((2 * noise**2 + rival**2) / (2 * noise**2 + move**2))
