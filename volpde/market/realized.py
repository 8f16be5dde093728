"""Realised variance by the market's convention: daily log returns, no mean taken out, 252 days a year."""

from __future__ import annotations

import datetime
import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from volpde.arrays import Array
from volpde.description import Date, Description, Positive
from volpde.errors import InputError
from volpde.files import PathLike
from volpde.market.calendars import trading_days
from volpde.market.closes import Closes, read_closes
from volpde.market.notes import counted, listed

# No index has moved this far in a day; a split of 3 for 2, or a slipped decimal mark, does.
_SUSPECT_RETURN = 0.35


@dataclass(frozen=True)
class Realized:
    """What the closes from `start` to `end` realised, annualised, as decimals."""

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


class _Window(Description):
    start: Date | None
    end: Date | None
    calendar: str | None
    annualization: Positive


def realized_variance(
    closes: Closes | PathLike,
    start: datetime.date | str | None = None,
    end: datetime.date | str | None = None,
    *,
    calendar: str | None = None,
    annualization: float | str = 252,
) -> Realized:
    """V = annualization · Σ ln²(Sᵢ/Sᵢ₋₁) / n over the closes from `start` to `end`, both included.

    With a `calendar`, the closes are those of the exchange's trading days, and each of them must be there.
    """
    given: dict[str, Any] = {"start": start, "end": end, "calendar": calendar, "annualization": annualization}
    window = _Window(**given)
    closes = closes if isinstance(closes, Closes) else read_closes(closes)
    if window.start and window.end and window.end <= window.start:
        raise InputError(f"{window.end} is not after the start, {window.start}. Give a later date.", "end")
    first, last = window.start or closes.dates[0].item(), window.end or closes.dates[-1].item()
    warnings = list(closes.notes)
    if window.calendar:
        dates = trading_days(window.calendar, first, last)
        prices = closes.on(dates, "Add what is missing, or leave out the calendar.")
        warnings += closed_day_warnings(closes, dates, window.calendar)
    else:
        inside = (closes.dates >= np.datetime64(first)) & (closes.dates <= np.datetime64(last))
        dates, prices = closes.dates[inside], closes.prices[inside]
    if len(dates) < 2:
        raise InputError(
            f"has {counted(len(dates), 'close')} from {first} to {last}, and a return needs two. Its closes run from"
            f" {closes.dates[0]} to {closes.dates[-1]}: choose dates between these.",
            file=closes.path,
        )
    returns = np.diff(np.log(prices))
    if not window.calendar:
        warnings += _spacing_warnings(dates, returns, window.annualization) + _edge_warnings(dates, first, last)
    variance = window.annualization * float(np.mean(returns**2))
    return Realized(
        *(math.sqrt(variance), variance, len(returns), dates[0].item(), dates[-1].item()),
        *(window.annualization, closes.column, warnings + jump_warnings(dates, returns)),
    )


def jump_warnings(dates: Array, returns: Array) -> list[str]:
    """A warning for returns so large that the closes are more likely wrong."""
    large = np.flatnonzero(np.abs(returns) > _SUSPECT_RETURN)
    moves = [f"{returns[i]:+.0%} on {dates[i + 1]}" for i in large]
    return [f"the log return is {listed(moves)}: check the closes for a split or a slip"] if moves else []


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


def _spacing_warnings(dates: Array, returns: Array, annualization: float) -> list[str]:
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
