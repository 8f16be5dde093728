"""Where a table's data begins and ends: titles, the header, labels and units above it, and totals below."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from volpde.tables import cells
from volpde.tables.rows import Form, Row
from volpde.tables.units import is_units, split_unit, tenor_years, with_row_of_units

_TOTALS = ("total", "totals", "sum", "grandtotal", "average", "mean")


class Head(NamedTuple):
    """The rows above the data, which begins with row `start`. See `Table` for the rest."""

    start: int
    line: int | None
    names: list[str]
    written: list[str]
    title: list[list[str]]
    labels: list[list[str]]
    units: dict[int, str]


def read_head(top: list[Row], expected: set[str], numeric: bool, form: Form) -> Head:
    """Divide the `top` rows of a table. `expected` are the keys of names that its header may hold."""
    rows = [row for _, row in top]
    width = Counter(map(len, reversed(rows[len(rows) // 2 :]))).most_common(1)[0][0]
    at = _find_header(rows, width, expected)
    if form.headers and (at is None or at < form.headers or not is_words(rows[at]) or not numeric):
        at = 0
    if at is None:
        start = next(i for i, row in enumerate(rows) if 2 * len(row) > width)
        numbers = [str(i + 1) for i in range(max(map(len, rows[start:])))]
        return Head(start, None, numbers, numbers, rows[:start], [], {})
    start = max(at + 1, form.headers)
    while start < len(rows) and _is_note(rows[start]):
        if not (numeric or is_units(rows[start], rows[start + 1 :], has_tickers=False)):
            break
        start += 1
    body = rows[start:]
    above = [_spread(row, form.spans.get(line, []), body) for line, row in top[:start]]
    title, labels = above[:at], above[at + 1 :]
    written = above[at] + [""] * (max(map(len, labels), default=0) - len(above[at]))
    if title and top[at - 1][0] in form.spans and not numeric:
        written = _joined(title[-1], written, expected)
    parts = [_name_and_unit(name, expected, numeric) for name in written]
    units = {column: unit for column, (_, unit) in enumerate(parts) if unit}
    for (line, _), row in zip(top[at + 1 :], labels, strict=False):
        if is_units(row, body, has_tickers=numeric):
            form.notes += [] if numeric else [f"line {line} was read as a row of units"]
            units = with_row_of_units(units, row)
    return Head(start, top[at][0], [name for name, _ in parts], written, title, labels, units)


def _name_and_unit(written: str, expected: set[str], numeric: bool) -> tuple[str, str]:
    """A name keeps its unit if it was asked for so, or if its column is only copied, as a book's labels are."""
    stem, unit = split_unit(written, expected, strict=not numeric)
    key, stem_key = cells.name_key(written), cells.name_key(stem)
    is_kept = (key in expected and key != stem_key) or not (numeric or stem_key in expected)
    return written if is_kept else stem, unit


def _is_expected(name: str, expected: set[str]) -> bool:
    stem = name if name[-1:].isdigit() else split_unit(name, expected, strict=True)[0]
    return cells.name_key(name) in expected or cells.name_key(stem) in expected


def is_words(row: list[str]) -> bool:
    """Whether a row holds no number and no date."""
    return not any(map(cells.is_value, row))


def _is_note(row: list[str]) -> bool:
    """Whether a row is of words, and no pillar of a curve that lacks its number."""
    return is_words(row) and not (row[0][:1].isdigit() and tenor_years(row[0]))


def _spread(row: list[str], spans: list[range], body: list[list[str]]) -> list[str]:
    """A header row with each merged name over all of its columns that hold data. A lone title stays as it is."""
    row = list(row)
    for span in spans if len(row) > 1 else ():
        for column in span[1:]:
            if any(column < len(below) and below[column] for below in body):
                row += [""] * (column + 1 - len(row))
                row[column] = row[span.start]
    return row


def _joined(groups: list[str], names: list[str], expected: set[str]) -> list[str]:
    """`maturity` under a merged `contract` is `contract.maturity`, if that is an expected name."""
    pairs = zip(groups + [""] * len(names), names, strict=False)
    return [f"{up}.{name}" if up and name and _is_expected(up + name, expected) else name for up, name in pairs]


def _find_header(rows: list[list[str]], width: int, expected: set[str]) -> int | None:
    """The row with the most expected names or, if none has any, the fullest row of words above the data."""
    filled = [sum(map(bool, row)) for row in rows]
    known = [sum(_is_expected(name, expected) for name in row) for row in rows]
    # A header may hold a number, such as a ticker, but a title such as `Date, 2024-01-31` is not one.
    named = [i for i, row in enumerate(rows) if known[i] > (not is_words(row)) and 2 * len(row) > width]
    if named:
        return max(named, key=lambda i: (known[i], filled[i]))
    words = [i for i, row in enumerate(rows) if 2 * len(row) > width and 2 * filled[i] >= width and is_words(row)]
    data = [i for i, row in enumerate(rows) if words and i > words[0] and len(row) >= width and not is_words(row)]
    above = [i for i in words if data and i < data[0] and data[0] <= len(rows) // 2 + 3]
    return max(above, key=lambda i: (filled[i], i)) if above else 0 if words[:1] == [0] else None


def without_footer(rows: Iterable[Row], footer: list[list[str]], notes: list[str]) -> Iterator[Row]:
    """The rows up to the last that holds data, while the rest go to `footer`.

    Words in the midst of data stay, and are errors when read.
    """
    held: list[Row] = []
    for row in rows:
        first, last = row[1][0], row[1][-1]
        if not (first[:1].isdigit() and last[-1].isdigit()) and (
            _is_note(row[1]) or any(cell[:1].isalpha() and cells.name_key(cell) in _TOTALS for cell in (first, last))
        ):
            held.append(row)
            continue
        yield from held
        held.clear()
        yield row
    if held:
        footer += [row for _, row in held]
        notes.append(f"left out the totals or notes below the data, from line {held[0][0]}")
