"""An exchange's trading days, from the `holidays` package."""

from __future__ import annotations

import datetime
import functools
from typing import Any

import numpy as np

from volpde.arrays import Array
from volpde.errors import InputError, unknown

_ALIASES = {"CBOE": "NYSE", "NASDAQ": "NYSE", "XEUR": "EUREX", "XETRA": "XETR", "TARGET": "ECB"}
# Since 2002 Eurex has closed on the holidays of the euro's payment system, and on these two days.
_EUREX_SINCE = 2002
_EUREX_EVES = ((12, 24), (12, 31))


def trading_days(calendar: str, start: datetime.date, end: datetime.date) -> Array:
    """The days from `start` to `end`, both included, on which the exchange trades, as datetime64[D].

    `calendar` is an exchange's name or market code in any case, such as NYSE, Eurex or XLON, or `weekdays`.
    """
    name = _ALIASES.get(calendar.strip().upper(), calendar.strip().upper())
    days = np.concatenate([_year(name, year) for year in range(start.year, max(start, end).year + 1)])
    return days[(days >= np.datetime64(start)) & (days <= np.datetime64(end))]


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
