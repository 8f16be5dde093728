"""An exchange's trading days, half days and closures at short notice, from `exchange_calendars`."""

from __future__ import annotations

import datetime
import functools
from typing import Any, NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError, shown, unknown
from volpde.market.closures import closures_at_short_notice
from volpde.tables import cells

When = datetime.date | np.datetime64 | str

# Each calendar's usual names that the package lacks. Its own OSE is Oslo, but in derivatives that is Osaka.
_OTHER_NAMES = {
    "24/5": "WEEKDAYS",
    "ASEX": "XATH",
    "BVMF": "B3",
    "CMES": "XCME",
    "XBOG": "BVC",
    "XBOM": "NSE XNSE",
    "XBKK": "SET",
    "XBUD": "BET",
    "XBUE": "BYMA",
    "XDFM": "DFM",
    "XETR": "XETRA",
    "XEUR": "EUREX",
    "XHKG": "SEHK",
    "XIDX": "IDX",
    "XIST": "BIST",
    "XJSE": "JSE",
    "XKAR": "PSX",
    "XKLS": "MYX",
    "XKRX": "KRX",
    "XLJU": "LJSE",
    "XMAD": "BME",
    "XMEX": "BMV",
    "XNYS": "CBOE",
    "XNZE": "NZX",
    "XPAR": "EURONEXT ENX TARGET ECB TAR XECB",
    "XPRA": "BCPP",
    "XSES": "SGX",
    "XSHG": "SZSE XSHE",
    "XTAI": "TWSE",
    "XTKS": "OSE TSE XJPX",
    "XWAR": "GPW",
    "XWBO": "WBAG",
    "XZAG": "ZSE",
}
_FIRST_DAY, _LAST_DAY = datetime.date(1927, 1, 1), datetime.date(2130, 12, 31)


class _Exchange(NamedTuple):
    first: datetime.date
    last: datetime.date
    sessions: Array
    scheduled: Array
    """The sessions, and the closures at short notice."""
    calendar: Any


def trading_days(calendar: str, start: When, end: When) -> Array:
    """The days on which an exchange trades.

    Parameters
    ----------
    calendar : str
        An exchange's name or market code in any case, such as NYSE, Eurex or XLON, or `weekdays`.
    start, end : date or str
        The first day and the last, both included.

    Returns
    -------
    ndarray of datetime64[D]
        The days, in order.
    """
    days, is_open = scheduled_days(calendar, as_moment(start, "start").date(), as_moment(end, "end").date())
    return days[is_open]


def scheduled_days(calendar: str, start: datetime.date, end: datetime.date) -> tuple[Array, Array]:
    """The days from `start` to `end` on which an exchange was due to trade, and for each whether it did."""
    exchange = _exchange(_code(calendar))
    # Outside its years a calendar lists no holidays at all, which would change n in silence.
    for day in (day for day in (start, end) if not exchange.first <= day <= exchange.last):
        raise InputError(
            f"the holidays of {calendar} are known from {exchange.first} to {exchange.last}, not on {day}. Use another"
            " calendar, such as weekdays.",
            "calendar",
        )
    days, sessions = (_between(known, start, end) for known in (exchange.scheduled, exchange.sessions))
    return days, np.isin(days, sessions) if len(sessions) < len(days) else np.ones(len(days), dtype=bool)


def next_trading_day(calendar: str, day: datetime.date, count: int = 1) -> datetime.date:
    """The `count`-th day after `day` on which an exchange trades."""
    exchange = _exchange(_code(calendar))
    place = np.searchsorted(exchange.sessions, np.datetime64(day), side="right") + count - 1
    if place >= len(exchange.sessions):
        raise InputError(f"the holidays of {calendar} are not known past {exchange.last}. Use another one.", "calendar")
    found: datetime.date = exchange.sessions[place].item()
    return found


def fixings_until(calendar: str, today: datetime.date, dates: list[datetime.date]) -> Array:
    """How many closes are scheduled after `today`, up to each date. A morning's settlement stands for its day's."""
    days, _ = scheduled_days(calendar, today + datetime.timedelta(1), max(dates))
    return np.searchsorted(days, np.array(dates, dtype="datetime64[D]"), side="right")


@functools.cache
def early_closes() -> dict[datetime.date, datetime.time]:
    """The half days of the New York Stock Exchange, and when each ends."""
    nyse = _exchange("XNYS").calendar
    return {close.date(): close.time() for close in nyse.closes[nyse.early_closes].dt.tz_convert(nyse.tz)}


def as_moment(when: When, field: str) -> datetime.datetime:
    """A date, a numpy date, a Timestamp or text that starts with the year, with its zone if it has one."""
    if (moment := cells.moment_of(when)) is None:
        raise InputError(f'{shown(when)} is not a time. Write it like 2020-03-20 or "2020-03-20 16:15".', field)
    return moment


def _between(days: Array, start: datetime.date, end: datetime.date) -> Array:
    return days[np.searchsorted(days, np.datetime64(start)) : np.searchsorted(days, np.datetime64(end), side="right")]


@functools.lru_cache(maxsize=256)
def _code(name: str) -> str:
    """The package's own name for a calendar."""
    import exchange_calendars

    codes = {
        known.upper(): exchange_calendars.resolve_alias(known) for known in exchange_calendars.get_calendar_names()
    }
    codes |= {other: code for code, others in _OTHER_NAMES.items() for other in others.split()}
    if (key := name.strip().upper()) not in codes:
        raise InputError(unknown("calendar", name, sorted(map(str.lower, codes))), "calendar")
    return str(codes[key])


@functools.cache
def _exchange(code: str) -> _Exchange:
    import exchange_calendars

    try:
        calendar = exchange_calendars.get_calendar(code, _FIRST_DAY, _LAST_DAY)
    except ValueError:
        # Its holidays are listed for fewer years.
        kind = type(exchange_calendars.get_calendar(code))
        calendar = kind(kind.bound_min() or _FIRST_DAY, kind.bound_max() or _LAST_DAY)
    first = calendar.bound_min().date() if calendar.bound_min() else _FIRST_DAY
    last = calendar.bound_max().date() if calendar.bound_max() else _LAST_DAY
    sessions, one_offs = calendar.sessions.to_numpy("datetime64[D]"), np.array(calendar.adhoc_holidays, "datetime64[D]")
    return _Exchange(first, last, sessions, np.union1d(sessions, closures_at_short_notice(code, one_offs)), calendar)
