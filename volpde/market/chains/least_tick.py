"""Which far options are quoted at the least tick only because no lower price can be shown."""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array

# A wing's rate of decay is measured over a fall in price by this factor.
_FALL = 4.0
# Prices up to this multiple of the least are low: a bid of one tick and an ask of two have a mid of three half ticks.
_LOW = 3
# Prices whose ratio is below this are the same but for rounding.
_SAME = 1 + 1e-6


def is_placeholder(distances: Array, bids: Array, asks: Array) -> Array:
    """By option, whether it is bid at the least tick although it is worth far less.

    The options are the puts or the calls of one expiry, from deep in the money outwards, so that `distances`, which are
    ±ln K, rise. The wing is continued from where it reaches the tick, by the power of the strike with which it came
    down. The first low bid that this cannot support is a placeholder, and so is every low bid beyond it.
    """
    found = np.zeros(len(bids), bool)
    quoted = np.flatnonzero(bids > 0)
    if len(quoted) < 3:
        return found
    distances, bids, asks = distances[quoted], bids[quoted], asks[quoted]
    has_spreads = bool((asks > bids).any())
    low = np.flatnonzero(_is_low(bids, asks, has_spreads))
    inner = np.maximum(low - 1, 0)
    decays = {start: _decay(distances, bids, start, asks[start]) for start in {*low, *inner}}
    for place, option in enumerate(low):
        # A lone low bid far out has no run of its like before it, so its neighbour starts a continuation too.
        alike = low[: place + 1][bids[low[: place + 1]] <= 1.5 * _SAME * bids[option]]
        starts = np.append(alike, inner[place])
        falls = np.array([decays[start] for start in starts]) * (distances[option] - distances[starts])
        if (asks[starts] * np.exp(-falls)).min() <= _SAME * _least_worth(bids[option], asks[option], has_spreads):
            found[quoted[low[place:]]] = True
            break
    return found


def _is_low(bids: Array, asks: Array, has_spreads: bool) -> Array:
    """The quotes at the least tick: a bid of which all prices are multiples, or a lowest or last bid that repeats."""
    least = bids.min()
    is_least = bids <= _SAME * least
    is_last = np.logical_and.accumulate(np.isclose(bids, bids[-1], _SAME - 1, 0)[::-1])[::-1]
    repeats = (is_least & (is_least.sum() > 1)) | (is_last & (is_last.sum() > 1))
    for parts in range(1, 2 if has_spreads else _LOW + 1):
        ticks = parts * np.concatenate([bids, asks]) / least
        if ticks.max() < 1e9 and np.abs(ticks - ticks.round()).max() < 1e-3:
            return repeats | is_least | (asks <= _LOW * _SAME * least)
    return repeats


def _decay(distances: Array, bids: Array, end: int, ask: float) -> float:
    """The least −d ln(price)/d(distance) that the quotes allow, over the last fall by `_FALL` to the option `end`."""
    dearer = np.flatnonzero(_SAME * bids[:end] >= _FALL * ask)
    return float(np.log(bids[dearer[-1]] / ask) / (distances[end] - distances[dearer[-1]])) if dearer.size else 0.0


def _least_worth(bid: float, ask: float, has_spreads: bool) -> float:
    """What supports a bid: half a tick, which rounds up to it, or less under a wide spread.

    Where other options have a spread, one without is no market, and gets no such allowance.
    """
    return bid if has_spreads and ask <= _SAME * bid else bid * min(0.5, bid / ask)
