"""A chain's column of times to expiry, held against its dates and against its prices."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from volpde._core.years import DAYS_A_YEAR, TRADING_DAYS_A_YEAR
from volpde.market.chains import parity
from volpde.market.chains.expiry import Expiry
from volpde.market.chains.layouts import TIME_LEFT
from volpde.market.chains.series import Series, holds_dates
from volpde.tables.cells import name_key
from volpde.tables.table import Table
from volpde.tables.times import stated_years
from volpde.tables.units import is_time

# The volatilities at the money that a reading may imply. Days are no rival to years above _HIGH_VOL.
_LEAST_VOL, _HIGH_VOL, _MOST_VOL = 0.02, 2.0, 10.0
_USUAL_MONTHS = (*range(1, 13), 15, 18, 24, 36, 48, 60)
_YEARS = {"years": 1, "months": 1 / 12, "days": 1 / DAYS_A_YEAR}


def check_times(table: Table, groups: Mapping[Series, list[int]], expiries: list[Expiry]) -> None:
    """Refuse times to expiry that contradict the dates, or that have no unit and prices that fit another one."""
    found = table.find_all(*TIME_LEFT)
    stated = [at for at in found if is_time(table.unit(at)) or name_key(table.names[at]) == "dte"]
    if all(series.expires for series in groups):
        for at in stated:
            _check_against_dates(table, at, groups)
    elif not stated:
        for at in [at for at in found if not holds_dates(table, at)][:1]:
            if stated_years(table, at) is None:
                _check_against_prices(table, at, groups, expiries)


def _check_against_dates(table: Table, at: int, groups: Mapping[Series, list[int]]) -> None:
    days = table.numbers(at, set(), "time") * (DAYS_A_YEAR if table.unit(at) else 1)
    for series, (row, *_) in groups.items():
        dated = series.minutes / 1440
        # Vendors count from either end, and some count trading days.
        if all(abs(days[row] - dated * share) > 3 + 0.03 * dated for share in (1, TRADING_DAYS_A_YEAR / DAYS_A_YEAR)):
            raise table.error(
                f"gives {days[row]:.4g} days to expiry, but the date {series.expires:%Y-%m-%d} is {dated:.4g} days"
                " after the quotes. Check --as-of, or delete the column that is wrong.",
                row,
                at,
            )


def _check_against_prices(table: Table, at: int, groups: Mapping[Series, list[int]], expiries: list[Expiry]) -> None:
    """Prices give σ√T, so each unit implies its own volatility. That of the unit in use must be the only likely one."""
    rows = [own[0] for own in groups.values()]
    numbers = table.numbers(at, measure="time")[rows]
    per_unit = np.array(list(map(parity.deviation, expiries))) / np.sqrt(numbers)
    if np.isnan(per_unit).all():
        return
    vols = {unit: float(np.nanmedian(per_unit)) / years**0.5 for unit, years in _YEARS.items()}
    used = "years" if np.isclose(expiries[0].maturity, numbers[0]) else "days"
    if used == "years":
        rival, is_possible = "days", vols["days"] < _HIGH_VOL
    else:
        rival = "months"
        is_possible = vols[rival] > _LEAST_VOL and numbers.min() <= 36 and bool(np.isin(numbers, _USUAL_MONTHS).all())
    if is_possible or not _LEAST_VOL < vols[used] < _MOST_VOL:
        name = table.names[at]
        raise table.error(
            f"{numbers[0]:g} has no unit. In {used} the prices imply a volatility of {vols[used]:.1%}, and in {rival}"
            f" one of {vols[rival]:.1%}. Give the unit in the header, like {name} ({used}) or {name} ({rival}).",
            rows[0],
            at,
        )
