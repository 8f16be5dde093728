"""An exchange's trading days, from the `holidays` package."""

from __future__ import annotations

import datetime
import functools
import re
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError, shown, unknown
from volpde.market.io import cells

When = datetime.date | np.datetime64 | str

_ALIASES = {"CBOE": "NYSE", "NASDAQ": "NYSE", "XEUR": "EUREX", "XETRA": "XETR", "TARGET": "ECB"}
# Since 2002 Eurex has closed on the holidays of the euro's payment system, and on these two days.
_EUREX_SINCE = 2002
_EUREX_EVES = ((12, 24), (12, 31))
# The package tells a closure at short notice from a holiday by its name alone.
_UNSCHEDULED = re.compile("mourning|funeral|hurricane|typhoon|storm|snow|blackout|attack", re.IGNORECASE)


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
    name = _ALIASES.get(calendar.strip().upper(), calendar.strip().upper())
    start, end = as_moment(start, "start").date(), as_moment(end, "end").date()
    days = np.concatenate([_year(name, year) for year in range(start.year, max(start, end).year + 1)])
    return days[(days >= np.datetime64(start)) & (days <= np.datetime64(end))]


def unscheduled_closures(calendar: str, start: datetime.date, end: datetime.date) -> list[datetime.date]:
    """The weekdays from `start` to `end` on which an exchange shut at short notice, as for a funeral or a storm."""
    name = _ALIASES.get(calendar.strip().upper(), calendar.strip().upper())
    if name in ("WEEKDAYS", "EUREX"):
        return []
    return [day for year in range(start.year, end.year + 1) for day in _closures(name, year) if start <= day <= end]


@functools.lru_cache(maxsize=1024)
def _closures(name: str, year: int) -> list[datetime.date]:
    shut = np.setdiff1d(_year("WEEKDAYS", year), _year(name, year)).tolist()
    return [day for day in shut if _UNSCHEDULED.search(_holidays(name).get(day, ""))]


def as_moment(when: When, field: str) -> datetime.datetime:
    """A date, a numpy date, a Timestamp or text that starts with the year, with its zone if it has one."""
    text = str(when.astype("datetime64[s]") if isinstance(when, np.datetime64) else when).strip()
    if not text[:4].isdigit() or (moment := cells.parse_moment(text)) is None:
        raise InputError(f'{shown(when)} is not a time. Write it like 2020-03-20 or "2020-03-20 16:15".', field)
    return moment


@functools.lru_cache(maxsize=256)
def early_closes(year: int) -> dict[datetime.date, datetime.time]:
    """The half days of the New York Stock Exchange, and when each ends."""
    import holidays

    days = holidays.financial_holidays("NYSE", years=year, categories="half_day")
    times = {day: re.search(r"(\d):(\d\d) ?pm", name) for day, name in days.items()}
    return {day: datetime.time(12 + int(at[1]), int(at[2])) if at else datetime.time(13) for day, at in times.items()}


@functools.lru_cache(maxsize=1024)
def _year(name: str, year: int) -> Array:
    days = np.datetime64(f"{year:04}-01-01") + np.arange(datetime.date(year, 12, 31).timetuple().tm_yday)
    if name == "WEEKDAYS":
        return days[np.is_busday(days)]
    holidays = _holidays("ECB" if name == "EUREX" else name)
    # Outside its years the package lists no holidays at all, which would change n in silence.
    first, last = _EUREX_SINCE if name == "EUREX" else holidays.start_year, holidays.end_year
    if not first <= year <= last:
        raise InputError(
            f"the holidays of {name} are known from {first} to {last}, not in {year}. Use another calendar.", "calendar"
        )
    eves = _EUREX_EVES if name == "EUREX" else ()
    return days[[holidays.is_working_day(day) and (day.month, day.day) not in eves for day in days.tolist()]]


@functools.cache
def _holidays(name: str) -> Any:
    import holidays

    names = holidays.list_supported_financial()
    if name not in names:
        valid = sorted(map(str.lower, {*names, *_ALIASES, "EUREX", "WEEKDAYS"}))
        raise InputError(unknown("calendar", name, valid), "calendar")
    return holidays.financial_holidays(name)


def fixings_until(calendar: str, today: datetime.date, dates: list[datetime.date]) -> Array:
    """How many closes follow `today`, up to each date. A morning's settlement stands for its day's close."""
    days = trading_days(calendar, today + datetime.timedelta(1), max(dates))
    return np.searchsorted(days, np.array(dates, dtype="datetime64[D]"), side="right")
