"""The time of a chain's quotes, and the series (root and expiry) to which each row belongs."""

from __future__ import annotations

import datetime
import functools
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError, shown
from volpde._core.years import DAYS_A_YEAR
from volpde.market.chains import clock
from volpde.market.chains.layouts import NAMES, TIME_LEFT, column
from volpde.market.chains.sweeps import last_sweep
from volpde.market.chains.symbol_column import tickers
from volpde.market.chains.symbols import MORNING_ROOTS, VIX_ROOTS, Symbol
from volpde.tables import cells
from volpde.tables.notes import listed
from volpde.tables.table import Table
from volpde.tables.times import are_months, plain_years, stated_years
from volpde.tables.units import is_time

_MORNING = {"am": True, "1": True, "true": True, "pm": False, "0": False, "false": False}
# Hardly any option runs longer, so larger times to expiry are taken for days.
_MOST_YEARS = 15


class Series(NamedTuple):
    """Options that expire together. `expires` is None where the file gives only the time that is left."""

    minutes: float
    root: str
    expires: datetime.datetime | None


def quote_time(
    table: Table, as_of: datetime.datetime | None, all_hours: bool, notes: list[str]
) -> tuple[datetime.datetime | None, Array]:
    """When the quotes were made, in New York, and the rows of that time.

    `as_of` is as the user gave it. `all_hours` is true of a market that never closes, as those of coins.
    """
    if (at := _stamp_column(table)) is not None:
        return _snapshot(table, at, as_of, all_hours, notes)
    as_of = as_of and clock.in_new_york(as_of)
    stamp, source = clock.title_stamp(table.title), "the file's stamp"
    if stamp is None and as_of is None and (at := column(table, "traded")) is not None:
        trades = [clock.in_new_york(moment) for moment in table.moments(at).values() if moment]
        stamp, source = max(trades, default=None), "its last trade"
        if stamp and stamp >= clock.closing(stamp.date()) - datetime.timedelta(minutes=5):
            stamp = clock.last_quote(stamp.date())
    quoted = clock.last_quoted(stamp) if stamp else None
    if quoted and as_of is None:
        notes.append(f"the quotes were taken as of {quoted:%Y-%m-%d %H:%M}, from {source}; --as-of sets another time")
    elif stamp and quoted and as_of and not quoted.date() <= as_of.date() <= stamp.date():
        notes.append(f"--as-of is {as_of:%Y-%m-%d}, but the file is stamped {stamp:%Y-%m-%d}")
    return as_of or quoted, np.arange(len(table))


def _stamp_column(table: Table) -> int | None:
    """The column of the quotes' times. Two with names equally plain are refused if most of their days differ."""
    for kind in ("quoted", "dated"):
        if found := [at for at in table.find_all(*NAMES[kind]) if holds_dates(table, at)]:
            gaps = (np.abs(table.dates(at) - table.dates(found[0])) > np.timedelta64(1, "D") for at in found[1:])
            if any(gap.mean() > 0.5 for gap in gaps):
                raise table.rivals("time of the quotes", *found)
            return found[0]
    return None


def holds_dates(table: Table, at: int) -> bool:
    sample = table.sample(at)
    is_date = {
        text: cells.parse_moment(text) or cells.order_shown(text) or cells.parse_serial(text) for text in set(sample)
    }
    dates = sum(bool(is_date[text]) for text in sample)
    return 2 * dates > len(sample)


def _snapshot(
    table: Table, at: int, as_of: datetime.datetime | None, all_hours: bool, notes: list[str]
) -> tuple[datetime.datetime, Array]:
    """The quotes of one day of a panel, and of those the last that were made by `as_of`."""
    moments = _moments(table, at)
    if all_hours and not all(moment.tzinfo for moment in moments.values()):
        moments = {text: moment.replace(tzinfo=moment.tzinfo or datetime.UTC) for text, moment in moments.items()}
        notes.append(f"{table.names[at]} was read in UTC, as exchanges of coins write it")
    times = {text: clock.in_new_york(moment) for text, moment in moments.items()}
    chosen = _one_day(table, moments, times, as_of)
    rows = np.flatnonzero([text in chosen for text in table.text(at)])
    today = sorted({times[text] for text in chosen})
    given = clock.in_new_york(as_of) if as_of and not clock.is_date_alone(as_of) else None
    is_midnight = not (given or all_hours) and all(moments[text].time() == datetime.time() for text in chosen)
    if is_midnight and all(map(cells.unix_unit, chosen)):
        notes.append(f"{table.names[at]} is midnight in UTC, and was read as that date's close; --as-of sets the time")
    elif is_midnight and all(moments[text].tzinfo for text in chosen):
        notes.append(
            f"{table.names[at]} is midnight in its zone, which is {today[-1]:%Y-%m-%d %H:%M} in New York;"
            " if it stands for a date alone, give the time with --as-of"
        )
    if len(today) == 1:
        return given or today[0], rows
    return last_sweep(table, rows, [times[text] for text in table.text(at) if text in chosen], given, notes)


