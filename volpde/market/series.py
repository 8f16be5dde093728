"""The time of a chain's quotes, and the series (root and expiry) to which each row belongs."""

from __future__ import annotations

import datetime
import functools
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from volpde.arrays import Array
from volpde.errors import InputError, shown
from volpde.market import cells, clock
from volpde.market.layouts import NAMES, SYMBOL, column
from volpde.market.notes import counted, listed
from volpde.market.table import Table

_MORNING_ROOTS = ("SPX", "NDX", "RUT", "DJX")
_MORNING = {"am": True, "1": True, "true": True, "pm": False, "0": False, "false": False}
_UNITS = {"minutes": 1, "days": 1440, "years": clock.MINUTES_A_YEAR}


class Series(NamedTuple):
    """Options that expire together. `expires` is None where the file gives only the time that is left."""

    minutes: float
    root: str
    expires: datetime.datetime | None


def quote_time(
    table: Table, as_of: datetime.datetime | None, notes: list[str]
) -> tuple[datetime.datetime | None, Array]:
    """When the quotes were made, and the rows of that time."""
    at = next((i for name in NAMES["quoted"] for i in table.find(name) if _holds_dates(table, i)), None)
    if at is not None:
        return _snapshot(table, at, as_of, notes)
    stamp, source = clock.title_stamp(table.title), "the file's stamp"
    if stamp is None and as_of is None and (at := column(table, "traded")) is not None:
        trades = [clock.in_new_york(moment, clock.LAST_QUOTE) for moment in table.moments(at).values() if moment]
        stamp, source = max(trades, default=None), "its last trade"
        if stamp and stamp.time() >= datetime.time(15, 55):
            stamp = datetime.datetime.combine(stamp.date(), clock.LAST_QUOTE)
    quoted = clock.last_quoted(stamp) if stamp else None
    if quoted and as_of is None:
        notes.append(f"the quotes were taken as of {quoted:%Y-%m-%d %H:%M}, from {source}; --as-of sets another time")
    elif stamp and quoted and as_of and not quoted.date() <= as_of.date() <= stamp.date():
        notes.append(f"--as-of is {as_of:%Y-%m-%d}, but the file is stamped {stamp:%Y-%m-%d}")
    return as_of or quoted, np.arange(len(table))


def _holds_dates(table: Table, at: int) -> bool:
    sample = table.sample(at)
    dates = sum(
        bool(cells.parse_moment(text) or cells.order_shown(text) or cells.parse_serial(text)) for text in sample
    )
    return 2 * dates > len(sample)


def _snapshot(
    table: Table, at: int, as_of: datetime.datetime | None, notes: list[str]
) -> tuple[datetime.datetime, Array]:
    """The quotes of one day of a panel, and of those the last that were made by `as_of`."""
    times = {text: clock.in_new_york(moment, clock.LAST_QUOTE) for text, moment in _moments(table, at).items()}
    days = sorted({time.date() for time in times.values()})
    if as_of.date() not in days if as_of else len(days) > 1:
        span = f"of {len(days)} dates, from {days[0]} to {days[-1]}" if len(days) > 1 else f"of {days[0]}"
        lack = f", but none of {as_of.date()}" if as_of else ""
        raise InputError(f"holds quotes {span}{lack}. Choose a date with --as-of.", file=table.path)
    day = as_of.date() if as_of else days[0]
    stamps = np.array([times[text] for text in table.text(at)])
    today = sorted({time for time in times.values() if time.date() == day})
    rows = np.flatnonzero((stamps >= today[0]) & (stamps <= today[-1]))
    if len(today) == 1 or not _repeats_options(table, rows):
        return as_of or today[-1], rows
    latest = max((time for time in today if not as_of or time <= as_of), default=today[0])
    notes.append(f"of the day's {counted(len(today), 'quote time')}, only {latest:%H:%M} was used; see --as-of")
    return latest, np.flatnonzero(stamps == latest)


def _repeats_options(table: Table, rows: Array) -> bool:
    """Whether the rows are several pictures of the chain, and not one in which each quote has its own time."""
    found = (column(table, kind) for kind in ("strike", "type", "expiry", "symbol", "root", "settlement"))
    columns = [table.text(at) for at in found if at is not None]
    return len({tuple(texts[row] for texts in columns) for row in rows}) < len(rows)


def _moments(table: Table, at: int) -> dict[str, datetime.datetime]:
    moments = table.moments(at)
    for text in (text for text, moment in moments.items() if moment is None):
        raise table.error(f"{shown(text)} is no date. Add the date.", table.text(at).index(text), at)
    return {text: moment for text, moment in moments.items() if moment}


