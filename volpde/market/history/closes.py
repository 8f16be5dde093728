"""A history of closing prices, from a file in any vendor's layout or from a data frame."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from volpde._core.arrays import Array
from volpde._core.display import Tabulated, TextTable
from volpde._core.errors import InputError, shown
from volpde._core.files import PathLike
from volpde.contracts.dividends import Amounts
from volpde.contracts.splits import Ratios
from volpde.market.history.close_columns import DIVIDENDS, EXPECTED, beside, find_columns, label, named_adjustment
from volpde.market.history.splits import NAMES, Split, divisors, judged, read_splits, split_notes
from volpde.tables import cells
from volpde.tables.frames import Tabular
from volpde.tables.notes import counted, listed, on_lines
from volpde.tables.repeats import find_repeats
from volpde.tables.table import Table, read_table

Faults = dict[datetime.date, InputError]


@dataclass(frozen=True, eq=False, repr=False)
class Closes(Tabulated):
    """An asset's daily closing prices.

    Attributes
    ----------
    dates : ndarray of datetime64[D]
        Distinct and increasing. A stamp with a zone keeps its own date.
    prices : ndarray
        Positive, one for each date.
    column : str
        The name of the prices' column.
    notes : tuple of str
        What the reader left out.
    path : path or None
        The file that was read.
    faults : mapping
        The days whose price was unusable, each with the error that is raised if it is needed.
    splits : tuple
        The splits that are known. The prices are in the shares after the last.
    dividends : tuple
        (ex-date, amount) from the file's own column. They are not taken out of the prices.
    is_adjusted : bool or None
        Whether the file's layout says that the prices are adjusted for dividends; None if it does not say.
    """

    dates: Array
    prices: Array
    column: str = ""
    notes: tuple[str, ...] = ()
    path: PathLike | None = None
    faults: Faults = field(default_factory=dict, repr=False)
    splits: tuple[Split, ...] = ()
    dividends: Amounts = ()
    is_adjusted: bool | None = None

    def __post_init__(self) -> None:
        try:
            dates, prices = _days(self.dates), np.asarray(self.prices, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"are not dates and numbers ({error}). Give one list of each.", "closes") from None
        if dates.ndim != 1 or dates.shape != prices.shape or not dates.size:
            raise InputError(f"{dates.size} dates do not fit {prices.size} prices. Give one for each.", "closes")
        if not (dates[1:] > dates[:-1]).all() or np.isnat(dates[0]):
            raise InputError("do not increase. Sort them and drop repeats.", "dates")
        if not (np.isfinite(prices) & (prices > 0)).all():
            raise InputError("are not all finite and above 0. Drop the days without a price.", "prices")
        object.__setattr__(self, "dates", dates)
        object.__setattr__(self, "prices", prices)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Closes):
            return NotImplemented
        return np.array_equal(self.dates, other.dates) and np.array_equal(self.prices, other.prices)

    def on(self, days: ArrayLike | Iterable[datetime.date], remedy: str = "") -> Array:
        """The closes of `days`. A day without one is an error that ends with `remedy`."""
        wanted = _days(days)
        at = np.minimum(np.searchsorted(self.dates, wanted), len(self.dates) - 1)
        if (missing := wanted[self.dates[at] != wanted]).size:
            self.refuse_faults(missing[0].item(), missing[0].item())
            span = f"The closes run from {self.dates[0]} to {self.dates[-1]}."
            raise InputError(f"has no close for {listed(missing)}. {span} {remedy}".strip(), file=self.path)
        return self.prices[at]

    def as_given(self) -> Array:
        """The prices before any were divided by a split."""
        return self.prices * divisors(self.dates, self.splits)

    def with_splits(self, ratios: Ratios) -> Closes:
        """A copy that also knows these (date, new shares for each old one). They replace any on the same return."""
        prices = self.as_given()
        stated = judged(self.dates, prices, dict(ratios), presumed=True)
        taken = {int(np.searchsorted(self.dates, np.datetime64(split.day))) for split in stated}
        kept = [split for split in self.splits if np.searchsorted(self.dates, np.datetime64(split.day)) not in taken]
        notes = [note for note in self.notes if note not in split_notes(self.splits)]
        notes += split_notes(sorted(kept + [split for split in stated if not split.is_applied]))
        splits = tuple(sorted(kept + stated))
        return replace(self, prices=prices / divisors(self.dates, splits), notes=tuple(notes), splits=splits)

    def refuse_faults(self, first: datetime.date, last: datetime.date, remedy: str = "") -> None:
        """Raise the error of the earliest unusable price from `first` to `last`, if there is one."""
        if day := min((day for day in self.faults if first <= day <= last), default=None):
            error = self.faults[day]
            raise InputError(f"{error.problem} {remedy}".strip(), error.field, error.file, error.line)

    def _tables(self) -> Iterator[TextTable]:
        rows = [(day, f"{close:.10g}") for day, close in zip(self.dates, self.prices, strict=True)]
        yield TextTable(rows, ("date", self.column), "Closes", notes=self.notes)


def _days(dates: Any) -> Array:
    """Dates as datetime64[D]. Alone, numpy would move a zoned stamp to UTC, and take 20240131 for a year."""
    if isinstance(dates, np.ndarray) and dates.dtype.kind == "M":
        return dates.astype("datetime64[D]")
    return np.array([_day(date) for date in dates], dtype="datetime64[D]")


def _day(date: Any) -> Any:
    if isinstance(date, datetime.datetime):
        return date.date()
    if isinstance(date, datetime.date | np.datetime64):
        return date
    if isinstance(date, int | np.integer) and abs(int(date)) < 36_525:  # numpy's count of days from 1970
        return np.datetime64(int(date), "D")
    if (moment := cells.moment_of(date) or cells.parse_serial(str(date).strip())) is None:
        raise ValueError(f"{shown(date)} is not a date like 2020-03-31")
    return moment.date()


def read_closes(
    path: Tabular,
    column: str | None = None,
    *,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Closes:
    """The closes in a CSV, text or xlsx file, a data frame or a series, in either order of time.

    If there is a column of splits, the closes are adjusted for those that they still show.

    Parameters
    ----------
    path : path, DataFrame or Series
        The closes.
    column, date_column : str, optional
        The prices' column and the dates': a name from any header row, or a position from 1. By default each is found by
        its usual names, or by its content if there is just one candidate.
    date_order : {"dmy", "mdy"}, optional
        The order of day and month, where the file leaves it ambiguous.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it ambiguous.
    sheet : str, optional
        The sheet of a workbook.

    Returns
    -------
    Closes
        The prices by increasing date, with notes on what was left out.
    """
    given = [str(name) for name in (column, date_column) if name and not str(name).isdigit()]
    table = read_table(path, (*EXPECTED, *given), numeric=True, decimal=decimal, date_order=date_order, sheet=sheet)
    when, what = find_columns(table, column, date_column)
    name, dates = label(table, what), table.dates(when)
    notes, faults = list(table.notes), Faults()
    prices = _prices(table, what, when, dates, faults, notes)
    rows = _distinct(table, what, dates, prices, faults, notes)
    if not rows.size:
        raise next(
            iter(faults.values()), InputError("holds no prices. Choose another with --column.", name, table.path)
        )
    if faults:
        lines = np.array(sorted(error.line or 0 for error in faults.values()))
        notes.append(f"left out {counted(len(faults), 'day')} with an unusable price, on {on_lines(lines)}")
    days, prices, splits = dates[rows], prices[rows], list[Split]()
    rival, dividends = beside(table, what, "adj close", "adjusted close"), _dividends(table, what, dates)
    is_adjusted = named_adjustment(table, what, rival)
    if (at := beside(table, what, *NAMES)) is not None:
        # yfinance adjusts for splits always, and for dividends unless it also writes Adj Close.
        is_yfinance = all(beside(table, what, name) is not None for name in ("dividends", "stock splits"))
        splits = judged(days, prices, read_splits(table, at, dates), False if is_adjusted or is_yfinance else None)
        prices, notes = prices / divisors(days, splits), notes + split_notes(splits)
        if is_yfinance and dividends and rival is None and not any(split.is_applied for split in splits):
            is_adjusted = True
    if column is None and rival is not None and table.text(rival) != table.text(what):
        notes.append(f"used {name}; for {label(table, rival)}, which differs, give --column")
    return Closes(days, prices, name, tuple(notes), table.path, faults, tuple(splits), dividends, is_adjusted)


def _dividends(table: Table, column: int, dates: Array) -> Amounts:
    if (at := beside(table, column, *DIVIDENDS)) is None:
        return ()
    amounts = table.numbers(at, unread=set())
    rows = np.flatnonzero((amounts > 0) & ~np.isnat(dates))
    return tuple(sorted({(dates[row].item(), float(amounts[row])) for row in rows}))


def _prices(table: Table, column: int, when: int, dates: Array, faults: Faults, notes: list[str]) -> Array:
    """The column's prices, with NaN where there is none to use."""
    texts, unread = table.text(column), set[str]()
    prices = table.numbers(column, unread, "level")
    is_bad = (prices <= 0) | np.array([text in unread for text in texts])
    for row in np.flatnonzero(np.isnat(dates) & (is_bad | (prices > 0)))[:1]:
        raise table.error(
            f"{shown(table.text(when)[row])} is no date, but the row has a price. Add its date.", row, when
        )
    for row in np.flatnonzero(is_bad).tolist():
        problem = f"{shown(texts[row])} is not {'a number' if texts[row] in unread else 'above 0'}."
        remedy = "Correct it, or leave the cell empty if there was no close."
        faults.setdefault(dates[row].item(), table.error(f"{problem} {remedy}", row, column))
    if (empty := np.isnan(prices) & ~is_bad & ~np.isnat(dates)).any():
        notes.append(f"left out {counted(empty.sum(), 'row')} without a price, on {on_lines(table.lines[empty])}")
    return np.where(is_bad, np.nan, prices)


def _distinct(table: Table, column: int, dates: Array, prices: Array, faults: Faults, notes: list[str]) -> Array:
    """The rows that hold a price, by date, each date once. A date with two prices is a fault."""
    rows = np.flatnonzero(~np.isnan(prices))
    steps = np.diff(dates[rows]).astype(int)
    if (steps > 0).any() and (steps < 0).any():
        notes.append("the dates are out of order, and were sorted")
    kept, same, clashes = (rows[found] for found in find_repeats([dates[rows]], [prices[rows]]))
    for earlier, later in clashes:
        problem = (
            f"{dates[later]} has the price {prices[later]:.10g} here and {prices[earlier]:.10g} on line"
            f" {table.lines[earlier]}. Keep one row for each date."
        )
        if 2 * len(clashes) >= len(kept):  # several securities, or prices within the day
            raise table.error(problem, later, column)
        faults.setdefault(dates[later].item(), table.error(problem, later, column))
    if same.size:
        notes.append(f"left out {counted(same.size, 'repeated row')}, on {on_lines(table.lines[same])}")
    return kept[~np.isin(dates[kept], np.array(list(faults), dtype="datetime64[D]"))]
