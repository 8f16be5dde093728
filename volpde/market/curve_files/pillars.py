"""The pillars of a curve in a table, and the unit of rates or strikes that state none."""

from __future__ import annotations

import contextlib
import datetime
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError, shown
from volpde._core.slips import HIGH_RATE, meant
from volpde._core.years import DAYS_A_YEAR
from volpde.engines.timeline import Timeline
from volpde.tables import cells
from volpde.tables.notes import counted, on_lines
from volpde.tables.remarks import check_remarks
from volpde.tables.repeats import find_repeats
from volpde.tables.table import Table
from volpde.tables.times import plain_years, stated_years
from volpde.tables.units import PARTS, SHORT_TIMES, Measure, check_percent, is_units

_IN_YEARS = ("maturity", "maturities")
_MATURITIES = (
    *_IN_YEARS,
    *("tenor", "tenors", "term", "time to maturity", "time to expiry", "ttm"),
    *(f"{unit}{to}" for unit in ("years", "months", "weeks", "days") for to in ("", " to maturity", " to expiry")),
    *("expiry", "expiration", "end", "maturity date", "expiry date", "expiration date", "end date"),
)
_STARTS = ("start", "start date", "forward start", "from")
_RATES = ("zero rate", "zero rates", "rate", "yield")
_DIVIDEND_YIELDS = ("dividend yield", "div yield")
_STRIKES = ("vol strike", "vol strikes", "fair strike", "strike", "vol", "volatility")
EXPECTED = (*_MATURITIES, "date", *_RATES, *_DIVIDEND_YIELDS, *_STRIKES)

_LONGEST_YEARS = 50
# Columns of maturities agree if they differ by no more than a day count or a rounding to whole days would make them.
_DAY_COUNTS, _ROUNDING = 0.015, 1.5 / DAYS_A_YEAR
# Rates up to the first are common as decimals. A yield above the second is as likely to be in basis points.
_USUAL_RATE, _HIGHEST_PERCENT = 0.1, 25
# A strike below the first may be a variance. From the second it may be in volatility points, and above the third it is.
_LOW_VOL, _HIGH_VOL, _POINTS_ABOVE = 0.08, 2, 5


def rate_fields(table: Table, as_of: datetime.date | None, of_dividends: bool, notes: list[str]) -> dict[str, Any]:
    """The fields of a `RateCurve`. A column of dividend yields serves only a curve `of_dividends`."""
    at = table.only("dividend yields", *_DIVIDEND_YIELDS) if of_dividends else None
    when, at = _columns(table, table.only("rates", *_RATES) if at is None else at, "zero_rate")
    rates, is_bare = _values(table, at, "rate"), table.is_bare(at)
    if rates[is_bare].any():
        # The Cboe's white paper has a column named days, and its rates are in percent.
        in_percent = cells.name_key(table.written[when]) == "days"
        check_remarks(table, at, ("basis points", "decimals") if in_percent else PARTS)
        check_bare_rates(table, at, rates, in_percent)
        if in_percent:
            notes.append("its rates were read as percent, as it has a column of days")
            rates = np.where(is_bare, rates / 100, rates)
    for row in np.flatnonzero(np.abs(rates) > 1)[:1]:
        raise table.error(f"{rates[row]:.0%} is past the limit of 100%. Check its unit.", row, at)
    times, rates = _distinct(table, _maturities(table, when), rates, notes)
    if times.dtype.kind == "M":
        times = Timeline(needed_date(as_of, table)).years(times)
    elif times[0] < 0:
        raise InputError(f"has the maturity {times[0]:g}, which is below 0. Correct it.", file=table.path)
    if not (is_live := times > 0).any():
        raise InputError(f"has no maturity after {as_of or 'today'}. Give a rate to each later date.", file=table.path)
    return {"maturities": times[is_live].tolist(), "zero_rates": meant(rates[is_live].tolist())}


def check_bare_rates(table: Table, column: int, rates: Array, in_percent: bool) -> None:
    """Refuse rates with no unit unless they plainly fit the table's layout, which is `in_percent` or in decimals."""
    sizes = np.where(table.is_bare(column), np.abs(rates), 0)
    row = int(np.nanargmax(sizes))
    if HIGH_RATE < sizes[row] <= _HIGHEST_PERCENT if in_percent else sizes[row] <= _USUAL_RATE:
        return
    rate, name = rates[row], table.names[column]
    other = f"{rate:g} bp" if sizes[row] > 1 else f"a decimal, which is {100 * rate:g}%"
    raise table.error(
        f"{rate:g} has no unit. It could be {rate:g} percent, or {other}. Name the column {name} (%), {name} (bp) or"
        f" {name} (decimal).",
        row,
        column,
    )


def strike_fields(table: Table, notes: list[str]) -> dict[str, Any]:
    """The fields of a `VarianceCurve`."""
    when, at = _columns(table, table.only("strikes", *_STRIKES), "vol_strike")
    vols, is_foreign = _vols(table, at, notes), at not in table.find("vol strike", "vol strikes")
    times, vols = _distinct(table, _maturities(table, when, is_foreign), vols, notes)
    fields: dict[str, Any] = {"maturities": times.tolist(), "vol_strikes": vols.tolist()}
    for key in ("calendar", "annualization", "as_of"):
        if (column := table.only(key, key)) is not None:
            values = {text.upper() for row in range(len(table)) if (text := table.value(row, column))}
            if len(values) > 1:
                raise InputError("differs between rows. Keep one curve in each file.", key, table.path)
            fields |= {key: values.pop()} if values else {}
    if times.dtype.kind == "M" and (dates := table.only("dates", "date")) not in (None, when):
        fields.setdefault("as_of", next(filter(None, table.dates(dates).tolist()), None))
    if times.dtype.kind == "M" and "calendar" not in fields:
        notes.append("its swaps were taken to fix on the NYSE's days; a column calendar names another exchange")
        fields["calendar"] = "NYSE"
    return fields


