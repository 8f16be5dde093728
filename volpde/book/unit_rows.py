"""Units that a book states where they cannot be applied. Passed over, they would misprice every row."""

from __future__ import annotations

from collections.abc import Sequence

from volpde._core.errors import InputError, shown
from volpde.book.cells import is_rule
from volpde.book.columns import Columns
from volpde.tables import units
from volpde.tables.cells import is_missing, is_value, name_key
from volpde.tables.remarks import refuse_stray_unit

ENDS = 20
"""Units and footnotes are looked for in so many rows at each end of a book."""


def check_units_apart(
    columns: Columns, names: Sequence[str], stated: Sequence[str], rows: Sequence[Sequence[str]], remarks: Sequence[str]
) -> None:
    """Refuse a book if its `remarks`, or its `rows` that are no trades, may give a column that has none a unit.

    `names` is the header, and `stated` the unit of each column.
    """
    numeric = [at for at in columns.keys.values() if any(is_value(row[at]) for row in rows)]
    notes, is_above_trades = list(remarks), True
    for row in (row for row in rows if not is_rule(row)):
        filled = [row[at] for at in numeric if not is_missing(row[at])]
        is_unnamed = columns.id is not None and name_key(row[columns.id]) in ("", "unit", "units")
        is_heading = is_above_trades and is_unnamed and all(text[0].isalpha() for text in filled)
        if filled and (is_heading or all(map(units.unit_of, filled))):
            raise InputError(
                f"the row {shown(', '.join(filter(None, row)))} has words over columns of numbers. If they are units,"
                " spell them like months, thousands or %, directly below the header. If not, delete the row."
            )
        is_above_trades &= not filled
        notes += [] if any(row[at] for at in columns.keys.values()) else row
    for key, at in columns.keys.items():
        if at in numeric and not stated[at] and not all("%" in row[at] for row in rows if is_value(row[at])):
            refuse_stray_unit(notes, _other_units(key), names[at])


def _other_units(key: str) -> Sequence[str]:
    """Those in which a slip would pass the key's own checks."""
    if "notional" in key:
        return units.MULTIPLES
    return {"time": units.SHORT_TIMES, "rate": units.PARTS}.get(units.measure_of(key), ())
