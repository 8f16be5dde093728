"""A book's rows, from a file or from memory, as changes to a base config."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from volpde.book.columns import Columns, config_keys, read_header
from volpde.config.source import Place, Source
from volpde.errors import InputError, shown
from volpde.files import PathLike
from volpde.market.cells import name_key
from volpde.market.table import read_table
from volpde.models import MODELS

MAX_ROWS = 1_000_000

Trades = PathLike | Iterable[Mapping[str, Any]]

# Keys whose values are built-in names, which a spreadsheet may have capitalised.
_NAMES = ("contract.type", "contract.side", "contract.sampling.return_type", "model.type", "solver.method")
_TOTALS = ("total", "totals", "sum", "grandtotal", "subtotal")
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


def read_rows(trades: Trades, base: Source, **options: str | None) -> tuple[list[Row], list[str]]:
    """The rows, and warnings about them. Paths in them are looked for beside the book, and then beside `base`."""
    if isinstance(trades, str | os.PathLike):
        rows, notes = _from_file(trades, base, **options)
    else:
        rows, notes = _from_records(trades, base), []
    if rows and rows[0].labels:
        notes.append(f"these columns are no config keys, and are only copied: {', '.join(rows[0].labels)}")
    if repeated := [name for name, count in Counter(row.id for row in rows).items() if count > 1]:
        notes.append(f"some ids stand on several rows, and each row is in the totals: {shown(repeated)}")
    if (bare := [row.id for row in rows if not (row.changes or row.error)]) and len(bare) < len(rows):
        notes.append(f"rows that set no key are priced as the base config; remove any that is a note: {shown(bare)}")
    if len({str(row.changes.get("greeks")) for row in rows if not row.error}) > 1:
        notes.append("the rows ask for different greeks, so a greek's total covers only the rows that ask for it")
    return rows, notes


def _from_file(path: PathLike, base: Source, **options: Any) -> tuple[list[Row], list[str]]:
    table = read_table(path, ["id", *config_keys()], **options)
    try:
        columns = read_header(table.names)
        if columns.id is None and not columns.keys:
            raise InputError("has no header of id and config keys. Start it with a line like id,contract.maturity")
        _check_count(len(table))
    except InputError as error:
        raise InputError(error.problem, error.field, path, table.header_line) from None
    labels = {name: table.text(column) for name, column in columns.labels.items() if any(table.text(column))}
    ids = [str(number + 1) for number in range(len(table))] if columns.id is None else table.text(columns.id)
    folders = (Path(path).parent, *base.place("").folders)
    rows, notes = [], list(table.notes)
    for number, line in enumerate(table.lines.tolist()):
        if name_key(ids[number]) in _TOTALS:
            notes.append(f"left out line {line}, whose id {shown(ids[number])} marks a sum of other rows")
            continue
        own = {name: texts[number] for name, texts in labels.items()}
        warnings = (_cut_short(table.short[line], len(table.names)),) if line in table.short else ()
        row = Row(ids[number], Place(path, line, folders), own, warnings=warnings)
        rows.append(_filled(row, columns, partial(table.value, number), base))
    return rows, notes


def _cut_short(count: int, width: int) -> str:
    return (
        f"it has only {count} of the header's {width} cells, and the rest count as empty: check that it is not cut off"
    )


def _from_records(trades: Any, base: Source) -> list[Row]:
    if hasattr(trades, "to_dict") and hasattr(trades, "columns"):
        frame = trades.reset_index() if trades.index.name == "id" else trades
        trades = frame.astype(object).where(frame.notna(), None).to_dict("records")
    records = list(trades) if isinstance(trades, Iterable) else [trades]
    if not all(isinstance(record, Mapping) for record in records):
        raise InputError(f"{shown(trades)} is no book. Give a file, a data frame, or a list of mappings.", "trades")
    _check_count(len(records))
    names = list(dict.fromkeys(name for record in records for name in record))
    columns = read_header(map(str, names))
    rows, folders = [], base.place("").folders
    for number, record in enumerate(records, 1):
        cells = [record.get(name) for name in names]
        given = None if columns.id is None else cells[columns.id]
        labels = {name: cells[column] for name, column in columns.labels.items()}
        row = Row(str(number if given is None else given), Place(f"row {number}", None, (Path(), *folders)), labels)
        rows.append(_filled(row, columns, cells.__getitem__, base))
    return rows


def _check_count(count: int) -> None:
    if count == 0:
        raise InputError("the book has no trades. Give a row for each.")
    if count > MAX_ROWS:
        raise InputError(f"a book of {count:,} trades is past the limit of {MAX_ROWS:,}. Split it.")


def _filled(row: Row, columns: Columns, cell: Callable[[int], Any], base: Source) -> Row:
    try:
        for key, column in columns.keys.items():
            value = cell(column)
            if isinstance(value, str):
                if value := value.strip():
                    row.changes[key] = _parsed(value, key, row.place)
            elif value is not None and not (isinstance(value, float) and math.isnan(value)):
                row.changes[key] = value
    except InputError as error:
        return Row(row.id, row.place, row.labels, error=error)
    return replace(row, warnings=(*row.warnings, _UNSIZED)) if _lacks_size(row, columns, base) else row


def _lacks_size(row: Row, columns: Columns, base: Source) -> bool:
    """Whether the book has a column of sizes, but neither this row nor the base gives one."""
    keys = [key for name in _SIZES if (key := f"contract.{name}") in columns.keys]
    if not keys or any(key in row.changes for key in keys):
        return False
    contract = base.data.get("contract")
    terms = contract if isinstance(contract, Mapping) else getattr(contract, "__dict__", {})
    return all(terms.get(name) is None for name in _SIZES)


def _parsed(text: str, key: str, place: Place) -> Any:
    if text[0] in "[{":
        from volpde.config.yaml_file import parse_yaml

        try:
            return parse_yaml(text, "")[0]
        except InputError as error:
            raise InputError(error.problem, key, place.file, place.line) from None
    if key in _NAMES and text not in MODELS.classes:
        text = text.lower()
    return None if text == "null" else text