def _one_day(
    table: Table,
    moments: dict[str, datetime.datetime],
    times: dict[str, datetime.datetime],
    as_of: datetime.datetime | None,
) -> set[str]:
    """The stamps of the wanted day: by their own dates as written, or by New York's, which `times` holds."""
    if as_of is None and any(len({time.date() for time in view.values()}) == 1 for view in (moments, times)):
        return set(moments)
    if as_of is not None:
        wanted = [(moments, as_of.date()), (times, clock.in_new_york(as_of).date())]
        if as_of.tzinfo:
            # A moment is compared with each stamp in that stamp's zone.
            own = {
                text for text, at in moments.items() if at.tzinfo and as_of.astimezone(at.tzinfo).date() == at.date()
            }
            if own:
                return own
            wanted.reverse()
        for view, day in wanted:
            if chosen := {text for text, time in view.items() if time.date() == day}:
                return chosen
    days = sorted({moment.date() for moment in moments.values()})
    span = f"of {len(days)} dates, from {days[0]} to {days[-1]}" if len(days) > 1 else f"of {days[0]}"
    lack = f", but none of {as_of.date()}" if as_of else ""
    raise InputError(f"holds quotes {span}{lack}. Choose a date with --as-of.", file=table.path)


def _moments(table: Table, at: int) -> dict[str, datetime.datetime]:
    moments = table.moments(at)
    for text in (text for text, moment in moments.items() if moment is None):
        raise table.error(f"{shown(text)} is no date. Add the date.", table.text(at).index(text), at)
    return {text: moment for text, moment in moments.items() if moment}


def group_rows(
    table: Table,
    rows: Array,
    symbols: list[Symbol | None],
    as_of: datetime.datetime | None,
    settlement: str | None,
    minutes: float | None,
    notes: list[str],
) -> dict[Series, list[int]]:
    """The `rows` by series. `minutes` is the time left of a file that holds one expiry and does not say which."""
    roots = _roots(table, symbols)
    dated = expiry_column(table)
    timed = _time_columns(table, dated)
    if minutes is not None and (dated is not None or symbols or timed):
        raise InputError("gives its own expiries. Leave out --minutes.", file=table.path)
    if as_of and (dated is not None or symbols):
        series = _by_date(table, rows, dated, symbols, roots, as_of, settlement, notes)
    elif timed or minutes is not None:
        left = _time_left(table, timed, notes) if timed else np.full(len(table), minutes)
        series = [Series(float(left[row]), roots[row][0], None) for row in rows]
    elif dated is not None or symbols:
        for at in table.find(*NAMES["quoted"], *NAMES["dated"])[:1]:
            raise table.error(
                f"{shown(table.text(at)[0])} is no date. Write it like 2020-03-20, or give --as-of.", 0, at
            )
        raise InputError('does not say when it was quoted. Give --as-of, like "2020-03-20 16:15".', file=table.path)
    else:
        raise InputError("has no column expiration or days. Add one, or give --minutes to expiry.", file=table.path)
    groups = defaultdict(list)
    for key, row in zip(series, rows.tolist(), strict=True):
        groups[key].append(row)
    return groups


def expiry_column(table: Table, names: Iterable[str] = (*NAMES["expiry"], "maturity")) -> int | None:
    """The column of expiry dates. Two that differ are refused."""
    found = [at for at in table.find_all(*names) if holds_dates(table, at)]
    if any(not np.array_equal(table.dates(at), table.dates(found[0]), equal_nan=True) for at in found[1:]):
        raise table.rivals("expiries", *found)
    return found[0] if found else None


def _time_columns(table: Table, dated: int | None) -> list[int]:
    """The columns of the time to expiry, those in the finest unit first."""
    found = table.find_all(*TIME_LEFT)
    found += [at for at in table.find_all(*NAMES["expiry"]) if is_time(table.unit(at))]
    return [at for at in dict.fromkeys(found) if at != dated]


def _time_left(table: Table, columns: list[int], notes: list[str]) -> Array:
    """In minutes. Columns that disagree by more than a day and a hundredth are refused."""
    at, (years, *others) = columns[0], [_years_left(table, at, notes) for at in columns]
    for row in np.flatnonzero(~(years <= 100))[:1]:
        raise table.error(f"{shown(table.text(at)[row])} is no time to expiry. Correct it.", row, at)
    if not all(np.allclose(other, years, rtol=0.01, atol=1 / DAYS_A_YEAR) for other in others):
        raise table.rivals("time to expiry", *columns)
    return (years * clock.MINUTES_A_YEAR).round(6)


