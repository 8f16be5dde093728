"""A history of closing prices, from a file in any vendor's layout."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from volpde.arrays import Array
from volpde.errors import InputError, shown, unknown
from volpde.files import PathLike
from volpde.market import cells
from volpde.market.notes import counted, listed, on_lines
from volpde.market.table import Table, read_table

_DATE = ("date", "trade date", "observation date", "fixing date", "datetime", "timestamp", "data", "datum", "fecha")
_CLOSE = (
    *("close", "closing price", "close price", "close/last", "px last", "fixing"),
    *("zamkniecie", "schluss", "schlusskurs", "cloture", "cierre", "chiusura", "fechamento"),
    *("adj close", "adjusted close", "settle", "last", "last price", "zuletzt", "dernier", "ultimo", "price"),
)
_NOT_CLOSE = ("open", "high", "low", "vol", "volume", "change", "return", "returns", "dividends", "turnover", "")


@dataclass(frozen=True)
class Closes:
    """Positive prices on distinct, increasing dates (datetime64[D]). `notes` say what the reader left out."""

    dates: Array
    prices: Array
    column: str = ""
    notes: tuple[str, ...] = ()
    path: PathLike | None = None

    def __post_init__(self) -> None:
        try:
            dates, prices = np.asarray(self.dates, dtype="datetime64[D]"), np.asarray(self.prices, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"are not dates and numbers ({error}). Give one list of each.", "closes") from None
        if dates.ndim != 1 or dates.shape != prices.shape or not dates.size:
            raise InputError(f"{dates.size} dates do not fit {prices.size} prices. Give one for each.", "closes")
        if not (dates[1:] > dates[:-1]).all():
            raise InputError("do not increase. Sort them and drop repeats.", "dates")
        if not (np.isfinite(prices) & (prices > 0)).all():
            raise InputError("are not all finite and above 0. Drop the days without a price.", "prices")
        object.__setattr__(self, "dates", dates)
        object.__setattr__(self, "prices", prices)

    def on(self, days: Array, remedy: str) -> Array:
        """The closes of `days`. A day without one is an error that ends with `remedy`."""
        at = np.minimum(np.searchsorted(self.dates, days), len(self.dates) - 1)
        if (missing := days[self.dates[at] != days]).size:
            span = f"The closes run from {self.dates[0]} to {self.dates[-1]}."
            raise InputError(f"has no close for {listed(missing)}. {span} {remedy}", file=self.path)
        return self.prices[at]


def read_closes(
    path: PathLike,
    column: str | None = None,
    *,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Closes:
    """The closes in a CSV, text or xlsx file, in either order of time.

    `column` and `date_column` are names from any header row, or positions from 1. By default each is found by its
    usual names, or by its content if there is just one candidate. `date_order` ("dmy" or "mdy") and `decimal`
    ("." or ",") settle what the file leaves ambiguous, and `sheet` names a workbook's sheet.
    """
    given = [name for name in (column, date_column) if name and not str(name).isdigit()]
    expected = (*_DATE, *_CLOSE, *_NOT_CLOSE[:-1], *given)
    table = read_table(path, expected, numeric=True, decimal=decimal, date_order=date_order, sheet=sheet)
    when = _date_column(table, date_column)
    what = _price_column(table, column, when)
    dates, prices, notes = table.dates(when), table.numbers(what), list(table.notes)
    for faulty, at, problem in (
        (prices <= 0, what, "is not above 0. Correct it, or leave the cell empty if there was no close."),
        (np.isnat(dates) & ~np.isnan(prices), when, "is no date, but the row has a price. Add its date."),
    ):
        for row in np.flatnonzero(faulty)[:1]:
            raise table.error(f"{shown(table.text(at)[row])} {problem}", row, at)
    if (empty := np.isnan(prices)).all():
        raise InputError("holds no prices. Choose another with --column.", _label(table, what), path)
    if empty.any():
        notes.append(f"left out {counted(empty.sum(), 'row')} without a price, on {on_lines(table.lines[empty])}")
    rows = _distinct(table, what, dates, prices, notes)
    if column is None:
        notes += _rival(table, what)
    return Closes(dates[rows], prices[rows], _label(table, what), tuple(notes), path)


def _distinct(table: Table, column: int, dates: Array, prices: Array, notes: list[str]) -> Array:
    """The rows that hold a price, by date, each date once."""
    rows = np.flatnonzero(~np.isnan(prices))
    steps = np.diff(dates[rows]).astype(int)
    if (steps > 0).any() and (steps < 0).any():
        notes.append("the dates are out of order, and were sorted")
    rows = rows[np.argsort(dates[rows], kind="stable")]
    repeats = np.flatnonzero(dates[rows[1:]] == dates[rows[:-1]]) + 1
    for i in repeats[prices[rows[repeats]] != prices[rows[repeats - 1]]][:1]:
        earlier, later = rows[i - 1], rows[i]
        raise table.error(
            f"{dates[later]} has the price {prices[later]:.10g} here and {prices[earlier]:.10g} on line"
            f" {table.lines[earlier]}. Keep one row for each date.",
            later,
            column,
        )
    if repeats.size:
        notes.append(f"left out {counted(repeats.size, 'repeated row')}, on {on_lines(table.lines[rows[repeats]])}")
    return np.delete(rows, repeats)


def _rival(table: Table, column: int) -> list[str]:
    """A note if the file also has adjusted closes, and they differ."""
    others = [i for i in table.find("adj close", "adjusted close") if table.text(i) != table.text(column)]
    return [f"used {_label(table, column)}; for {_label(table, i)}, which differs, give --column" for i in others[:1]]


def _date_column(table: Table, name: str | None) -> int:
    if name is not None:
        return _only(table, _named(table, name, "--date-column"), "date", "--date-column")
    found = table.find(*_DATE) or _mostly(table, lambda text: cells.parse_moment(text) or cells.order_shown(text))
    return _only(table, found or table.find("day", "time"), "date", "--date-column")


def _price_column(table: Table, name: str | None, dates: int) -> int:
    closes = next(filter(None, ([i for i in table.find(usual) if i != dates] for usual in _CLOSE)), [])
    if name is not None:
        found = _named(table, name, "--column")
        if found == [dates]:
            raise InputError(f"{shown(name)} holds the dates. Name the prices.", "--column", table.path)
        return _only(table, [i for i in found if i in closes] or found, "price", "--column")
    if not closes:
        numbers = [i for i in _mostly(table, lambda text: cells.plain_number(text, ".")) if i != dates]
        closes = [i for i in numbers if cells.name_key(table.names[i]) not in _NOT_CLOSE]
    return _only(table, closes, "price", "--column")


def _mostly(table: Table, test: Callable[[str], object]) -> list[int]:
    """The columns in which most filled cells pass `test`."""
    samples = map(table.sample, range(len(table.names)))
    return [i for i, texts in enumerate(samples) if 2 * sum(bool(test(text)) for text in texts) > len(texts)]


def _named(table: Table, name: str, option: str) -> list[int]:
    name, positions = str(name), range(len(table.names))
    found = [i for i in positions if table.names[i] == name] or table.find(name)
    if found := found or [i for i in positions if str(i + 1) == name]:
        return found
    raise InputError(unknown("column", name, [_label(table, i) for i in positions][:40]), option, table.path)


def _only(table: Table, found: list[int], kind: str, option: str) -> int:
    if len(found) == 1:
        return found[0]
    names = listed([_label(table, i) for i in found or range(len(table.names))], 20)
    problem = f"has several {kind} columns" if found else f"has no column that is plainly the {kind}, among"
    raise InputError(f"{problem}: {names}. Choose one with {option}.", file=table.path, line=table.header_line)


def _label(table: Table, column: int) -> str:
    """A name that picks out this column alone, or else its position."""
    names = [row[column] for row in (table.names, *table.labels) if column < len(row)]
    return next((name for name in names if table.find(name) == [column]), str(column + 1))
