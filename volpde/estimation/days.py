"""The days of a history that the likelihood can use, and what is wrong with the others."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.years import TRADING_DAY
from volpde.estimation.kernels import Observations
from volpde.market.history.index_pair import History
from volpde.tables.notes import counted, listed

FEWEST_RETURNS, MOST_DAYS = 60, 15_000
# A return over one holiday spans two weekdays.
_MOST_WEEKDAYS = 2
# In units of the day's deviation by the VIX. From 1990 to 2022 the S&P 500's largest was about 5.
_LARGEST_RETURN = 10


def observe(history: History, first: np.datetime64, last: np.datetime64) -> tuple[Array, Observations, list[str]]:
    """The dates from `first` to `last` that are in both series, what was seen on them, and the dates left out.

    A return over a missing day is not one day's, so the likelihood skips it and the variance starts afresh.
    """
    own = [np.union1d(one.dates, np.array(list(one.faults), "datetime64[D]")) for one in (history.closes, history.vix)]
    known = np.union1d(*own)
    known = known[(known >= first) & (known <= last)]
    has_close, has_vix = np.isin(known, history.closes.dates), np.isin(known, history.vix.dates)
    places = np.flatnonzero(has_close & has_vix)
    dates = known[places]
    if len(dates) > MOST_DAYS:
        raise InputError(f"{len(dates):,} days exceed the limit of {MOST_DAYS:,}. Give a later start.", "start")
    weekdays, is_next = np.busday_count(dates[:-1], dates[1:]), np.diff(places) == 1
    linked = is_next & (weekdays <= _MOST_WEEKDAYS)
    if linked.sum() < FEWEST_RETURNS:
        raise InputError(
            f"from {dates[0]} to {dates[-1]} the closes and the VIX share {counted(linked.sum(), 'return')} of one"
            f" trading day, and at least {FEWEST_RETURNS} are needed. Give daily data over a longer time."
        )
    if not 0.85 < (pace := weekdays[linked].mean()) < 1.15:
        raise InputError(
            f"the history has about {261 / pace:.0f} days a year, and the model has 252. Give one close for each"
            " trading day, five to a week."
        )
    returns = np.diff(np.log(history.closes.on(dates)))
    seen = Observations(history.vix.on(dates) ** 2, np.r_[0.0, returns * linked], np.r_[False, linked])
    for name, moves in (("closes", returns), ("vix", np.diff(seen.levels))):
        if (still := np.mean(moves[linked] == 0)) > 0.2:
            raise InputError(f"does not move on {still:.0%} of the days. Remove the days that were filled in.", name)
    notes = [
        f"left out {counted(len(days), 'day')} with no {name}, and the returns across: {listed(days, 6)}"
        for name, days in (("close", known[~has_close]), ("VIX", known[has_close & ~has_vix]))
        if len(days)
    ]
    if gaps := [f"{dates[at]} to {dates[at + 1]}" for at in np.flatnonzero(is_next & ~linked)]:
        notes.append(f"left out the return across {counted(len(gaps), 'gap')} in both series: {listed(gaps)}")
    return dates, seen, [*notes, *_data_warnings(dates, seen)]


def _data_warnings(dates: Array, seen: Observations) -> Iterator[str]:
    """Signs that the two series do not belong together."""
    sizes = seen.returns[1:] / np.sqrt(seen.levels[:-1] * TRADING_DAY)
    if (wild := dates[1:][np.abs(sizes) > _LARGEST_RETURN]).size:
        yield (
            f"the return to {listed(wild)} is over {_LARGEST_RETURN} deviations by the VIX, and sways the fit:"
            " check for a wrong close or a split"
        )
    elif not 0.5 < (ratio := np.sqrt(np.mean(sizes[seen.linked[1:]] ** 2))) < 1.3:
        yield f"realised volatility is {ratio:.2f} times the VIX: check that the VIX is that of these closes"
    moves = np.diff(np.log(seen.levels))
    early, same, late = (abs(np.corrcoef(sizes, np.roll(moves, shift))[0, 1]) for shift in (1, 0, -1))
    if max(early, late) > same + 0.3:
        yield "the VIX moves with the return of the day before or after, so rho is wrong: check both files' dates"
