"""Share splits: those that a file or the user lists, and those that the returns betray."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import shown
from volpde.contracts.splits import parse_ratio
from volpde.market.history.noise import CLEAR, daily_noise, evidence, neighbours
from volpde.tables.notes import listed
from volpde.tables.table import Table

NAMES = ("stock splits", "stock split", "splits", "split", "split ratio", "split factor", "split coefficient")

_SIMPLE = ((5, 4), (4, 3), (3, 2), (5, 3), (5, 2), *((n, 1) for n in (*range(2, 11), 12, 15, 20, 25, 30, 40, 50, 100)))
_LOG_SIMPLE = np.log([new / old for new, old in _SIMPLE])
# Sizes of a log return. A split below the first, such as a stock dividend of 5%, may pass for the day's own move.
# Few real moves reach the second, and one beyond the third is suspect whatever its ratio.
_PLAIN, _LARGE, _HUGE = 0.15, 0.35, 0.6
# From each size on, a split is so many times the largest move of the five days on either side, and so many times the
# daily noise. Crashes come in turbulent weeks: in October 1987 the Dow's fall was 5.4 times any of the week before,
# and the Hang Seng's, of a third, 3.4 times. The VIX leaps, but its noise is large too.
_STANDS_OUT = ((_PLAIN, 6.0, 12.0), (_LARGE, 4.0, 10.0), (_HUGE, 2.0, 9.0), (1.0, 0.0, 0.0))
_NEIGHBOURS = 5


class Split(NamedTuple):
    """`ratio` new shares for each old one from `day` on. A ratio of 1 says that the day's move is real."""

    day: datetime.date
    ratio: float
    is_applied: bool
    """Whether the closes showed it, so that the earlier ones were divided by it."""
    is_sure: bool = True
    """False if it is too small for the closes to tell."""


def read_splits(table: Table, column: int, dates: Array) -> dict[datetime.date, float]:
    """New shares for each old one, by date. An empty cell, 0 and 1 stand for no split."""
    texts, unread = table.text(column), set[str]()
    ratios = table.numbers(column, unread)
    for row in np.flatnonzero(np.isin(texts, list(unread))) if unread else ():
        ratios[row] = np.nan_to_num(parse_ratio(texts[row]), nan=-1)
    for row in np.flatnonzero(ratios < 0)[:1]:
        raise table.error(f"{shown(texts[row])} is no split. Write it like 2 or 3:2, or leave it empty.", row, column)
    rows = np.flatnonzero((ratios > 0) & (ratios != 1) & ~np.isnat(dates))
    return {dates[row].item(): float(ratios[row]) for row in rows}


def judged(dates: Array, prices: Array, ratios: Mapping[datetime.date, float], presumed: bool | None) -> list[Split]:
    """The splits within `dates`, each with whether `prices` still show it.

    The return across it tells. Where it cannot, the answer is `presumed`, or else that of the splits that can be told.
    """
    moves, found, unsure = np.diff(np.log(prices)), list[Split](), list[Split]()
    for day, ratio in sorted(ratios.items()):
        if not 0 < (at := int(np.searchsorted(dates, np.datetime64(day)))) < len(dates):
            continue
        move, step = float(moves[at - 1]), math.log(ratio)
        if abs(step) > _PLAIN and abs(move - step) < abs(step) / 4:  # old shares were given for each new one
            ratio, step = 1 / ratio, -step
        odds = evidence(move + step, move, daily_noise(moves, at - 1, at))
        is_sure = not step or abs(step) > _PLAIN or abs(odds) > CLEAR
        (found if is_sure else unsure).append(Split(day, ratio, odds > 0, is_sure))
    if presumed is None and len(answers := {split.is_applied for split in found}) == 1:
        presumed = answers.pop()
    if presumed is not None:
        unsure = [split._replace(is_applied=presumed, is_sure=True) for split in unsure]
    return sorted(found + unsure)


def divisors(dates: Array, splits: Sequence[Split]) -> Array:
    """What the close of each of `dates` was divided by."""
    factors = np.ones(len(dates))
    for split in splits:
        factors[: np.searchsorted(dates, np.datetime64(split.day))] *= split.ratio if split.is_applied else 1.0
    return factors


def split_notes(splits: Sequence[Split]) -> list[str]:
    """What was done about each."""
    notes = []
    for is_applied, done in (
        (True, "the earlier closes were adjusted"),
        (False, "the closes were taken to be adjusted already"),
    ):
        if some := [f"{s.ratio:.4g} for 1 on {s.day}" for s in splits if s.is_applied == is_applied and s.ratio != 1]:
            notes.append(f"{done} for the split of {listed(some)}")
    return notes


