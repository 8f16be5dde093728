"""Realised variance by the market's convention: daily log returns, no mean taken out, 252 days a year."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, cast

import numpy as np

from volpde._core.arrays import Array
from volpde._core.description import Date, Description, Positive
from volpde._core.display import Tabulated, TextTable, figure
from volpde._core.errors import InputError
from volpde.contracts.splits import Splits
from volpde.market.calendars import trading_days
from volpde.market.history.closes import Closes, read_closes
from volpde.market.history.splits import jump_warnings, split_doubt
from volpde.tables.frames import Tabular
from volpde.tables.notes import counted, listed


@dataclass(frozen=True, repr=False)
class Realized(Tabulated):
    """What a run of closes realised.

    Attributes
    ----------
    realized_vol, realized_variance : float
        Annualised, as decimals.
    returns : int
        The number of returns, one less than the closes.
    start, end : date
        The first close and the last.
    annualization : float
        Returns per year.
    column : str
        The name of the prices' column.
    warnings : list of str
        What casts doubt on the figures.
    """

    realized_vol: float
    realized_variance: float
    returns: int
    start: datetime.date
    end: datetime.date
    annualization: float
    column: str
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        return asdict(self) | {"start": str(self.start), "end": str(self.end)}

    def _tables(self) -> Iterator[TextTable]:
        rows = [
            ("realised volatility", f"{self.realized_vol:.4%}"),
            ("realised variance", figure(self.realized_variance)),
            ("returns", f"{self.returns:,}, at {self.annualization:g} a year"),
        ]
        yield TextTable(rows, title=f"column {self.column}, {self.start} to {self.end}", left=2)


class _Window(Description):
    start: Date | None
    end: Date | None
    calendar: str | None
    annualization: Positive
    splits: Splits | None


def realized_variance(
    closes: Closes | Tabular,
    start: datetime.date | np.datetime64 | str | None = None,
    end: datetime.date | np.datetime64 | str | None = None,
    *,
    calendar: str | None = None,
    annualization: float | str = 252,
    splits: Mapping[Any, float | str] | None = None,
) -> Realized:
    """V = annualization · Σ ln²(Sᵢ/Sᵢ₋₁) / n over the closes from `start` to `end`, both included.

    Parameters
    ----------
    closes : Closes, path, DataFrame or Series
        What `read_closes` returns or takes.
    start, end : date or str, optional
        The first close and the last; by default those of the data.
    calendar : str, optional
        An exchange, such as NYSE. The closes are then those of its trading days, and each of them must be there.
    annualization : float, default 252
        Returns per year.
    splits : mapping, optional
        New shares for each old one, by the first day at the new price. A return that looks like a split is refused
        until it is listed here, with the ratio 1 if the move is real.

    Returns
    -------
    Realized
        The annualised variance and volatility, as decimals.
    """
    given: dict[str, Any] = {"start": start, "end": end, "calendar": calendar, "annualization": annualization}
    window = _Window(**given, splits=cast(Any, splits))
    closes = closes if isinstance(closes, Closes) else read_closes(closes)
    closes = closes.with_splits(window.splits) if window.splits else closes
    if window.start and window.end and window.end <= window.start:
        raise InputError(f"{window.end} is not after the start, {window.start}. Give a later date.", "end")
    known = [closes.dates[0].item(), closes.dates[-1].item(), *closes.faults]
    first, last = window.start or min(known), window.end or max(known)
    warnings = list(closes.notes)
    if window.calendar:
        dates = trading_days(window.calendar, first, last)
        prices = closes.on(dates, "Add what is missing, or leave out the calendar.")
        warnings += closed_day_warnings(closes, dates, window.calendar)
    else:
        closes.refuse_faults(first, last, "Or choose dates that leave it out.")
        inside = (closes.dates >= np.datetime64(first)) & (closes.dates <= np.datetime64(last))
        dates, prices = closes.dates[inside], closes.prices[inside]
    if len(dates) < 2:
        raise InputError(
            f"has {counted(len(dates), 'close')} from {first} to {last}, and a return needs two. Its closes run from"
            f" {closes.dates[0]} to {closes.dates[-1]}: choose dates between these.",
            file=closes.path,
        )
    returns = np.diff(np.log(prices))
    evidence = dates, returns, (closes.dates, closes.prices), closes.splits
    if doubt := split_doubt(*evidence, "--split {day}={ratio}"):
        raise InputError(doubt, file=closes.path)
    if not window.calendar:
        warnings += spacing_warnings(dates, returns, window.annualization) + _edge_warnings(dates, first, last)
    variance = window.annualization * float(np.mean(returns**2))
    return Realized(
        *(math.sqrt(variance), variance, len(returns), dates[0].item(), dates[-1].item()),
        *(window.annualization, closes.column, warnings + jump_warnings(*evidence)),
    )


def closed_day_warnings(closes: Closes, days: Array, calendar: str) -> list[str]:
    """A warning for closes that lie between the trading `days`."""
    if not days.size:
        return []
    extra = np.setdiff1d(closes.dates[(closes.dates > days[0]) & (closes.dates < days[-1])], days)
    return [f"left out the closes of {listed(extra)}, when {calendar} was shut"] if extra.size else []


def _edge_warnings(dates: Array, first: datetime.date, last: datetime.date) -> list[str]:
    if (dates[0].item(), dates[-1].item()) == (first, last):
        return []
    return [f"the closes used run from {dates[0]} to {dates[-1]}, not from {first} to {last}"]


def spacing_warnings(dates: Array, returns: Array, annualization: float) -> list[str]:
    """Warnings for closes that are not those of one trading day after another."""
    warnings, gaps = [], np.diff(dates).astype(int)
    usual = float(np.median(gaps))
    if usual > 4 and annualization > 200:
        warnings.append(f"the closes are about {usual:g} days apart, not daily: give --annualization, 52 if weekly")
    elif (long := np.flatnonzero(gaps > max(6, 1.6 * usual))).size:
        warnings.append(f"no closes between {listed([f'{dates[i]} and {dates[i + 1]}' for i in long])}")
    if annualization < 300 and usual == 1 and (weekends := dates[~np.is_busday(dates)]).size:
        warnings.append(f"closes on weekends were counted ({listed(weekends)}): give --calendar or --annualization")
    # Now and then a price does close unchanged, so one repeat in a thousand is no sign of filled holidays.
    if len(flat := dates[1:][returns == 0]) > len(returns) / 1000:
        warnings.append(f"the close is unchanged on {listed(flat)}: if the market was shut, give --calendar")
    return warnings
