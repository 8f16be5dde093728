"""A book's rows, from a file or from memory, as changes to a base config."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from volpde._core.errors import InputError, shown
from volpde._core.files import PathLike
from volpde._core.numbers import parse_number
from volpde.book.cells import is_rule, plain, read_cell
from volpde.book.columns import UNIT_COLUMNS, Columns, known_names, no_terms, read_header
from volpde.book.unit_rows import ENDS, check_units_apart
from volpde.config.source import Place, Source
from volpde.tables.cells import is_missing, name_key, plain_number
from volpde.tables.remarks import is_named_for_unit, remarks
from volpde.tables.table import read_table
from volpde.tables.units import converted, split_unit, unit_of, with_row_of_units

MAX_ROWS = 1_000_000

Trades = PathLike | Iterable[Mapping[str, Any]]

_TOTALS = ("total", "totals", "sum", "grandtotal", "subtotal")
_TOTAL_WORD = re.compile(r"\b(sub|grand)?totals?\b|^sum$", re.IGNORECASE)
_SIZES = ("notional", "vega_notional")
_UNSIZED = "its size is blank and the base gives none, so it is priced, and counts in the totals, at a notional of 1"


@dataclass(frozen=True, slots=True)
class Row:
    """One trade: its dotted keys and their values, or the `error` that kept them from being read."""

    id: str
    place: Place
    labels: dict[str, Any]
    changes: dict[str, Any] = field(default_factory=dict)
    error: InputError | None = None
    warnings: tuple[str, ...] = ()
    has_id: bool = True
    """False where the book gives it none, and `id` is blank or its number."""


def read_rows(
    trades: Trades, base: Source, used: Sequence[str] = (), **options: str | None
) -> tuple[list[Row], list[str]]:
    """The rows, and warnings about them. Paths in them are looked for beside the book, and then beside `base`.

    `used` are labels that the caller reads.
    """
    if isinstance(trades, str | os.PathLike):
        rows, notes = _from_file(trades, base, **options)
    else:
        rows, notes = _from_memory(trades, base)
    if sums := _sums(rows):
        notes += [f"left out {_where(rows[n])}, which holds only a size and is a sum of other rows" for n in sums]
        rows = [row for n, row in enumerate(rows) if n not in sums]
    _check_count(len(rows))
    if copied := [name for name in rows[0].labels if name_key(name) not in (*UNIT_COLUMNS, *map(name_key, used))]:
        notes.append(f"these columns are no config keys, and are only copied: {', '.join(copied)}")
    if repeated := [name for name, count in Counter(row.id for row in rows).items() if count > 1]:
        notes.append(f"some ids stand on several rows, and each row is in the totals: {shown(repeated)}")
    if (bare := [row.id for row in rows if not (row.changes or row.error)]) and len(bare) < len(rows):
        notes.append(f"rows that set no key are priced as the base config; remove any that is a note: {shown(bare)}")
    if len({str(row.changes.get("greeks")) for row in rows if not row.error}) > 1:
        notes.append("the rows ask for different greeks, so a greek's total covers only the rows that ask for it")
    return rows, notes


def _sums(rows: list[Row]) -> list[int]:
    """Rows with a size, but no id and no other term, that are labelled as totals or add up the trades above them."""
    keys, found = {f"contract.{name}" for name in _SIZES}, []
    # Where the trades themselves differ only in size, adding up may be chance.
    above, has_terms = Counter[str](), False
    for n, row in enumerate(rows):
        sizes = _sizes(row, keys)
        if sizes and len(sizes) == len(row.changes) and not row.has_id:
            adds_up = has_terms and all(math.isclose(size, above[key]) for key, size in sizes.items())
            if any(_TOTAL_WORD.search(str(text)) for text in row.labels.values()) or (n > 1 and adds_up):
                found.append(n)
                continue
        above.update(sizes)
        has_terms |= bool(row.changes.keys() - keys)
    return found


def _sizes(row: Row, keys: set[str]) -> dict[str, float]:
    try:
        return {key: parse_number(row.changes[key]) for key in keys & row.changes.keys()}
    except InputError:
        return {}


def _where(row: Row) -> str:
    return f"line {row.place.line}" if row.place.line else str(row.place.file)


def _from_file(path: PathLike, base: Source, **options: Any) -> tuple[list[Row], list[str]]:
    table = read_table(path, known_names(), **options)
    units = [table.unit(at) or "" for at in range(len(table.names))]
    try:
        columns = read_header(table.written, units, lambda at: _sample(table.text(at)))
        if not columns.keys and (columns.id is None or len(table) > 1):
            raise no_terms(table.written)
        _check_count(len(table))
        every = list(map(table.text, range(len(table.names))))
        ends = list(zip(*map(_ends, every), strict=True))
        check_units_apart(columns, table.written, units, ends, remarks(table))
    except InputError as error:
        raise InputError(error.problem, error.field, path, table.header_line) from None
    # A unit is applied by what its column's key measures.
    keys = {column: key for key, column in columns.keys.items()}
    table = replace(table, names=tuple(keys.get(column, name) for column, name in enumerate(table.names)))
    labels = {name: table.text(column) for name, column in columns.labels.items() if any(table.text(column))}
    ids = [str(number + 1) for number in range(len(table))] if columns.id is None else table.text(columns.id)
    folders = (Path(path).parent, *base.place("").folders)
    rows, notes = [], list(table.notes)
    for number, line in enumerate(table.lines.tolist()):
        if name_key(ids[number]) in _TOTALS:
            notes.append(f"left out line {line}, whose id {shown(ids[number])} marks a sum of other rows")
            continue
        if is_rule(text[number] for text in every):
            notes.append(f"left out line {line}, which holds only dashes")
            continue
        own = {name: texts[number] for name, texts in labels.items()}
        warnings = (_cut_short(table.short[line], len(table.names)),) if line in table.short else ()
        has_id = columns.id is not None and bool(ids[number])
        row = Row(ids[number], Place(path, line, folders), own, warnings=warnings, has_id=has_id)
        rows.append(_filled(row, columns, partial(table.value, number), units, base))
    return rows, notes


def _ends(items: list[Any]) -> list[Any]:
    return items[:ENDS] + items[ENDS:][-ENDS:]


def _sample(cells: Iterable[Any]) -> list[str]:
    """The first filled cells of a column."""
    return list(islice(filter(None, (str(cell).strip() for cell in cells if cell is not None)), 200))


def _cut_short(count: int, width: int) -> str:
    return (
        f"it has only {count} of the header's {width} cells, and the rest count as empty: check that it is not cut off"
    )


def _from_memory(trades: Any, base: Source) -> tuple[list[Row], list[str]]:
    given_names, records = _names_and_cells(trades)
    _check_count(len(records))
    names, known = [str(name).strip() for name in given_names], known_names()
    units = [split_unit(name, known, strict=True)[1] for name in names]

    columns = read_header(names, units, lambda at: _sample(plain(record[at]) for record in records))
    if not columns.keys and len(records) > 1 and hasattr(trades, "columns"):
        raise no_terms(names)
    keys = {column: key for key, column in columns.keys.items()}
    rows, notes, folders = [], [], (Path(), *base.place("").folders)
    first = [_text(cell) for cell in records[0]]
    if has_units := _holds_units([first[column] for column in keys]):
        units = list(with_row_of_units(dict(enumerate(units)), first).values())
        notes.append("row 1 was read as a row of units")
    ends = [list(map(_text, record)) for record in _ends(records[has_units:])]
    said = [row[at] for at, name in enumerate(names) if is_named_for_unit(name) for row in ends]
    check_units_apart(columns, names, units, ends, said)
    for number, record in islice(enumerate(records, 1), has_units, None):
        cells = list(map(plain, record))
        given = None if columns.id is None else cells[columns.id]
        if name_key(str(given)) in _TOTALS:
            notes.append(f"left out row {number}, whose id {shown(given)} marks a sum of other rows")
            continue
        if is_rule(cells):
            notes.append(f"left out row {number}, which holds only dashes")
            continue
        labels = {name: cells[column] for name, column in columns.labels.items()}
        place = Place(f"row {number}", None, folders)
        row = Row(str(number if given is None else given), place, labels, has_id=given not in (None, ""))
        rows.append(_filled(row, columns, partial(_without_unit, cells, units, keys), units, base))
    return rows, notes


def _text(cell: Any) -> str:
    return "" if (value := plain(cell)) is None else str(value).strip()


def _holds_units(texts: list[str]) -> bool:
    units = [unit_of(text) for text in texts if not is_missing(text)]
    return bool(units) and None not in units


def _without_unit(cells: list[Any], units: list[str], keys: dict[int, str], column: int) -> Any:
    """A cell in memory as a config spells it, with its column's unit applied."""
    cell, unit = cells[column], units[column]
    number = plain_number(str(cell).strip(), ".") if unit else None
    return cell if number is None else converted(number, unit, keys[column])


