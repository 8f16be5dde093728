"""Share splits: those that a file lists, and those that its returns betray."""

from __future__ import annotations

import math
import re

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import shown
from volpde.market.io import cells
from volpde.market.io.table import Table
from volpde.market.notes import listed

NAMES = ("stock splits", "stock split", "splits", "split", "split ratio", "split factor", "split coefficient")

_RATIO = re.compile(r"(\d+(?:\.\d+)?) *(?:[:/]|-? *for *-?) *(\d+(?:\.\d+)?)(?::00)?", re.IGNORECASE)
_SIMPLE = ((5, 4), (4, 3), (3, 2), (5, 3), (5, 2), *((n, 1) for n in (*range(2, 11), 12, 15, 20, 25, 30, 40, 50, 100)))
_LOG_SIMPLE = np.log([new / old for new, old in _SIMPLE])
# No index has moved this far in a day; a split of 3 for 2, or a slipped decimal mark, does.
_SUSPECT_RETURN = 0.35
# The fall of 19 October 1987 was near 5:4, but only 2.6 times the largest move of the five days on either side.
_NEIGHBOURS, _STANDS_OUT = 5, 3.0
# A smaller split, such as a stock dividend of 5%, cannot be told from the day's own move.
_PLAIN_SPLIT = 0.15


def read_splits(table: Table, column: int, dates: Array) -> dict[np.datetime64, float]:
    """New shares for each old one, by date. An empty cell, 0 and 1 stand for no split."""
    texts, unread = table.text(column), set[str]()
    ratios = table.numbers(column, unread)
    for row in np.flatnonzero(np.isin(texts, list(unread))) if unread else ():
        match = _RATIO.fullmatch(texts[row])
        ratios[row] = float(match[1]) / float(match[2]) if match and float(match[2]) else -1
    for row in np.flatnonzero(ratios < 0)[:1]:
        raise table.error(f"{shown(texts[row])} is no split. Write it like 2 or 3:2, or leave it empty.", row, column)
    return {dates[row]: float(ratios[row]) for row in np.flatnonzero((ratios > 0) & (ratios != 1) & ~np.isnat(dates))}


def adjusted(dates: Array, prices: Array, splits: dict[np.datetime64, float], name: str, notes: list[str]) -> Array:
    """The prices in today's shares: those before a split are divided by its ratio, unless they already have been.

    The return across a large split tells which. A small one follows the evidence of all the splits together.
    """
    steps: dict[int, float] = {}
    for day, ratio in sorted(splits.items()):
        if 0 < (at := int(np.searchsorted(dates, day))) < len(dates):
            steps[at] = steps.get(at, 0.0) + math.log(ratio)
    moves = {at: math.log(prices[at] / prices[at - 1]) for at in steps}
    is_raw = sum(abs(moves[at]) - abs(moves[at] + step) for at, step in steps.items()) > 0
    is_raw = is_raw and not cells.name_key(name).startswith("adj")
    prices, used, passed = prices.copy(), list[str](), list[str]()
    for at, step in steps.items():
        is_plain = abs(step) > _PLAIN_SPLIT
        if is_plain and abs(moves[at] - step) < abs(step) / 4:  # the vendor gives old shares for each new one
            step = -step
        applies = abs(moves[at] + step) < abs(moves[at]) if is_plain else is_raw
        if applies:
            prices[:at] /= math.exp(step)
        (used if applies else passed).append(f"{math.exp(step):.4g} for 1 on {dates[at]}")
    if used:
        notes.append(f"the earlier closes were adjusted for the split of {listed(used)}")
    if passed:
        notes.append(f"the closes were taken to be adjusted already for the split of {listed(passed)}")
    return prices


def jump_warnings(dates: Array, returns: Array, history: tuple[Array, Array]) -> list[str]:
    """A warning for the `returns` between `dates` that look like a split, or are so large as to be likely wrong.

    `history` holds the dates and prices of all the closes, so that a short window still has neighbours.
    """
    days, prices = history
    everyday, moves = np.abs(np.diff(np.log(prices))), []
    for i in np.flatnonzero(np.abs(returns) > _PLAIN_SPLIT):
        first, last = np.searchsorted(days, dates[i : i + 2])
        around = np.concatenate([everyday[max(first - _NEIGHBOURS, 0) : first], everyday[last : last + _NEIGHBOURS]])
        split = _likely_split(returns[i], around)
        if split or abs(returns[i]) > _SUSPECT_RETURN:
            moves.append(f"{returns[i]:+.0%} on {dates[i + 1]}" + (f" (like a {split})" if split else ""))
    return [f"the log return is {listed(moves)}: check the closes for a split or a slip"] if moves else []


def _likely_split(move: float, around: Array) -> str | None:
    """The simple ratio that would leave an ordinary day of a `move` far outside the sizes of those `around` it."""
    largest = float(around.max(initial=0))
    misses = np.abs(abs(move) - _LOG_SIMPLE)
    if abs(move) < _STANDS_OUT * largest or misses.min() > max(0.03, 2 * largest):
        return None
    new, old = _SIMPLE[int(misses.argmin())]
    return f"{new}:{old} split" if move < 0 else f"{old}:{new} reverse split"
