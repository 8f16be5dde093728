"""When options are quoted and when they expire, on New York's wall clock as the Cboe counts it."""

from __future__ import annotations

import datetime
import re
from itertools import pairwise
from zoneinfo import ZoneInfo

from volpde.errors import InputError, shown
from volpde.market import cells
from volpde.market.calendars import trading_days

MINUTES_A_YEAR = 525_600
OPEN = datetime.time(9, 30)
CLOSE = datetime.time(16, 0)
LAST_QUOTE = datetime.time(16, 15)

_DAY = datetime.timedelta(days=1)


def in_new_york(moment: datetime.datetime, default: datetime.time) -> datetime.datetime:
    """`moment` without a zone. Midnight stands for a date alone, which gets the time `default`."""
    if moment.time() == datetime.time():
        return datetime.datetime.combine(moment.date(), default)
    return moment.astimezone(ZoneInfo("America/New_York")).replace(tzinfo=None) if moment.tzinfo else moment


def parse_as_of(as_of: datetime.date | str) -> datetime.datetime:
    """The time of the quotes as a user gives it. A date alone means that day's closing quotes."""
    text = str(as_of).strip()
    if not text[:4].isdigit() or (moment := cells.parse_moment(text)) is None:
        raise InputError(f'{shown(as_of)} is not a time. Write it like 2020-03-20 or "2020-03-20 16:15".', "--as-of")
    return in_new_york(moment, LAST_QUOTE)


def title_stamp(title: list[list[str]]) -> datetime.datetime | None:
    """The time of a download, from rows such as `Date: October 1, 2025 at 6:03 PM EDT` above the header."""
    for row in title:
        for text in (*row, *map(", ".join, pairwise(row))):
            text = re.sub(r"^date: *", "", text, flags=re.IGNORECASE)
            if ":" in text and cells.order_shown(text) != "either" and (moment := cells.parse_moment(text)):
                return in_new_york(moment, LAST_QUOTE)
    return None


def last_quoted(stamp: datetime.datetime) -> datetime.datetime:
    """The last time up to `stamp` at which the regular session was open."""
    day = stamp.date()
    if _is_open(day) and stamp.time() >= OPEN:
        return min(stamp, datetime.datetime.combine(day, LAST_QUOTE))
    return datetime.datetime.combine(_open_by(day - _DAY), LAST_QUOTE)


def is_week_end(day: datetime.date) -> bool:
    """Whether `day` is a Friday, or the Thursday before a Friday holiday."""
    return day.weekday() == 4 or (day.weekday() == 3 and not _is_open(day + _DAY))


def monthly_expiry(day: datetime.date) -> datetime.date | None:
    """The day of the month's standard expiry if `day` is that, or the Saturday that stood for it until 2015."""
    first = day.replace(day=1)
    friday = first + _DAY * (14 + (4 - first.weekday()) % 7)
    if abs((day - friday).days) > 1:
        return None
    expiry = _open_by(friday)
    return expiry if day == expiry or (day > friday and day.year <= 2015) else None


def _is_open(day: datetime.date) -> bool:
    return bool(trading_days("NYSE" if 1900 < day.year < 2100 else "weekdays", day, day).size)


def _open_by(day: datetime.date) -> datetime.date:
    while not _is_open(day):
        day -= _DAY
    return day
