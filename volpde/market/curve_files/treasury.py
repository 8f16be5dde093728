"""The US Treasury's file of daily par yields, and the zero rates that it implies."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.slips import HIGH_RATE, meant
from volpde.curves import RateCurve
from volpde.market.curve_files.pillars import check_bare_rates
from volpde.tables import cells
from volpde.tables.notes import listed
from volpde.tables.table import Table
from volpde.tables.units import tenor_years

_OLDEST_DAYS = 7
# The Treasury's real yields, of bonds that are linked to inflation, start at 5 years.
_FIRST_TENOR_AT_MOST = 1.0
_GET_NOMINAL = "Download the Daily Treasury Par Yield Curve Rates, which are nominal and start with bills."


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
    return RateCurve(maturities=times.tolist(), zero_rates=meant((-np.log(discounts) / times).tolist()))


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
        if (when := table.only("dates", "date")) is None:
            raise InputError("has columns of tenors, but no column Date. Name it.", file=table.path)
        if any(re.search(r"\breal\b", text, re.IGNORECASE) for row in table.title for text in row):
            raise InputError(f"holds real yields, by its title. {_GET_NOMINAL}", file=table.path)
        tenors, columns = zip(*tenor_columns(table), strict=True)
        if len(set(tenors)) < len(tenors):
            raise InputError("has two columns for one tenor. Keep one.", file=table.path)
        yields = np.array([table.numbers(at, measure="rate") for at in columns])
        is_bare = np.array([table.is_bare(at) for at in columns])
        _check_percent(table, columns, np.where(is_bare, yields, np.nan))
        return cls(table, _dates(table, when), np.array(tenors), np.where(is_bare, yields / 100, yields).T)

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
            notes.append(f"{self.table.file_name} has no yields for {day}, so those of {last} were used")
        row, *others = np.flatnonzero(filled & (self.dates == last)).tolist()
        for other in others:
            if not np.array_equal(self.yields[row], self.yields[other], equal_nan=True):
                raise self.table.error(f"gives {last} again, with other yields. Keep one row.", other)
        quoted = np.isfinite(self.yields[row])
        if (first := self.tenors[quoted][0]) > _FIRST_TENOR_AT_MOST:
            raise self.table.error(
                f"has no yield shorter than {first:g} years, as in the Treasury's file of real yields. {_GET_NOMINAL}",
                row,
            )
        try:
            return zero_rates(self.tenors[quoted], self.yields[row, quoted])
        except InputError as error:
            raise self.table.error(error.problem, row) from None


def _check_percent(table: Table, columns: tuple[int, ...], bare: Array) -> None:
    """Refuse yields with no unit, by column and row, that may be decimals or basis points."""
    sizes = np.nan_to_num(np.abs(bare))
    # Bills paid less than 0.2% for years, and the Treasury writes them as 0.05 under a name such as 1 Mo.
    is_own = all(table.names[at].lower().endswith((" mo", " month", " yr")) for at in columns)
    if sizes.any() and not (sizes.max() <= HIGH_RATE and is_own and (sizes == sizes.round(2)).all()):
        highest = int(sizes.max(axis=1).argmax())
        check_bare_rates(table, columns[highest], bare[highest], in_percent=True)


def _dates(table: Table, column: int) -> Array:
    """Where no date shows the order, the month comes first, as the Treasury writes it."""
    texts = [text for text in table.text(column) if "/" in text]
    if {cells.order_shown(text) for text in texts} - {None} == {"either"}:
        # A spreadsheet may have saved the file again with the day first.
        if len(texts) > 1 and _is_daily(texts, "dmy") and not _is_daily(texts, "mdy"):
            raise table.error(
                f"{listed(texts)} are days in a row if the day comes first, and months apart if the month does, as in"
                " the Treasury's files. Write the dates like 2020-03-31.",
                0,
                column,
            )
        table.date_order = "mdy"
        table.notes.append("its dates were read with the month first, as the Treasury writes them")
    return table.dates(column)


def _is_daily(texts: list[str], order: str) -> bool:
    days = sorted(moment.toordinal() for text in texts if (moment := cells.parse_moment(text, order)))
    return bool((np.diff(days) <= _OLDEST_DAYS).all())
