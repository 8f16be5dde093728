"""A column of times as years: from tenors such as 3M, from numbers with a unit, or from plain years."""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import shown
from volpde.tables import units
from volpde.tables.notes import listed
from volpde.tables.table import Table


def stated_years(table: Table, column: int) -> Array | None:
    """The column in years if its cells, its header or a row of units say in what it is. Otherwise None."""
    texts = table.text(column)
    if all(map(units.tenor_years, dict.fromkeys(texts))):
        return np.array([units.tenor_years(text) for text in texts])
    if tenor := next(filter(units.tenor_years, dict.fromkeys(texts)), None):
        row = next(row for row, text in enumerate(texts) if not units.tenor_years(text))
        raise table.error(f"{shown(texts[row])} is no tenor, as {tenor} is. Write it like 2W, 3M or 1Y.", row, column)
    numbers = table.numbers(column, measure="time")
    return numbers if units.is_time(table.unit(column)) else None


def plain_years(table: Table, column: int, longest: float, whole: bool) -> Array:
    """Numbers with no unit as years, unless they could as well be months or days.

    Years go up to `longest`. With `whole`, the column's name stands for years, so that 1, 2 and 5 are years too.
    """
    numbers = table.numbers(column, measure="time")
    times = np.unique(numbers[numbers > 0])
    if not times.size or (times[-1] <= longest and _are_years(times, whole)):
        return numbers
    name = table.names[column]
    raise table.error(
        f"{listed([f'{time:g}' for time in times], 4)} could be years, months or days, as no unit is given. Name"
        f" the column {name} (years), {name} (months) or {name} (days), or write tenors like 3M.",
        int(np.nanargmax(numbers)),
        column,
    )


def are_months(times: Array) -> bool:
    """Whether distinct, rising `times` end as tenors in months do."""
    return 6 in times and times[-1] in (6, 9, 12, 18, 24, 36)


def _are_years(times: Array, whole: bool) -> bool:
    if times[0] < 1:
        return not are_months(times)
    # Tenors in years pass through 5 or 10, and end at 7 or a multiple of 5. Those in months or days do not.
    is_usual = times[-1] <= 5 or ((5 in times or 10 in times) and (times[-1] % 5 == 0 or times[-1] == 7))
    return bool(is_usual and (whole or (times % 1).any()))
