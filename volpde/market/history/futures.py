"""A panel of VIX futures: a row for each contract and day, or a column for each contract."""

from __future__ import annotations

import datetime
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError, shown
from volpde._core.files import PathLike
from volpde.market.chains.clock import standard_expiry
from volpde.market.chains.series import expiry_column, holds_dates
from volpde.market.history.close_columns import EXPECTED, find_columns
from volpde.market.history.index_pair import points_per_unit
from volpde.tables import cells
from volpde.tables.frames import Tabular
from volpde.tables.notes import counted, listed
from volpde.tables.repeats import find_repeats
from volpde.tables.table import Table, read_table

_DATE = ("trade date", "date", "quote date", "trading date", "as of", "datetime", "timestamp")
_CONTRACT = (
    *("futures", "future", "contract", "contract month", "contract name", "contract code", "delivery month"),
    *("expiry month", "symbol", "ticker", "month", "code", "label", "name"),
)
_EXPIRY = ("final settlement date", "expiry", "expiration", "expiry date", "expiration date", "exdate", "maturity")
_SETTLE = ("settle", "settlement", "settlement price", "settle price", "px settle", "daily settlement")
_MONTH_CODES = "fghjkmnquvxz"
_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LABELS = (
    rf"(?:.*[^a-z])?(?P<name>{'|'.join(_MONTH_NAMES)})[a-z]*[-. /']*(?P<year>\d{{4}}|\d\d)\)?",  # X (Nov 08)
    rf"(?:.*[^a-z])?(?:vx|ux|vix?)[-_ /]?(?P<code>[{_MONTH_CODES}]) ?(?P<year>\d{{4}}|\d\d?)(?:[ .][a-z]+)?",  # VXX8
    rf"(?:cfe_)?(?P<code>[{_MONTH_CODES}]) ?(?P<year>\d{{4}}|\d\d)(?:_vx)?",  # X08; F1 would be the front month
    r"(?P<year>(?:19|20)\d\d)[-/]?(?P<month>0[1-9]|1[0-2])(?:-01)?",
    r"(?P<month>0?[1-9]|1[0-2])[-/](?P<year>\d{4})",
)
_NAME_THEM = "Name the contracts like X (Nov 08), VXX08 or 2008-11."
# Two of the first contracts settled a week before the day that today's rule gives.
_EARLY_EXPIRIES = {(2004, 7): datetime.date(2004, 7, 14), (2004, 10): datetime.date(2004, 10, 13)}
# Until then Cboe quoted ten times the index: from 99 to 213. Some vendors have divided those prices, and some not.
_RESCALED, _TENFOLD_ABOVE = np.datetime64("2007-03-26"), 0.6


class Future(NamedTuple):
    """One contract's prices, as decimals. `expiry` is None if unknown; `is_dated` if the file, not a rule, gives it."""

    name: str
    expiry: datetime.date | None
    is_dated: bool
    dates: Array
    prices: Array


@dataclass(frozen=True)
class Futures:
    """The contracts of a panel, its last date, and what the reader assumed."""

    contracts: list[Future]
    last: datetime.date
    notes: tuple[str, ...]
    path: PathLike