def _names_and_cells(trades: Any) -> tuple[list[Any], list[Any]]:
    """The header and the rows of a data frame, a record array or mappings."""
    if hasattr(trades, "itertuples"):
        named = [name for name in trades.index.names if name is not None and name not in trades.columns]
        frame = trades.reset_index(named) if named else trades
        return list(frame.columns), list(zip(*(column.array for _, column in frame.items()), strict=True))
    if names := getattr(getattr(trades, "dtype", None), "names", None):
        return list(names), list(trades)
    given = list(trades) if isinstance(trades, Iterable) else [trades]
    if not all(hasattr(record, "items") for record in given):
        raise InputError(f"{shown(trades)} is no book. Give a file, a data frame, or a list of mappings.", "trades")
    records = [dict(record.items()) for record in given]
    names = list(dict.fromkeys(name for record in records for name in record))
    return names, [[record.get(name) for name in names] for record in records]


def _check_count(count: int) -> None:
    if count == 0:
        raise InputError("the book has no trades. Give a row for each.")
    if count > MAX_ROWS:
        raise InputError(f"a book of {count:,} trades is past the limit of {MAX_ROWS:,}. Split it.")


def _filled(row: Row, columns: Columns, cell: Callable[[int], Any], units: Sequence[str], base: Source) -> Row:
    warnings, errors = list(row.warnings), []
    for key, column in columns.keys.items():
        try:
            change, of_cell = read_cell(key, cell(column), units[column])
        except InputError as error:
            # The other cells are still read, so that the row fails in its own group.
            errors.append(error if error.file else InputError(error.problem, key, row.place.file, row.place.line))
            continue
        row.changes.update(change)
        warnings += of_cell
    if errors:
        return replace(row, error=errors[0])
    if _lacks_size(row, columns, base):
        warnings.append(_UNSIZED)
    return replace(row, warnings=tuple(warnings)) if warnings else row


def _lacks_size(row: Row, columns: Columns, base: Source) -> bool:
    """Whether the book has a column of sizes, but neither this row nor the base gives one."""
    keys = [key for name in _SIZES if (key := f"contract.{name}") in columns.keys]
    if not keys or any(key in row.changes for key in keys):
        return False
    contract = base.data.get("contract")
    terms = contract if isinstance(contract, Mapping) else getattr(contract, "__dict__", {})
    return all(terms.get(name) is None for name in _SIZES)
