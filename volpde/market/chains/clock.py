"""When options are quoted and when they expire, on New York's wall clock as the Cboe counts it."""

from __future__ import annotations

import datetime
import re
from itertools import pairwise
from zoneinfo import ZoneInfo

from volpde._core.years import DAYS_A_YEAR
from volpde.market.calendars import early_closes, trading_days
from volpde.tables import cells

MINUTES_A_YEAR = 24 * 60 * DAYS_A_YEAR
OPEN = datetime.time(9, 30)
CLOSE = datetime.time(16, 0)

_NEW_YORK = ZoneInfo("America/New_York")
_DAY = datetime.timedelta(days=1)


def closing(day: datetime.date) -> datetime.datetime:
    """The close of `day`: 16:00, or earlier on a half day."""
    return datetime.datetime.combine(day, early_closes().get(day, CLOSE))


def last_quote(day: datetime.date) -> datetime.datetime:
    """Index options trade for a quarter of an hour after the close."""
    return closing(day) + datetime.timedelta(minutes=15)


def is_date_alone(moment: datetime.datetime) -> bool:
    """Midnight stands for a date alone, unless it has a zone."""
    return moment.time() == datetime.time() and moment.tzinfo is None


def unzoned(moment: datetime.datetime) -> datetime.datetime:
    """`moment` on New York's wall clock, where one without a zone already is."""
    return moment.astimezone(_NEW_YORK).replace(tzinfo=None) if moment.tzinfo else moment


def in_new_york(moment: datetime.datetime) -> datetime.datetime:
    """The time of a quote. A date alone means that day's closing quotes."""
    return last_quote(moment.date()) if is_date_alone(moment) else unzoned(moment)


def minutes_between(as_of: datetime.datetime, expires: datetime.datetime) -> float:
    """By New York's wall clock, whose changes do not count; to an expiry in another zone, the time that passes."""
    if expires.tzinfo and expires.utcoffset() != expires.astimezone(_NEW_YORK).utcoffset():
        return (expires - as_of.replace(tzinfo=_NEW_YORK)).total_seconds() / 60
    return (unzoned(expires) - as_of).total_seconds() / 60


def title_stamp(title: list[list[str]]) -> datetime.datetime | None:
    """The time of a download, from rows such as `Date: October 1, 2025 at 6:03 PM EDT` above the header."""
    for row in title:
        for text in (*row, *map(", ".join, pairwise(row))):
            text = re.sub(r"^date: *", "", text, flags=re.IGNORECASE)
            if ":" in text and cells.order_shown(text) != "either" and (moment := cells.parse_moment(text)):
                return in_new_york(moment)
    return None


def last_quoted(stamp: datetime.datetime) -> datetime.datetime:
    """The last time up to `stamp` at which the regular session was open."""
    day = stamp.date()
    if _is_open(day) and stamp.time() >= OPEN:
        return min(stamp, last_quote(day))
    return last_quote(_open_by(day - _DAY))


def is_week_end(day: datetime.date) -> bool:
    """Whether `day` is a Friday, or the Thursday before a Friday holiday."""
    return day.weekday() == 4 or (day.weekday() == 3 and not _is_open(day + _DAY))


def monthly_expiry(day: datetime.date) -> datetime.date | None:
    """The day of the month's standard expiry if `day` is that, or the Saturday that stood for it until 2015."""
    friday = _third_friday(day)
    if abs((day - friday).days) > 1:
        return None
    expiry = _open_by(friday)
    return expiry if day == expiry or (day > friday and day.year <= 2015) else None


def standard_expiry(month: datetime.date, on_vix: bool) -> datetime.date:
    """The month's third Friday or, on the VIX, 30 days before the next month's; before a holiday, a day earlier."""
    if on_vix:
        return _open_by(standard_expiry(month.replace(day=1) + 31 * _DAY, False) - 30 * _DAY)
    return _open_by(_third_friday(month))


def _third_friday(month: datetime.date) -> datetime.date:
    first = month.replace(day=1)
    return first + _DAY * (14 + (4 - first.weekday()) % 7)


def _is_open(day: datetime.date) -> bool:
    return bool(trading_days("NYSE" if 1900 < day.year < 2100 else "weekdays", day, day).size)


def _open_by(day: datetime.date) -> datetime.date:
    while not _is_open(day):
        day -= _DAY
    return day