def read_futures(
    path: Tabular,
    column: str | None = None,
    *,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Futures:
    """Read a panel in points or decimals. `column` holds the prices; a zero or an empty cell is no price."""
    expected = (
        *EXPECTED,
        *_CONTRACT,
        *_EXPIRY,
        *_SETTLE,
        *([str(column)] if column and not str(column).isdigit() else []),
    )
    table = read_table(path, expected, numeric=True, decimal=decimal, date_order=date_order, sheet=sheet)
    notes: list[str] = []
    named, dated = _contract_column(table), _expiry_column(table)
    contracts = _by_row(table, column, named, dated) if named or dated else _by_column(table)
    contracts = [each for each in contracts if each.dates.size]
    if not contracts:
        raise InputError("holds no prices. Choose another column with --column.", file=table.path)
    if not any(each.expiry for each in contracts):
        names = listed([shown(each.name) for each in contracts])
        raise InputError(f"does not say when {names} expire. {_NAME_THEM} Or add a column expiry.", file=table.path)
    unit, tenfold = points_per_unit(np.concatenate([each.prices for each in contracts])), 0
    for each in contracts:
        each.prices[:] /= unit
        if (is_old := each.dates < _RESCALED).any() and np.median(each.prices[is_old]) > _TENFOLD_ABOVE:
            each.prices[is_old] /= 10
            tenfold += is_old.sum()
        each.prices[:] = each.prices.round(12)
    if tenfold:
        notes.append(f"{counted(tenfold, 'price')} before {_RESCALED} were read as ten times the index")
    last = max(each.dates[-1] for each in contracts).item()
    return Futures(contracts, last, (*table.notes, *notes), table.path)


def _contract_column(table: Table) -> list[int]:
    """The column that names the contracts, if any: one of months, or else the first under a usual name."""
    usual = [at for at in table.find_all(*_CONTRACT) if table.sample(at)]
    for at in (*usual, *range(len(table.names))):
        # Under another name, 200811 may be a volume and 01-Nov-08 a date.
        labels = [
            text for text in table.sample(at) if _parsed_label(text) and (at in usual or not cells.is_value(text))
        ]
        if 2 * len(labels) > len(table.sample(at)):
            return [at]
    return usual[:1]


def _expiry_column(table: Table) -> list[int]:
    """The column of the expiries, if any. One of dates comes before one of months, and two of dates must agree."""
    if (dated := expiry_column(table, _EXPIRY)) is not None:
        return [dated]
    return [at for at in table.find_all(*_EXPIRY) if table.sample(at)][:1]


def _by_row(table: Table, column: str | None, named: list[int], dated: list[int]) -> list[Future]:
    others = [at for at in range(len(table.names)) if at not in named + dated]
    when = table.find(*_DATE) or [at for at in others if holds_dates(table, at)]
    if len(when) != 1:
        raise InputError("needs one column of trade dates. Name it date.", file=table.path, line=table.header_line)
    if not column and (settle := table.only("settlement prices", *_SETTLE)) is not None:
        column = str(settle + 1)
    _, what = find_columns(table, column, str(when[0] + 1))
    dates, prices = table.dates(when[0]), table.numbers(what, measure="level")
    groups: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for row, key in enumerate(zip(*(table.text(at) for at in named + dated), strict=True)):
        groups[key].append(row)
    # The expiry's own column comes first, and either may hold months or whole dates.
    days = {at: _expiry_dates(table, at) for at in dated + named}
    contracts = []
    for key, rows in groups.items():
        held = _priced(table, what, np.array(rows), dates, prices)
        if held.size and not any(key):
            raise table.error("has a price but no contract. Add it.", held[0], (named + dated)[0])
        stated = next(filter(None, (days[at].get(table.text(at)[rows[0]]) for at in days)), None)
        by_rule = next(filter(None, (_expiry_by_label(text, dates[held]) for text in key[::-1])), None)
        contracts.append(Future(key[0] or key[-1], stated or by_rule, bool(stated), dates[held], prices[held]))
    return contracts


def _by_column(table: Table) -> list[Future]:
    if not any(map(_parsed_label, table.names[1:])):
        raise InputError(
            "names no contracts. Give the columns date, contract and settle, or the dates and a column for each"
            f" contract. {_NAME_THEM}",
            file=table.path,
        )
    dates, contracts = table.dates(0), []
    for at, name in list(enumerate(table.names))[1:]:
        prices = table.numbers(at, measure="level")
        held = _priced(table, at, np.arange(len(table)), dates, prices)
        contracts.append(Future(name, _expiry_by_label(name, dates[held]), False, dates[held], prices[held]))
    return contracts


def _priced(table: Table, column: int, rows: Array, dates: Array, prices: Array) -> Array:
    """Those of a contract's `rows` that hold a price, by date, each date once."""
    for row in rows[prices[rows] < 0][:1]:
        raise table.error(f"{prices[row]:g} is below 0. Correct it, or leave the cell empty.", row, column)
    rows = rows[prices[rows] > 0]
    for row in rows[np.isnat(dates[rows])][:1]:
        raise table.error("has a price but no date. Add it.", row)
    kept, _, clashes = find_repeats([dates[rows]], [prices[rows]])
    for earlier, later in rows[clashes[:1]]:
        problem = f"the contract is at {prices[later]:g} on {dates[later]} here, and at {prices[earlier]:g} on line"
        raise table.error(f"{problem} {table.lines[earlier]}. Keep one row a contract and day.", later, column)
    return rows[kept]


def _expiry_dates(table: Table, column: int) -> dict[str, datetime.date | None]:
    """The date that each text in a column stands for, if it is a column of dates."""
    if not holds_dates(table, column):
        return {}
    days = {text: moment.date() for text, moment in table.moments(column).items() if moment}
    if all(day.day == 1 for day in days.values()):  # what a spreadsheet makes of Nov 2008
        return {text: _expiry_in(day.year, day.month) for text, day in days.items()}
    return dict(days)


def _parsed_label(label: str) -> dict[str, str]:
    matches = (re.fullmatch(form, label.lower()) for form in _LABELS)
    return next((match.groupdict() for match in matches if match), {})


def _expiry_by_label(label: str, dates: Array) -> datetime.date | None:
    """The standard expiry of the month that a label names. The `dates` of its prices settle a short year."""
    if not (parts := _parsed_label(label)) or not dates.size:
        return None
    if "month" in parts:
        month = int(parts["month"])
    else:
        month = 1 + (_MONTH_NAMES.index(parts["name"]) if "name" in parts else _MONTH_CODES.index(parts["code"]))
    first = dates[0].item().year
    year = first + (int(parts["year"]) - first) % 10 ** len(parts["year"])
    return _expiry_in(year, month) if year <= first + 10 else None


def _expiry_in(year: int, month: int) -> datetime.date:
    return _EARLY_EXPIRIES.get((year, month)) or standard_expiry(datetime.date(year, month, 1), on_vix=True)
