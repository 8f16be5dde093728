"""One picture of a chain, from a day's quotes in which options recur."""

from __future__ import annotations

import datetime
from itertools import pairwise

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.years import DAYS_A_YEAR
from volpde.market.chains.layouts import NAMES, TIME_LEFT, side_columns
from volpde.tables.notes import counted
from volpde.tables.table import Table
from volpde.tables.times import stated_years

# A whole sweep holds at least this share of the day's options.
_WHOLE = 0.95
# What a sweep lacks is taken from quotes that are at most this many seconds older.
_FRESH = 15 * 60
_SECOND = datetime.timedelta(seconds=1)


def last_sweep(
    table: Table, rows: Array, times: list[datetime.datetime], given: datetime.datetime | None, notes: list[str]
) -> tuple[datetime.datetime, Array]:
    """The time and the rows of the last sweep that had ended by `given`, or else of the first.

    `times` are those of `rows`. A sweep quotes each option once, whether all at one time or one after another.
    """
    first = min(times)
    seconds = np.array([(time - first) / _SECOND for time in times])
    order = np.argsort(seconds, kind="stable")
    rows, seconds = rows[order], seconds[order]
    options = _options(table, rows, first.hour / 24 + first.minute / 1440 + seconds / 86_400)
    sweeps = _split(seconds, options)
    if len(sweeps) == 1:
        return given or max(times), np.sort(rows)
    ends = [times[order[stop - 1]] for _, stop in sweeps]
    chosen = max((i for i, end in enumerate(ends) if not given or end <= given), default=0)
    counts = [len(np.unique(options[start:stop])) for start, stop in sweeps]
    total, (start, stop) = options.max() + 1, sweeps[chosen]
    if counts[chosen] >= _WHOLE * total:
        notes.append(f"of the day's {len(sweeps):,} sweeps, only that of {ends[chosen]:%H:%M:%S} was used; see --as-of")
        return ends[chosen], np.sort(rows[start:stop])
    if not given:
        fullest = max(range(len(sweeps)), key=lambda i: (counts[i], i))
        other = f', or --as-of "{ends[fullest]}" for the sweep of {counts[fullest]:,}' * (fullest != chosen)
        raise InputError(
            f"quotes its options several times, and the last sweep holds only {counts[chosen]:,} of the {total:,}."
            f' Give --as-of "{ends[chosen]}" for the last quote of each within {_FRESH // 60} minutes{other}.',
            file=table.path,
        )
    start = min(start, int(np.searchsorted(seconds, seconds[stop - 1] - _FRESH)))
    latest = np.zeros(total)
    np.maximum.at(latest, options[start:stop], seconds[start:stop])
    kept = rows[start:stop][seconds[start:stop] == latest[options[start:stop]]]
    notes.append(
        f"the sweep of {ends[chosen]:%H:%M:%S} is not whole, so each option's last quote within {_FRESH // 60} minutes"
        f" was used: {counted(len(kept), 'row')}, for the day's {total:,}"
    )
    return ends[chosen], np.sort(kept)


def _options(table: Table, rows: Array, days: Array) -> Array:
    """For each of `rows`, a number from 0 that its option alone has. `days` are their times since a midnight."""
    named = [at for kind in ("strike", "expiry", "symbol", "root", "settlement") for at in table.find_all(*NAMES[kind])]
    keys = [np.array(table.text(at))[rows] for at in named + side_columns(table)]
    if not table.find(*NAMES["expiry"]):
        for at in table.find_all(*TIME_LEFT):
            # The time left shrinks from sweep to sweep, but the day on which it ends stays.
            years = None if table.unit(at) is None else stated_years(table, at)
            keys.append(np.array(table.text(at))[rows] if years is None else np.floor(days + DAYS_A_YEAR * years[rows]))
    numbers: dict[tuple[object, ...], int] = {}
    entries = zip(*(key.tolist() for key in keys), [None] * len(rows), strict=True)
    return np.array([numbers.setdefault(entry, len(numbers)) for entry in entries])


def _split(seconds: Array, options: Array) -> list[tuple[int, int]]:
    """The sweeps, as ranges. One ends at the last long pause between an option's quote and its next."""
    # For each quote, the position of the last one of its option at an earlier time.
    by_option = np.argsort(options, kind="stable")
    recurs = (np.diff(options[by_option]) == 0) & (np.diff(seconds[by_option]) > 0)
    earlier = np.full(len(options), -1)
    earlier[by_option[1:][recurs]] = by_option[:-1][recurs]
    pauses, starts = np.diff(seconds), [0]
    for later, before in enumerate(earlier.tolist()):
        if before >= starts[-1]:
            backwards = pauses[before:later][::-1]
            # Sweeps may follow each other with no more than the pause between two quotes.
            starts.append(later - int(np.argmax(backwards >= backwards.max() / 3)))
    return list(pairwise([*starts, len(options)]))
