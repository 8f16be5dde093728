"""A book's results as a CSV or xlsx table in which a user's text stays text."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from importlib.util import find_spec
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any

from volpde._core.errors import InputError
from volpde._core.files import PathLike, atomic, check_output

Records = Sequence[Mapping[str, Any]]

# These hold a mapping, and get a column for each of its keys.
_SPREAD = ("greeks", "greek_errors", "fair_strike_greeks", "vega_buckets", "term_sheet", "labels")
_FORMULA = re.compile(r"[\t\r]|\s*[-+=@＝＋－＠]")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def check_table(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work is done, a table that could not be written or would replace one of the `inputs`."""
    check_output(path, inputs, (".csv", ".xlsx"))
    if Path(path).suffix.lower() == ".xlsx" and find_spec("openpyxl") is None:
        raise InputError("needs openpyxl. Install volpde's extra `xlsx`, or write CSV.", file=path)


def unfinished_path(out: PathLike) -> Path:
    """Where the rows of a run that did not finish go, if `out` holds an earlier one's."""
    return Path(out).with_stem(f"{Path(out).stem}.unfinished")


def flat_table(records: Records) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows, with one plain value in each cell."""
    columns: list[tuple[str, str | None]] = []
    records = [_with_buckets_named(record) if record.get("vega_buckets") else record for record in records]
    for key in _keys(records):
        names = dict.fromkeys(n for record in records for n in record.get(key) or ()) if key in _SPREAD else [None]
        columns += ((key, name) for name in names)
    header = [key if name is None else f"{key}.{name}" for key, name in columns]
    return header, [
        [_cell(record.get(key) if name is None else (record.get(key) or {}).get(name)) for key, name in columns]
        for record in records
    ]


def _keys(records: Records) -> list[str]:
    """Every key, in the order of the fullest record."""
    fullest = max(records, key=len)
    return list(dict.fromkeys(chain(fullest, *records)))


def _with_buckets_named(record: Mapping[str, Any]) -> dict[str, Any]:
    named: dict[str, float] = {}
    for each in record["vega_buckets"]:
        # Seen from two valuation dates, one pillar has two maturities.
        name = str(each.get("date") or f"{each['maturity']:.10g}")
        named[name] = named.get(name, 0.0) + each["vega"]
    return {**record, "vega_buckets": named}


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, float | str | int):
        return value
    if isinstance(value, Mapping):
        return " ".join(f"{key}={item}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return " ".join(map(str, value)) or None
    return value.item() if hasattr(value, "item") else str(value)


def write(path: PathLike, rows: Records, totals: Mapping[str, Records]) -> None:
    """Replace `path` with the table. A CSV file has the rows alone, so that a sum of its column is right."""
    check_table(path)
    with atomic(path) as scratch:
        if scratch.suffix.lower() == ".csv":
            _write_csv(scratch, rows)
        else:
            _write_workbook(scratch, {"trades": rows, **totals})


def _write_csv(path: Path, records: Records) -> None:
    header, rows = flat_table(records)
    with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        csv.writer(stream).writerows(
            [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row]
            for row in (header, *rows)
        )


def _write_workbook(path: Path, sheets: Mapping[str, Records]) -> None:
    from openpyxl import Workbook  # type: ignore[import-untyped]
    from openpyxl.cell import WriteOnlyCell  # type: ignore[import-untyped]

    def text(sheet: Any, value: str) -> Any:
        cell = WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", value))
        cell.data_type, cell.quotePrefix = "s", bool(_FORMULA.match(value))
        return cell

    book = Workbook(write_only=True)
    try:
        for title, records in sheets.items():
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "B2"
            header, rows = flat_table(records)
            for row in (header, *rows):
                sheet.append([text(sheet, cell) if isinstance(cell, str) else cell for cell in row])
        book.save(archive := io.BytesIO())
    except OSError:
        # Left open on a full disk, each sheet's scratch file would print a traceback when it is collected.
        for sheet in book.worksheets:
            for stream in ("_rows", "_writer.xf"):
                with suppress(Exception):
                    attrgetter(stream)(sheet).close()
        raise
    path.write_bytes(archive.getbuffer())