def _years_left(table: Table, at: int, notes: list[str]) -> Array:
    if (years := stated_years(table, at)) is not None:
        return years
    left = table.numbers(at, measure="time")
    if cells.name_key(table.names[at]) == "dte":
        return left / DAYS_A_YEAR
    if (left > _MOST_YEARS).any() and not are_months(np.unique(left[left > 0])):
        notes.append(f"{table.names[at]} was read in days, as no option runs for so many years")
        return left / DAYS_A_YEAR
    notes.append(f"{table.names[at]} was read in years")
    return plain_years(table, at, _MOST_YEARS, whole=False)


@functools.lru_cache(maxsize=256)
def root_name(text: str) -> str:
    """A ticker without a vendor's marks: `^spx` is `SPX`."""
    return cells.name_key(text).upper()


def _roots(table: Table, symbols: list[Symbol | None]) -> list[tuple[str, bool]]:
    """Each row's root, and whether it is the option's own rather than the underlying's ticker."""
    if (at := column(table, "root")) is not None and not symbols:
        return [(root_name(text), True) for text in tickers(table, at)]
    if any(symbol and symbol.root for symbol in symbols):
        return [(root_name(symbol.root), True) if symbol else ("", False) for symbol in symbols]
    at = column(table, "underlying")
    if at is None or any(map(cells.is_value, table.sample(at))):
        # A Cboe download starts with its ticker, as in `^SPX (Standard & Poors 500 Index)`.
        titles = (re.match(r"[$^]?([A-Z]{1,5}) \(", row[0]) for row in table.title)
        return [(next((title[1] for title in titles if title), ""), False)] * len(table)
    return [(root_name(text), False) for text in tickers(table, at)]


def _by_date(
    table: Table,
    rows: Array,
    dated: int | None,
    symbols: list[Symbol | None],
    roots: list[tuple[str, bool]],
    as_of: datetime.datetime,
    settlement: str | None,
    notes: list[str],
) -> list[Series]:
    days: list[datetime.datetime | None]
    if dated is None:
        days = [symbol and _symbol_expiry(symbol, root) for symbol, (root, _) in zip(symbols, roots, strict=True)]
        if any(symbol and symbol.lacks_day for symbol in symbols):
            notes.append("the symbols give no day, so each option was taken to expire on its month's standard day")
    else:
        days = list(map(_moments(table, dated).get, table.text(dated)))
        for row, (stated, symbol) in enumerate(zip(days, symbols, strict=False)):
            if stated and symbol and symbol.expires.tzinfo and not (stated.tzinfo and stated.hour):
                days[row] = symbol.expires
    flags = table.text(at) if (at := column(table, "settlement")) is not None else [""] * len(table)
    keys = [(days[row], roots[row], flags[row]) for row in rows]
    series, unsure = {}, []
    for key in dict.fromkeys(keys):
        moment, (root, is_own), flag = key
        if moment is None:
            raise table.error("has no symbol that gives its expiry. Add a column expiration.", rows[keys.index(key)])
        monthly = clock.monthly_expiry(moment.date())
        morning = _MORNING.get(cells.name_key(flag))
        if morning is None and root in VIX_ROOTS:
            morning = True
        if morning is None and root in MORNING_ROOTS and (is_own or not settlement):
            morning = is_own or monthly is not None
        day = monthly or moment.date()
        # No option expires at midnight, so here it is a date even with a zone.
        if moment.time() != datetime.time():
            expires = datetime.datetime.combine(day, moment.timetz())
        elif morning or (morning is None and settlement == "am" and not is_own):
            expires = datetime.datetime.combine(day, clock.OPEN)
        else:
            expires = clock.closing(day)
            if morning is None and not (root or settlement) and monthly:
                unsure.append(monthly)
        if moment.tzinfo and not expires.tzinfo:
            notes.append("expiries at midnight in a zone were read as dates, with New York's hours")
        series[key] = Series(clock.minutes_between(as_of, expires), root, clock.unzoned(expires))
    if unsure:
        notes.append(f"options of {listed(unsure)} were taken to expire at 16:00; if at the open, give --settlement am")
    return [series[key] for key in keys]


def _symbol_expiry(symbol: Symbol, root: str) -> datetime.datetime:
    return _standard_expiry(symbol.expires, root in VIX_ROOTS) if symbol.lacks_day else symbol.expires


@functools.lru_cache(maxsize=256)
def _standard_expiry(month: datetime.datetime, on_vix: bool) -> datetime.datetime:
    return datetime.datetime.combine(clock.standard_expiry(month.date(), on_vix), datetime.time())


def check_one_underlying(roots: Iterable[str], table: Table) -> None:
    """Refuse a mix of roots, unless they differ only as SPXW does from SPX."""
    names = sorted(set(roots) - {""}, key=lambda root: (len(root), root))
    if any(not re.fullmatch(re.escape(names[0]) + "(W|P|Q|PM)?", name) for name in names):
        raise InputError(f"mixes options on {listed(names, 8)}. Choose with --root.", file=table.path)