def split_doubt(
    dates: Array, returns: Array, history: tuple[Array, Array], splits: Sequence[Split], spelling: str
) -> str | None:
    """Why the `returns` between `dates` cannot be used until the user says whether one holds a split.

    `history` holds the dates and prices of all the closes, so that a short window still has neighbours. `spelling`
    is how the user states a `{day}` and its `{ratio}`.
    """

    def stated(day: object, ratio: object) -> str:
        return spelling.format(day=day, ratio=ratio)

    known = {int(np.searchsorted(dates, np.datetime64(split.day))) - 1: split for split in splits}
    for i, split in known.items():
        if 0 <= i < len(returns) and not split.is_sure:
            return (
                f"lists a split of {split.ratio:g} for 1 on {split.day}, too small for the closes to show whether they"
                f" are adjusted for it. If they are not, give {stated(split.day, f'{split.ratio:.10g}')}. If they are,"
                f" give {stated(split.day, 1)}."
            )
    suspects = [(i, ratio) for i, ratio in _suspects(dates, returns, history) if i not in known or known[i].ratio != 1]
    if not suspects:
        return None
    (i, ratio), others = suspects[0], [dates[i + 1] for i, _ in suspects[1:]]
    move, day = f"the close moves by {math.expm1(returns[i]):+.1%} on {dates[i + 1]}", dates[i + 1]
    real = f"If the move is real, give {stated(day, 1)}." + (f" The same holds for {listed(others)}." * bool(others))
    if i in known:
        if known[i].is_applied:  # a ratio of 1 alone would count the split as a move too
            real = f"If both are right, adjust the earlier closes for the split, and give {stated(day, 1)}."
        return f"{move}, even with the split of {known[i].ratio:g} for 1. Correct that ratio, or the close. {real}"
    return (
        f"{move}, as in {_named(ratio, returns[i])}. If the shares were split, give {stated(day, ratio or 'RATIO')},"
        f" in new shares for old. If the close is wrong, correct it. {real}"
    )


def jump_warnings(
    dates: Array, returns: Array, history: tuple[Array, Array], splits: Sequence[Split] = ()
) -> list[str]:
    """A warning for the `returns` that look like a split or are very large, unless `splits` says that they are real."""
    suspects = dict(_suspects(dates, returns, history))
    real = {int(np.searchsorted(dates, np.datetime64(split.day))) - 1 for split in splits if split.ratio == 1}
    moves = [
        f"{returns[i]:+.0%} on {dates[i + 1]}" + (f" (like {_named(suspects[i], returns[i])})" if i in suspects else "")
        for i in sorted({*suspects, *np.flatnonzero(np.abs(returns) > _LARGE).tolist()} - real)
    ]
    return [f"the log return is {listed(moves)}: check the closes for a split or a slip"] if moves else []


def _named(ratio: str, move: float) -> str:
    return " ".join(filter(None, ("a", ratio, "split" if move < 0 else "reverse split")))


def _suspects(dates: Array, returns: Array, history: tuple[Array, Array]) -> Iterator[tuple[int, str]]:
    """The returns that look like a split, each with the simple ratio that would leave an ordinary day, if any."""
    if not (large := np.flatnonzero(np.abs(returns) > _PLAIN)).size:
        return
    moves = np.diff(np.log(history[1]))
    for i in large.tolist():
        first, last = np.searchsorted(history[0], dates[i : i + 2])
        size, noise, around = (
            abs(returns[i]),
            daily_noise(moves, first, last),
            neighbours(moves, first, last, _NEIGHBOURS),
        )
        # A second split, or the way back from a slipped close, is no turbulence.
        beside = moves[[at for at in (first - 1, last) if 0 <= at < len(moves)]]
        back = np.abs(beside[np.abs(beside + returns[i]) < 4 * noise])
        largest = float(around[(around < _LARGE) & ~np.isin(around, back)].max(initial=0))
        if not any(size > max(least, peaks * largest, noises * noise) for least, peaks, noises in _STANDS_OUT):
            continue
        misses = np.abs(size - _LOG_SIMPLE)
        new, old = _SIMPLE[int(misses.argmin())][:: 1 if returns[i] < 0 else -1]
        if (is_simple := misses.min() < max(0.03, 4 * noise)) or size > _HUGE or back.size:
            yield i, f"{new}:{old}" if is_simple else ""