def group_rows(
    table: Table,
    rows: Array,
    as_of: datetime.datetime | None,
    settlement: str | None,
    minutes: float | None,
    notes: list[str],
) -> dict[Series, list[int]]:
    """The `rows` by series. `minutes` is the time left of a file that holds one expiry and does not say which."""
    symbols = _symbols(table)
    roots = _roots(table, symbols)
    dated = next(
        (i for name in (*NAMES["expiry"], "maturity") for i in table.find(name) if _holds_dates(table, i)), None
    )
    unit = next((unit for unit in _UNITS if column(table, unit) not in (None, dated)), None)
    if minutes is not None and (dated is not None or symbols or unit):
        raise InputError("gives its own expiries. Leave out --minutes.", file=table.path)
    if as_of and (dated is not None or symbols):
        series = _by_date(table, rows, dated, symbols, roots, as_of, settlement, notes)
    elif unit or minutes is not None:
        left = _time_left(table, unit) if unit else np.full(len(table), minutes)
        series = [Series(float(left[row]), roots[row][0], None) for row in rows]
    elif dated is not None or symbols:
        raise InputError('does not say when it was quoted. Give --as-of, like "2020-03-20 16:15".', file=table.path)
    else:
        raise InputError("has no column expiration or days. Add one, or give --minutes to expiry.", file=table.path)
    groups = defaultdict(list)
    for key, row in zip(series, rows.tolist(), strict=True):
        groups[key].append(row)
    return groups


def _time_left(table: Table, unit: str) -> Array:
    at = table.find(*NAMES[unit])[0]
    minutes = table.numbers(at) * _UNITS[unit]
    for row in np.flatnonzero(~(minutes <= 100 * clock.MINUTES_A_YEAR))[:1]:
        raise table.error(f"{shown(table.text(at)[row])} is no time to expiry in {unit}. Correct it.", row, at)
    return minutes


def _symbols(table: Table) -> list[re.Match[str] | None]:
    """Each row's option symbol, or nothing if the table has none."""
    for at in (i for name in NAMES["symbol"] for i in table.find(name)):
        if any(map(SYMBOL.fullmatch, table.sample(at))):
            return list(map(SYMBOL.fullmatch, table.text(at)))
    return []


@functools.lru_cache(maxsize=256)
def root_name(text: str) -> str:
    """A ticker without a vendor's marks: `^spx` is `SPX`."""
    return cells.name_key(text).upper()


def _roots(table: Table, symbols: list[re.Match[str] | None]) -> list[tuple[str, bool]]:
    """Each row's root, and whether it is the option's own rather than the underlying's ticker."""
    if (at := column(table, "root")) is not None and not symbols:
        return [(root_name(text), True) for text in table.text(at)]
    if symbols:
        return [(root_name(symbol[1]), True) if symbol else ("", False) for symbol in symbols]
    at = column(table, "underlying")
    if at is None or any(map(cells.is_value, table.sample(at))):
        return [("", False)] * len(table)
    return [(root_name(text), False) for text in table.text(at)]


def _by_date(
    table: Table,
    rows: Array,
    dated: int | None,
    symbols: list[re.Match[str] | None],
    roots: list[tuple[str, bool]],
    as_of: datetime.datetime,
    settlement: str | None,
    notes: list[str],
) -> list[Series]:
    moments = _moments(table, dated) if dated is not None else {}
    days = table.text(dated) if dated is not None else [f"20{symbol[2]}" if symbol else "" for symbol in symbols]
    flags = table.text(at) if (at := column(table, "settlement")) is not None else [""] * len(table)
    keys = [(days[row], roots[row], flags[row]) for row in rows]
    series, unsure = {}, []
    for key in dict.fromkeys(keys):
        day, (root, is_own), flag = key
        if (moment := moments.get(day) or cells.parse_moment(day)) is None:
            raise table.error("has no symbol that gives its expiry. Add a column expiration.", rows[keys.index(key)])
        monthly = clock.monthly_expiry(moment.date())
        morning = _MORNING.get(cells.name_key(flag))
        if morning is None and root in _MORNING_ROOTS and (is_own or not settlement):
            morning = is_own or monthly is not None
        if morning is None and not (root or settlement) and monthly and moment.time() == datetime.time():
            unsure.append(monthly)
        morning = settlement == "am" and not is_own if morning is None else morning
        moment = datetime.datetime.combine(monthly, moment.timetz()) if monthly else moment
        expires = clock.in_new_york(moment, clock.OPEN if morning else clock.CLOSE)
        series[key] = Series((expires - as_of).total_seconds() / 60, root, expires)
    if unsure:
        notes.append(f"options of {listed(unsure)} were taken to expire at 16:00; if at the open, give --settlement am")
    return [series[key] for key in keys]


def check_one_underlying(roots: Iterable[str], table: Table) -> None:
    """Refuse a mix of roots, unless they differ only as SPXW does from SPX."""
    names = sorted(set(roots) - {""}, key=lambda root: (len(root), root))
    if any(not re.fullmatch(re.escape(names[0]) + "(W|P|Q|PM)?", name) for name in names):
        raise InputError(f"mixes options on {listed(names, 8)}. Choose with --root.", file=table.path)
