"""A swap sold at the VIX on each day, and fixed on the closes that follow."""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde.market.calendars import trading_days
from volpde.market.history.closes import Closes
from volpde.market.history.index_pair import History
from volpde.market.history.realized import closed_day_warnings, spacing_warnings
from volpde.market.history.splits import jump_warnings
from volpde.studies.backtesting.trades import Terms, Trades, Unused
from volpde.tables.notes import listed

# Without a calendar, more weekdays than this without a close are a gap. Christmas can take three.
_LONGEST_HOLIDAY = 3


def sell_swaps(history: History, terms: Terms) -> Trades:
    """A trade for each date that has the VIX, a close, and every close of the `terms.days` calendar days after it."""
    first, last = history.span(terms.start, terms.end)
    vix, life = history.vix, np.timedelta64(terms.days, "D")
    days, prices, missing, warnings = _fixings(history, first, last + life, terms)
    dates = np.unique(np.concatenate([days, missing, vix.dates, _faulty(vix), history.closes.dates]))
    dates = dates[(dates >= first) & (dates <= last)]
    if dates[0] - first > 7 or last - dates[-1] > 7:
        warnings.append(f"the files run from {dates[0]} to {dates[-1]} only, not from {first} to {last}")
    begins, ends = np.searchsorted(days, dates), np.searchsorted(days, dates + life, "right") - 1
    gaps = np.append(missing, np.datetime64("NaT"))[np.searchsorted(missing, dates)]
    obstacles = {
        "no close": ~np.isin(dates, days),
        "no VIX": ~np.isin(dates, vix.dates),
        "the swap runs past the last close": dates + life > history.closes.dates[-1],
        "a close is missing in the swap's life": gaps <= dates + life,
        "no trading day in the swap's life": ends <= begins,
    }
    reasons = np.select(list(obstacles.values()), list(obstacles), "")
    unused = [
        Unused(date.item(), str(reason), f"no close on {gap}" if "missing" in reason else "")
        for date, reason, gap in zip(dates, reasons, gaps, strict=True)
        if reason
    ]
    dates, begins, ends = (column[reasons == ""] for column in (dates, begins, ends))
    squares = np.concatenate([[0], np.cumsum(np.diff(np.log(prices)) ** 2)])
    vols, strikes = np.sqrt(terms.annualization * (squares[ends] - squares[begins]) / (ends - begins)), vix.on(dates)
    power = 2 if terms.contract == "variance_swap" else 1
    returns = 1 - np.minimum(vols / strikes, terms.cap or np.inf) ** power
    if dates.size and not 1 / 3 < (ratio := vols.mean() / strikes.mean()) < 3:
        warnings.append(f"realised volatility averages {ratio:.2g} times the VIX: check that the files belong together")
    if terms.days != 30:
        warnings.append(f"the VIX is the strike for 30 days: a swap of {terms.days} days would have had another")
    columns = {"date": dates, "expiry": days[ends], "fixings": ends - begins, "strike": strikes, "realized_vol": vols}
    return Trades(columns | {"return": returns, "pnl": returns * strikes / power}, unused, warnings)


def _fixings(
    history: History, first: np.datetime64, last: np.datetime64, terms: Terms
) -> tuple[Array, Array, Array, list[str]]:
    """The days that swaps fix on, their closes, the trading days that lack a close, and warnings."""
    closes = history.closes
    first, last = max(first, closes.dates[0]), min(last, closes.dates[-1])
    inside = (closes.dates >= first) & (closes.dates <= last)
    days, prices = closes.dates[inside], closes.prices[inside]
    if calendar := terms.calendar or _new_york(closes, first, last):
        expected = trading_days(calendar, first, last)
        days, prices = (column[np.isin(days, expected)] for column in (days, prices))
        warnings = closed_day_warnings(closes, expected, calendar)
        warnings += jump_warnings(days, np.diff(np.log(prices)), (days, prices))
        return days, prices, np.setdiff1d(expected, days), warnings
    blank = np.setdiff1d(trading_days("weekdays", first, last), days)
    after = np.searchsorted(days, blank)
    is_gap = np.isin(blank, history.vix.dates) | (np.bincount(after)[after] > _LONGEST_HOLIDAY)
    is_gap |= np.isin(blank, _faulty(closes))
    returns = np.diff(np.log(prices))
    warnings = spacing_warnings(days, returns, terms.annualization) if returns.size else []
    warnings += jump_warnings(days, returns, (days, prices))
    if blank.size:
        holidays = f"{listed(blank[~is_gap]) or 'none'} as holidays"
        warnings.append(
            "the closes do not keep New York's holidays, so give --calendar. Of the weekdays without a close,"
            f" {is_gap.sum():,} were taken as missing, and {holidays}"
        )
    return days, prices, blank[is_gap], warnings


def _new_york(closes: Closes, first: np.datetime64, last: np.datetime64) -> str | None:
    """NYSE, if the closes hardly ever move on its holidays in these years."""
    first, last = max(first - 366, closes.dates[0]), min(last + 366, closes.dates[-1])
    shut = np.setdiff1d(np.arange(first, last + 1), trading_days("NYSE", first, last))
    moved = closes.dates[1:][np.diff(closes.prices) != 0]
    return "NYSE" if 5 * np.isin(shut, moved).sum() <= np.is_busday(shut).sum() else None


def _faulty(series: Closes) -> Array:
    return np.array(list(series.faults), dtype="datetime64[D]")
