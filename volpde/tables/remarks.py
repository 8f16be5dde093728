"""Units that a table states apart from their column: in a title, a footnote or a column of their own."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator

from volpde._core.errors import InputError, shown
from volpde.tables import cells
from volpde.tables.table import Table
from volpde.tables.units import unit_of

# Up to three words after `in` or an opening bracket, as in `Notionals in USD '000` and `Zero rates (%)`.
_PHRASE = re.compile(r"(?:\bin\s+|[(\[])(?=((?:[^\s,;.()\[\]]+\s*){1,3}))", re.IGNORECASE)
_LONGEST = 300


def remarks(table: Table) -> list[str]:
    """The cells around the data, and those of any column that is named for a unit."""
    named = (at for at, name in enumerate(table.names) if is_named_for_unit(name))
    rows = (*table.title, *table.footer, *map(table.sample, named))
    return list(dict.fromkeys(text for row in rows for text in row))


def is_named_for_unit(name: str) -> bool:
    """Whether a column may hold another's unit, as `unit` and `tenor_units` do."""
    return cells.name_key(name).endswith(("unit", "units", "scale"))


def refuse_stray_unit(texts: Iterable[str], units: Collection[str], name: str) -> None:
    """Refuse the column `name`, which states no unit, if one of `texts` names any of `units`."""
    for text in texts:
        if unit := next((unit for unit in _units_in(text[:_LONGEST]) if unit in units), None):
            raise InputError(
                f"{name} has no unit, but the table says {shown(text)}. If that is its unit, name the column"
                f" {name} ({unit}). If not, name it with its own unit, or delete those words."
            )


def check_remarks(table: Table, column: int, units: Collection[str]) -> None:
    """Refuse the bare numbers of a column if a remark says that they may be in any of `units`."""
    try:
        if table.is_bare(column).any():
            refuse_stray_unit(remarks(table), units, table.written[column])
    except InputError as error:
        raise InputError(error.problem, file=table.path, line=table.header_line) from None


def _units_in(text: str) -> Iterator[str | None]:
    """The units that `text` is or mentions. A letter alone is more often a ticker or a mark, as in (c)."""
    yield None if text == "C" else unit_of(text)
    for phrase in _PHRASE.findall(text):
        words = phrase.split()
        starts = (" ".join(words[:count]) for count in range(len(words), 0, -1))
        yield from (unit_of(start) for start in starts if start not in ("c", "C", "D", "K", "M", "W", "Y"))
