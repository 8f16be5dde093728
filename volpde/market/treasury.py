"""The US Treasury's file of daily par yields, and the zero rates that it implies."""

from __future__ import annotations

import datetime
import os
import re
from dataclasses import dataclass

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.years import DAYS_A_YEAR
from volpde.curves import RateCurve
from volpde.market.io import cells
from volpde.market.io.table import Table

_OLDEST_DAYS = 7
_TENOR = re.compile(r"(\d+(?:[.,]\d+)?)[ _-]*(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)", re.IGNORECASE)
_YEARS = {"d": 1 / DAYS_A_YEAR, "w": 7 / DAYS_A_YEAR, "m": 1 / 12, "y": 1.0}


def tenor_years(text: str) -> float | None:
    """The years in a tenor such as `3 Mo` or `2Y`, or None if it is no tenor."""
    found = _TENOR.fullmatch(text.strip())
    return float(found[1].replace(",", ".")) * _YEARS[found[2][0].lower()] if found else None


def tenor_columns(table: Table) -> list[tuple[float, int]]:
    """The years and the position of each column that is named by a tenor, shortest first."""
    return sorted((years, at) for at, name in enumerate(table.names) if (years := tenor_years(name)))


def zero_rates(tenors: Array, par_yields: Array) -> RateCurve:
    """Continuous zero rates from bond-equivalent par yields y, as decimals.

    Up to half a year the discount factor is 1/(1 + y·t). After that a bond that pays y/2 every half year is worth
    par, with y linear between the tenors.
    """
    is_bill = tenors < 0.5
    coupon_times = np.arange(1, np.ceil(2 * tenors[-1] - 1e-9) + 1) / 2
    discounts, annuity = list(1 / (1 + par_yields[is_bill] * tenors[is_bill])), 0.0
    for coupon in np.interp(coupon_times, tenors, par_yields) / 2:
        discounts.append((1 - coupon * annuity) / (1 + coupon))
        annuity += discounts[-1]
    if min(discounts) <= 0:
        raise InputError("has par yields that leave no positive discount factor. Give them in percent, like 4.25.")
    times = np.concatenate([tenors[is_bill], coupon_times])
    return RateCurve(maturities=times.tolist(), zero_rates=(-np.log(discounts) / times).tolist())


@dataclass(frozen=True)
class ParYields:
    """Par yields as decimals, by row of `table` and by tenor in years; NaN where the file has none."""

    table: Table
    dates: Array
    tenors: Array
    yields: Array

    @classmethod
    def of(cls, table: Table) -> ParYields:
        """From a table with a column of dates and one for each tenor, in percent."""
        if not (found := table.find("date")):
            raise InputError("has columns of tenors, but no column Date. Name it.", file=table.path)
        if {cells.order_shown(text) for text in table.text(found[0]) if "/" in text} == {"either"}:
            table.date_order = "mdy"
            table.notes.append("its dates were read with the month first, as the Treasury writes them")
        tenors, columns = zip(*tenor_columns(table), strict=True)
        if len(set(tenors)) < len(tenors):
            raise InputError("has two columns for one tenor. Keep one.", file=table.path)
        yields = np.array([table.numbers(at) / np.where(table.is_bare(at), 100, 1) for at in columns])
        return cls(table, table.dates(found[0]), np.array(tenors), yields.T)

    def on(self, day: datetime.date, notes: list[str]) -> RateCurve:
        """The zero rates of `day` or, with a note, of the last date with yields in the week before it."""
        path, filled = self.table.path, np.isfinite(self.yields).any(axis=1) & ~np.isnat(self.dates)
        if not filled.any():
            raise InputError("holds no yields. Check that the download is complete.", file=path)
        earlier = self.dates[filled & (self.dates <= np.datetime64(day))]
        if not earlier.size or (day - earlier.max().item()).days > _OLDEST_DAYS:
            nearest = f"the last are of {earlier.max()}" if earlier.size else f"it starts on {self.dates[filled].min()}"
            raise InputError(
                f"has no yields for {day} or the week before: {nearest}. Download that year's file, or give a rate.",
                file=path,
            )
        if (last := earlier.max()) != np.datetime64(day):
            notes.append(f"{os.path.basename(path)} has no yields for {day}, so those of {last} were used")
        row, *others = np.flatnonzero(filled & (self.dates == last)).tolist()
        for other in others:
            if not np.array_equal(self.yields[row], self.yields[other], equal_nan=True):
                raise self.table.error(f"gives {last} again, with other yields. Keep one row.", other)
        quoted = np.isfinite(self.yields[row])
        try:
            return zero_rates(self.tenors[quoted], self.yields[row, quoted])
        except InputError as error:
            raise self.table.error(error.problem, row) from None