def needed_date(as_of: datetime.date | None, table: Table) -> datetime.date:
    """`as_of`, without which the dates of `table` say nothing."""
    if as_of is None:
        raise InputError(f"is missing, and the dates in {table.file_name} need it. Add it, like 2020-03-20.", "as_of")
    return as_of


def _vols(table: Table, at: int, notes: list[str]) -> Array:
    vols, is_bare, name = _values(table, at, "volatility"), table.is_bare(at), table.names[at]
    if table.unit(at) == "percent" and "%" not in table.text(at)[row := int(vols.argmax())]:
        try:
            check_percent(vols[row])
        except InputError as error:
            raise table.error(f"{table.text(at)[row]} {error.problem}", row, at) from None
    if not is_bare.any():
        return vols
    rows = np.flatnonzero(is_bare)
    low, high = rows[np.argmin(vols[rows])], rows[np.argmax(vols[rows])]
    is_vol = "vol" in name.lower()
    if is_bare.all() and vols[low] > _POINTS_ABOVE and (is_vol or vols[low] < 100):
        notes.append("its strikes were read as volatility points")
        return vols / 100
    if vols[low] >= 100:
        row, other = low, f"variance points, which make {vols[low] ** 0.5:.4g}%"
    elif vols[high] >= _HIGH_VOL:
        row, other = high, f"a decimal, which is {100 * vols[high]:g}%"
    elif 0 < vols[low] < _LOW_VOL and not is_vol:
        row, other = low, f"a variance, which makes {100 * vols[low] ** 0.5:.4g}%"
    else:
        return vols
    percent = vols[row] * (1 if vols[row] >= _HIGH_VOL else 100)
    raise table.error(
        f"{vols[row]:g} has no unit. It could be a volatility of {percent:g}%, or {other}. Give volatilities, and name"
        f" the column {name} (%) or {name} (decimal).",
        row,
        at,
    )


def _columns(table: Table, values: int | None, example: str) -> tuple[int, int]:
    """The columns of the maturities and of the `values`."""
    when, dates = _maturity_column(table), table.only("dates", "date")
    # One date on every row is that of the quotes.
    if when is not None and dates is not None and len(set(table.text(dates)) - {""}) > 1:
        raise table.rivals("maturities", *sorted((when, dates)))
    when = dates if when is None else when
    if when is None or values is None:
        raise InputError(f"needs the columns maturity and {example}. Rename or add them.", file=table.path)
    for at in table.find(*_STARTS):
        if len(set(table.text(at)) - {""}) > 1:
            problem = (
                f"differs between rows, so these may be forward quotes. Give each {example} from today, and delete it."
            )
            raise InputError(problem, table.written[at], table.path, table.header_line)
    body = [[table.text(at)[0] for at in range(len(table.names))]]
    for row in (row for row in table.labels if not is_units(row, body)):
        if not all(cells.is_missing(row[at]) for at in (when, values) if at < len(row)):
            problem = f"has the row {shown(', '.join(row))}, with no number and no known unit. Correct or delete it."
            raise InputError(problem, file=table.path)
    return when, values


def _maturity_column(table: Table) -> int | None:
    """Of several columns of times that agree, such as `tenor` and `years`, the first by its name."""
    found = list(dict.fromkeys(table.find_all(*_MATURITIES)))
    if len(found) > 1:
        with contextlib.suppress(InputError):
            first, *others = (
                table.numbers(at) if (years := stated_years(table, at)) is None else years for at in found
            )
            is_stated = any(stated_years(table, at) is not None for at in found)
            if is_stated and all(np.allclose(first, other, _DAY_COUNTS, _ROUNDING) for other in others):
                return found[0]
    return table.only("maturities", *_MATURITIES)


def _values(table: Table, at: int, measure: Measure) -> Array:
    values = table.numbers(at, measure=measure)
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise table.error("is empty. Give a number, or delete the row.", row, at)
    return values


def _maturities(table: Table, at: int, is_foreign: bool = False) -> Array:
    """Years, from numbers or tenors, or else dates. A table of strikes `is_foreign` unless it uses a config's keys."""
    texts = table.text(at)
    for row in [row for row, text in enumerate(texts) if cells.is_missing(text)][:1]:
        raise table.error("is empty. Give years, a tenor like 3M or a date, or delete the row.", row, at)
    if not table.unit(at) and all(map(cells.is_date, texts)):
        return table.dates(at)
    if (years := stated_years(table, at)) is not None:
        return years
    check_remarks(table, at, (*SHORT_TIMES, "m"))
    # Swaps are quoted to 3 or 4 months as often as to so many years.
    may_be_months = is_foreign and table.numbers(at).max() in (3, 4)
    whole = cells.name_key(table.names[at]) in _IN_YEARS and not may_be_months
    return plain_years(table, at, _LONGEST_YEARS, whole)


def _distinct(table: Table, maturities: Array, values: Array, notes: list[str]) -> tuple[Array, Array]:
    """Both by rising maturity, each maturity once."""
    kept, same, clashes = find_repeats([maturities], [values])
    for earlier, later in clashes[:1]:
        problem = f"gives the maturity of line {table.lines[earlier]} again, with another value. Keep one of the two."
        raise table.error(problem, later)
    if same.size:
        notes.append(f"left out {counted(same.size, 'repeated row')}, on {on_lines(table.lines[same])}")
    return maturities[kept], values[kept]
