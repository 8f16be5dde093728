"""The one reader of CSV, text and xlsx tables, and of data frames."""

from __future__ import annotations

import datetime
import math
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError, shown, unknown
from volpde._core.files import PathLike
from volpde.tables import cells, units
from volpde.tables.frames import Tabular, source_name
from volpde.tables.headers import read_head, without_footer
from volpde.tables.notes import on_lines
from volpde.tables.rows import Form, Row, read_rows

_TOP = 100


@dataclass(eq=False)
class Table:
    """The cells of a file as text, by row and column from 0. See `read_table`."""

    path: PathLike
    names: tuple[str, ...]
    """The header without its units: a name may be empty or repeated. Without a header the names are 1, 2, 3..."""
    written: tuple[str, ...]
    """The header as it is written."""
    header_line: int | None
    title: list[list[str]]
    """The rows above the header."""
    labels: list[list[str]]
    """Further header rows below it, such as units."""
    footer: list[list[str]]
    """The totals and notes below the data, with `numeric`."""
    lines: Array
    """The line of the file on which each row starts."""
    notes: list[str]
    """What was left out or assumed. Reading a column of Unix times adds to them."""
    short: dict[int, int]
    """By line, the cell counts of a text file's rows that end before the header does. Empty with `numeric`."""
    decimal: str | None
    date_order: str | None
    _separator: str
    _packed: list[str]
    _overlong: dict[int, int]
    _units: dict[int, str]
    has_options: bool = True
    """Whether the user can give `decimal` and `date_order`, so that a remedy may name them."""
    _columns: dict[int, list[str]] = field(default_factory=dict)
    _proofs: dict[tuple[Callable[[str], str | None], int], set[str | None]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def file_name(self) -> str:
        """The path without its folders."""
        return os.path.basename(self.path)

    def text(self, column: int) -> list[str]:
        """A column's cells as written, trimmed; an empty cell is ""."""
        if column not in self._columns:
            self._columns[column] = self._packed[column].split("\0") if len(self) else []
        return self._columns[column]

    def find(self, *names: str) -> list[int]:
        """The columns under the first of `names` that any header row holds, whatever its case and punctuation."""
        for key in filter(None, map(cells.name_key, names)):
            for header in (self.names, *self.labels):
                if found := [i for i, name in enumerate(header[: len(self.names)]) if cells.name_key(name) == key]:
                    return found
        return []

    def find_all(self, *names: str) -> list[int]:
        """The columns under each of `names`, in that order."""
        return [at for name in names for at in self.find(name)]

    def only(self, what: str, *names: str) -> int | None:
        """The column under any of `names` that holds `what`, if there is one. Two that differ are refused."""
        found = sorted(set(self.find_all(*names)))
        if len(found) > 1:
            found = [at for at in found if self.sample(at)] or found
            if len({(self._packed[at], self.unit(at)) for at in found}) > 1:
                raise self.rivals(what, *found)
        return found[0] if found else None

    def rivals(self, what: str, *columns: int) -> InputError:
        """The error for several columns, each of which could hold `what`."""
        readings = " or ".join(f"{self.written[at]} ({''.join(self.sample(at)[:1])}, ...)" for at in columns)
        problem = f"has more than one column that could hold the {what}: {readings}. Delete or rename all but one."
        return InputError(problem, file=self.path, line=self.header_line)

    def unit(self, column: int) -> str | None:
        """The unit that the header or a row of units gives a column, such as `percent` or `months`."""
        return self._units.get(column)

    def error(self, problem: str, row: int, column: int | None = None) -> InputError:
        """An error that gives the file, the row's line and the column's name."""
        name = "" if column is None else self.written[column] if self.header_line else ""
        name = name or ("" if column is None else f"column {column + 1}")
        return InputError(problem, name, self.path, int(self.lines[row]))

    def check_row(self, row: int) -> None:
        """Refuse a row with more cells than the header, for its cells may have slipped."""
        if row in self._overlong:
            raise self.error(
                f"has {self._overlong[row]} cells under {len(self.names)} column names."
                f" Put quotes around a cell that holds {self._separator or ','!r}, or name the extra column.",
                row,
            )

    def value(self, row: int, column: int) -> str | None:
        """A cell as a config spells it: None if empty, `1234.5` or `2.5%`, an ISO date, or else its text."""
        self.check_row(row)
        text = self.text(column)[row]
        if (number := self._plain(text, column, row)) is not None:
            try:
                return units.converted(number, self.unit(column), self.names[column]) if self._units else number
            except InputError as error:
                raise self._bad(text, column, error.problem, row) from None
        moment = self._moment(text, column, row)
        return moment.date().isoformat() if moment else text or None

    def numbers(self, column: int, unread: set[str] | None = None, measure: units.Measure = "amount") -> Array:
        """A column as floats, with NaN for an empty cell or a placeholder such as `.`.

        Its unit is applied, which gives money, decimals or years, or is refused if it does not fit the `measure`.
        Other text is an error, unless `unread` is given: then it is added to that, and is NaN too.
        """
        try:
            factor = units.factor(self.unit(column), measure)
        except InputError as error:
            raise InputError(error.problem, self.written[column], self.path, self.header_line) from None

        def parse(text: str) -> float:
            if len(text) < 20 and text[-4:-3] != "." and text.replace(".", "", 1).isdecimal():
                return float(text) * factor
            if (plain := self._plain(text, column)) is None and cells.is_missing(text):
                return math.nan
            if plain is None:
                number = math.inf
            else:
                number = float(plain[:-1]) / 100 if plain[-1] == "%" else float(plain) * factor
            if math.isinf(number) and unread is not None:
                unread.add(text)
                return math.nan
            if math.isinf(number):
                raise self._bad(text, column, "is not a number. Correct it, or leave the cell empty.")
            return number

        texts = self.text(column)
        parsed = {text: parse(text) for text in dict.fromkeys(texts)}
        if factor != 1 and measure != "time":  # 4.1 thousand is 4100, and not 4099.999999999999
            parsed = {text: float(f"{number:.15g}") for text, number in parsed.items()}
        return np.fromiter(map(parsed.__getitem__, texts), float, len(texts))

    def is_bare(self, column: int) -> Array:
        """By row, whether neither the cell nor its column gives the number a unit, such as % or bp."""
        return np.array([column not in self._units and not text.endswith("%") for text in self.text(column)], bool)

    def moments(self, column: int) -> dict[str, datetime.datetime | None]:
        """The date and time that each text in a column stands for; None for an empty cell. Other text is an error.

        A stamp with a zone keeps it, and so has both its own date and its moment.
        """

        def parse(text: str) -> datetime.datetime | None:
            moment = self._moment(text, column) or cells.parse_serial(text)
            if moment is None and not cells.is_missing(text):
                order = f" in the order {self.date_order}" if self.date_order else ""
                raise self._bad(text, column, f"is not a date{order}. Write it like 2020-03-31.")
            return moment

        moments = {text: parse(text) for text in dict.fromkeys(self.text(column))}
        unix = {text: moment for text, moment in moments.items() if moment and cells.unix_unit(text)}
        if unix:
            units = " and ".join(sorted({str(cells.unix_unit(text)) for text in unix}))
            note = f"{self.names[column] or f'column {column + 1}'} was read as Unix time in {units}, in UTC"
            self.notes += [note] * (note not in self.notes)
            # Unix time has no other way to write a date alone than as its midnight in UTC.
            if all(moment.time() == datetime.time() for moment in unix.values()):
                moments |= {text: moment.replace(tzinfo=None) for text, moment in unix.items()}
        return moments

    def dates(self, column: int) -> Array:
        """A column as datetime64[D], with NaT for an empty cell."""
        epoch, none = datetime.date(1970, 1, 1).toordinal(), np.iinfo(np.int64).min
        days = {text: day.toordinal() - epoch if day else none for text, day in self.moments(column).items()}
        return np.fromiter(map(days.__getitem__, self.text(column)), np.int64, len(self)).view("datetime64[D]")

    def sample(self, column: int) -> list[str]:
        """Up to 200 filled cells from all over a column, from which to tell its kind."""
        texts = self._packed[column].split("\0")
        filled = [text for text in texts[:: len(texts) // 5000 + 1] if not cells.is_missing(text)]
        return filled[:: len(filled) // 200 + 1]

    def _bad(self, text: str, column: int, problem: str, row: int | None = None) -> InputError:
        return self.error(f"{shown(text)} {problem}", self.text(column).index(text) if row is None else row, column)

    def _proved(self, proof: Callable[[str], str | None], column: int) -> set[str | None]:
        """The conventions that the cells of this column prove or, if they prove none, those of all columns."""
        if (proof, column) not in self._proofs:
            found = set(map(proof, set(self.text(column)))) - {None, "either"}
            if not found:
                others = chain.from_iterable(map(self.sample, range(len(self.names))))
                found = set(map(proof, others)) - {None, "either"}
            self._proofs[proof, column] = found
        return self._proofs[proof, column]

    def _plain(self, text: str, column: int, row: int | None = None) -> str | None:
        if not cells.is_ambiguous_number(text):
            return cells.plain_number(text, ".")
        marks = {self.decimal} if self.decimal else self._proved(cells.decimal_shown, column)
        if not marks and "." in text and self._separator == ",":
            marks = {"."}
        if len(marks) != 1:
            remedy = "Give the mark with --decimal." if self.has_options else "Write it with four decimals, or no mark."
            raise self._bad(text, column, f"could hold decimals or thousands. {remedy}", row)
        return cells.plain_number(text, str(*marks))

    def _moment(self, text: str, column: int, row: int | None = None) -> datetime.datetime | None:
        order = self.date_order or (None if text[4:5] == "-" and text[:4].isdigit() else cells.order_shown(text))
        if not self.date_order and order:
            orders = self._proved(cells.order_shown, column) or ({"dmy"} if "." in text[:3] else set())
            if len(orders) > 1 or (order == "either" and not orders):
                doubt = "stands among dates of both orders" if orders else "could have the day or the month first"
                remedy = "Give --date-order dmy or mdy." if self.has_options else "Write the dates like 2020-03-31."
                raise self._bad(text, column, f"{doubt}. {remedy}", row)
            order = str(*orders)
        return cells.parse_moment(text, order or "dmy")


def read_table(
    path: Tabular,
    expected: Iterable[str] = (),
    *,
    numeric: bool = False,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    has_options: bool = True,
) -> Table:
    """Read a CSV, text or xlsx file or a data frame, finding its encoding, separator and header.

    `expected` are names that the header may hold, which tell it from title rows. `decimal` ("." or ",") and
    `date_order` ("dmy" or "mdy") settle cells such as 1.234 and 01/02/2024 where the rest of the file does not.
    `sheet` names a workbook's sheet; by default it is the first visible one that holds a table. Blank rows are skipped,
    and a unit in the header, or in a row of units under it, is applied to the numbers below. `has_options` is false
    where the user has no way to give `decimal` or `date_order`.

    Cells stay text until they are asked for, so a bad one raises InputError only then, with its line:

        table = read_table("trades.csv", expected=["id"])
        for row in range(len(table)):
            trade_id = table.text(table.find("id")[0])[row]     # as written: 007
            cell = table.value(row, column)                     # None, "0.04", "20%", "1/12", "2020-03-31", "short"

    With `numeric`, the table is one of measurements, read by `numbers` and `dates`: rows of words below the
    header are `labels`, totals and notes below the data are dropped, and a row with too many cells is an error.
    """
    for option, given, valid in (("decimal", decimal, (".", ",")), ("date_order", date_order, ("dmy", "mdy"))):
        if given is not None and given not in valid:
            raise InputError(unknown("choice", given, map(repr, valid)), option)
    widths: dict[int, int] = {}
    form = Form(widths=None if numeric else widths)
    rows, path = read_rows(path, sheet, form), source_name(path)
    top = list(islice(rows, _TOP))
    if not top:
        raise InputError("is empty. Give a table with a header and at least one row.", file=path)
    head = read_head(top, set(map(cells.name_key, expected)), numeric, form)
    body = chain(top[head.start :], rows)
    footer: list[list[str]] = []
    lines, packed, overlong = _pack(without_footer(body, footer, form.notes) if numeric else body, len(head.names))
    if merged := [line for line in lines.tolist() if _hides_cells(form.spans.get(line, ()), head.names)]:
        form.notes.append(f"cells merged across columns count only in the first, on {on_lines(np.array(merged))}")
    short = {line: count for line, count in widths.items() if count < len(head.names)}
    table = Table(
        *(path, tuple(head.names), tuple(head.written), head.line, head.title, head.labels, footer, lines, form.notes),
        *(short, decimal, date_order, form.separator, packed, overlong, head.units, has_options),
    )
    if numeric and not len(table):
        raise InputError("has no rows of numbers. Check that the export is complete.", file=path)
    if numeric and overlong:
        table.check_row(min(overlong))
    return table


def _hides_cells(spans: Iterable[range], names: list[str]) -> bool:
    return any(any(names[span.start + 1 : span.stop]) for span in spans)


def _pack(rows: Iterator[Row], width: int) -> tuple[Array, list[str], dict[int, int]]:
    """Each column as one string, which takes a tenth of the memory of a list of cells."""
    lines: list[int] = []
    parts: list[list[str]] = [[] for _ in range(width)]
    overlong: dict[int, int] = {}
    while block := list(islice(rows, 2000)):
        overlong |= {i: len(row) for i, (_, row) in enumerate(block, len(lines)) if len(row) > width}
        lines += [line for line, _ in block]
        columns = zip_longest([""] * width, *(row for _, row in block), fillvalue="")
        for part, column in zip(parts, columns, strict=False):
            part.append("\0".join(column[1:]))
    return np.array(lines, dtype=int), ["\0".join(part) for part in parts], overlong
