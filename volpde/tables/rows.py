"""From a file to numbered rows of text: the separator of a text file, the cells of a workbook."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

from volpde._core.errors import InputError, unknown
from volpde._core.files import PathLike, read_bytes
from volpde._core.text import decode
from volpde.tables.cells import is_value, moment_text, number_text
from volpde.tables.frames import Tabular, frame_rows, is_frame, source_name
from volpde.tables.notes import listed

MAX_BYTES = 256 * 2**20
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000

Row = tuple[int, list[str]]

_SEPARATORS = ("\t", ";", "|", ",")
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_MERGE = re.compile(rb"""[<:]mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


@dataclass
class Form:
    """What a source shows besides its cells. It is complete once all the rows are read."""

    separator: str = ""
    """Empty unless the source is text."""
    headers: int = 0
    """How many rows are known to be headers, as a data frame's are."""
    widths: dict[int, int] | None = None
    """If not None, it gains the number of cells on each line of text, the empty ones included."""
    spans: dict[int, list[range]] = field(default_factory=dict)
    """By line, the columns of each cell that is merged across several."""
    notes: list[str] = field(default_factory=list)


class _Merge(NamedTuple):
    name: str
    left: int
    top: int
    right: int
    bottom: int


def read_rows(source: Tabular, sheet: str | None, form: Form) -> Iterator[Row]:
    """The rows that are not blank, as (line, trimmed cells). Reading them fills in `form`."""
    path = source_name(source)
    if is_frame(source):
        rows, form.headers = frame_rows(source)
        return _trimmed(rows, path)
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an xls or a protected workbook. Save it as xlsx or CSV, with no password.", file=path)
    if data.startswith(b"PK\x03\x04"):
        return _trimmed(_workbook_rows(data, path, sheet, form), path)
    text = decode(data, path, form.notes)
    if declared := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):
        text, form.separator = text[declared.end() :], declared[1]
    else:
        form.separator = _find_separator(text)
    return _trimmed(_text_rows(text, form.separator, path), path, form.widths)


def _trimmed(rows: Iterable[Row], path: PathLike, widths: dict[int, int] | None = None) -> Iterator[Row]:
    for line, cells in rows:
        if widths is not None:
            widths[line] = len(cells)
        cells = list(map(str.strip, cells))
        while cells and not cells[-1]:
            cells.pop()
        if line > MAX_ROWS or len(cells) > MAX_COLUMNS:
            limit = f"{MAX_ROWS:,} rows" if line > MAX_ROWS else f"{MAX_COLUMNS:,} columns"
            raise InputError(f"is past the limit of {limit}. Split the file.", file=path, line=line)
        if cells and not cells[0].startswith("```"):
            yield line, cells


def _find_separator(text: str) -> str:
    """The first separator that splits about as many lines as any, or spaces if none splits more than a title.

    The comma comes last, as it is also a decimal mark. `csv.Sniffer` fails on titles and on rows of unequal length.
    """
    lines = list(islice(filter(str.strip, text[:100_000].split("\n")), 120))
    split = {mark: sum(len(next(csv.reader([line], delimiter=mark))) > 1 for line in lines) for mark in _SEPARATORS}
    if (most := max(split.values())) < min(2, len(lines)):
        return " "
    return next((mark for mark, count in split.items() if 3 * count >= 2 * most), ",")


def _text_rows(text: str, separator: str, path: PathLike) -> Iterator[Row]:
    reader = csv.reader((match[0] for match in _LINE.finditer(text)), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A quote that is never closed would swallow the rows below it in silence.
            if reader.line_num > line and any(_swallows_rows(cell, separator) for cell in cells):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            "has a quote that is never closed, or a cell past the limit of 128 KiB. Mend this line.", "", path, line
        ) from None


def _swallows_rows(cell: str, separator: str) -> bool:
    later = [line.split(separator) for line in cell.split("\n")[1:]]
    return any(len(cells) > 1 and any(map(is_value, cells)) for cells in later)


def _workbook_rows(data: bytes, path: PathLike, sheet: str | None, form: Form) -> Iterator[Row]:
    try:
        import openpyxl  # type: ignore[import-untyped]
    except ImportError:
        raise InputError("is a workbook. Install volpde[xlsx] to read it, or save it as CSV.", file=path) from None

    def cells(formulas: bool) -> Any:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)
        page = _choose_sheet(book, sheet, path)
        page.reset_dimensions()
        return page

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_BYTES >> 20} MiB. Save it as CSV.", file=path)
        pages = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        sources = cells(True).iter_rows() if any(re.search(rb"[<:]f[ >]", page) for page in pages) else None
        page = cells(False)
        texts = (list(map(_cell_text, row, next(sources) if sources else row)) for row in page.iter_rows())
        # In read-only mode openpyxl does not list the merged cells.
        ranges = [found.decode() for found in _MERGE.findall(archive.read(page._worksheet_path))]
        merges = [_Merge(name, *openpyxl.utils.range_boundaries(name)) for name in ranges]
        yield from _unmerged(enumerate(texts, 1), merges, form)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in the zip, XML or openpyxl layer, each in its own way.
        raise InputError(f"is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.", file=path) from None


def _unmerged(rows: Iterable[Row], merges: list[_Merge], form: Form) -> Iterator[Row]:
    """Each row with the cells that are merged into it from above. A row with nothing of its own stays blank."""
    waiting = sorted(merges, key=lambda merge: -merge.top)
    active: dict[_Merge, str] = {}
    used: dict[str, None] = {}
    for line, cells in rows:
        while waiting and waiting[-1].top <= line:
            merge = waiting.pop()
            active[merge] = "".join(cells[merge.left - 1 : merge.left])
        active = {merge: text for merge, text in active.items() if merge.bottom >= line and text}
        for merge in active:
            # Some programs keep values under a merge, where nobody sees them.
            hidden = slice(merge.left - (line > merge.top), merge.right)
            cells[hidden] = [""] * len(cells[hidden])
        for merge, text in active.items() if any(cells) else ():
            cells += [""] * (merge.left - len(cells))
            cells[merge.left - 1] = text
            if line > merge.top:
                used[merge.name] = None
            if merge.right > merge.left:
                form.spans.setdefault(line, []).append(range(merge.left - 1, min(merge.right, MAX_COLUMNS)))
        yield line, cells
    if used:
        form.notes.append(f"the merged cells {listed(list(used))} count in each of their rows")


def _choose_sheet(book: Any, name: str | None, path: PathLike) -> Any:
    pages = {page.title: page for page in book.worksheets}
    if name is not None:
        if name not in pages:
            raise InputError(unknown("sheet", name, pages), "sheet", path)
        return pages[name]
    visible = [page for page in pages.values() if page.sheet_state == "visible"]

    def holds_table(page: Any) -> bool:
        page.reset_dimensions()
        top = islice(page.iter_rows(values_only=True), 200)
        return sum(sum(value is not None for value in row) > 1 for row in top) > 1

    return next(filter(holds_table, visible), visible[0])


def _cell_text(cell: Any, source: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that was saved without its result must not pass for an empty cell.
        return str(source.value) if source.data_type == "f" and cell.data_type != "str" else ""
    if isinstance(value, datetime.datetime):
        return moment_text(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).replace("\0", "")
    style = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    if re.fullmatch("00+", style) and isinstance(value, int):
        return str(value).zfill(len(style))
    text, percent = (f"{(Decimal(repr(value)) * 100).normalize():f}", "%") if "%" in style else (repr(value), "")
    return number_text(text) + percent
