"""A column of times as years: from tenors such as 3M, from numbers with a unit, or from plain years."""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde.market.io import units
from volpde.market.io.table import Table
from volpde.market.notes import listed


def stated_years(table: Table, column: int) -> Array | None:
    """The column in years if its cells, its header or a row of units say in what it is. Otherwise None."""
    texts = table.text(column)
    if all(map(units.tenor_years, dict.fromkeys(texts))):
        return np.array([units.tenor_years(text) for text in texts])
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
        f"{listed([f'{time:g}' for time in times], 4)} have no unit, and could be years, months or days. Name the"
        f" column {name} (years), {name} (months) or {name} (days), or write tenors like 3M.",
        int(np.nanargmax(numbers)),
        column,
    )


def are_months(times: Array) -> bool:
    """Whether distinct, rising `times` end as tenors in months do."""
    return 6 in times and times[-1] in (6, 9, 12, 18, 24, 36)


def _are_years(times: Array, whole: bool) -> bool:
    if times[0] < 1:
        return not are_months(times)
    # Tenors in years pass through 5 or 10, and end at a multiple of 5. Those in months or days do not.
    is_usual = times[-1] <= 5 or ((5 in times or 10 in times) and times[-1] % 5 == 0)
    return bool(is_usual and (whole or (times % 1).any()))
