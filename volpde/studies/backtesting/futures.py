"""Each VIX future of a panel, sold some days before its expiry and held to its final settlement."""

from __future__ import annotations

import datetime

import numpy as np

from volpde._core.errors import InputError
from volpde.market.calendars import trading_days
from volpde.market.history.closes import Closes
from volpde.market.history.futures import Future, Futures
from volpde.market.history.index_pair import HIGHEST_VIX, LARGEST_MOVE, LOWEST_VIX
from volpde.studies.backtesting.trades import Terms, Trades, Unused
from volpde.tables.notes import listed

_DAY, _WEEK = datetime.timedelta(1), datetime.timedelta(7)
_WEDNESDAY = 2
_COLUMNS = ("date", "expiry", "contract", "strike", "realized_vol", "return", "pnl")


class _NoTrade(Exception):
    """The reason, and the detail."""


def sell_futures(panel: Futures, vix: Closes | None, terms: Terms) -> Trades:
    """A trade for each contract that expires from `terms.start` to `terms.end`. The `vix` checks the prices' scale."""
    rows, unused, doubtful = [], [], []
    for future in panel.contracts:
        due = future.expiry or future.dates[-1].item()
        if not (terms.start or due) <= due <= (terms.end or due):
            continue
        try:
            expiry = _settlement_day(future, panel.last)
            sold = _sale_day(future, expiry - terms.days * _DAY)
            strike, settlement = _prices(future, sold, expiry)
        except _NoTrade as why:
            unused.append(Unused(due, why.args[0], ": ".join([future.name, *why.args[1:]])))
            continue
        if expiry != due:
            doubtful.append(f"{future.name} on {expiry} (due {due})")
        rows.append((sold, expiry, future.name, strike, settlement, 1 - settlement / strike, strike - settlement))
    rows.sort()
    kinds = ("datetime64[D]", "datetime64[D]", str, float, float, float, float)
    columns = {name: np.array([row[i] for row in rows], kinds[i]) for i, name in enumerate(_COLUMNS)}
    warnings = [f"the last price was taken as the final settlement of {listed(doubtful)}"] if doubtful else []
    if len(np.unique(columns["expiry"])) < len(rows):
        problem = f"has several contracts for one expiry, among {listed(columns['contract'], 6)}. Give each one name."
        raise InputError(problem, "futures", panel.path)
    if vix is not None and (is_known := np.isin(columns["expiry"], vix.dates)).any():
        ratios = columns["realized_vol"][is_known] / vix.on(columns["expiry"][is_known])
        if (far := columns["contract"][is_known][np.abs(np.log(ratios)) > np.log(2)]).size:
            warnings.append(f"{listed(far)} settled at over twice or under half that day's VIX: check the prices' unit")
    return Trades(columns, sorted(unused), warnings)


def _settlement_day(future: Future, panel_ends: datetime.date) -> datetime.date:
    due, last = future.expiry, future.dates[-1].item()
    if due is None:
        raise _NoTrade("the contract's name gives no expiry")
    if due > panel_ends:
        raise _NoTrade("not expired when the panel ends")
    if last > due + _WEEK:
        raise _NoTrade("prices go on after the expiry", f"until {last}")
    # Futures settle on Wednesdays, so prices that go on to the one after the rule's show the contract's own.
    if not future.is_dated and last.weekday() == _WEDNESDAY and last > due:
        return last
    if np.datetime64(due) in future.dates:
        return due
    if last < due and last == _open_by(due - _DAY):  # some vendors stop on the last full day of trading
        return last
    raise _NoTrade("no final settlement", f"its last price is of {last}")


def _sale_day(future: Future, wanted: datetime.date) -> datetime.date:
    """The day wanted or, if the exchange was shut, the last on which it was open."""
    if np.datetime64(wanted) in future.dates:
        return wanted
    if np.datetime64(day := _open_by(wanted)) not in future.dates:
        raise _NoTrade("no price on the day of sale", str(day))
    return day


def _prices(future: Future, sold: datetime.date, expiry: datetime.date) -> tuple[float, float]:
    held = future.prices[(future.dates >= np.datetime64(sold)) & (future.dates <= np.datetime64(expiry))]
    # A panel may hold the two prices alone, and in a month the VIX has risen sixfold.
    limit = LARGEST_MOVE if len(held) > (expiry - sold).days / 2 else 7
    if np.abs(np.diff(np.log(held))).max() > np.log(limit) or not LOWEST_VIX <= held[0] <= HIGHEST_VIX:
        raise _NoTrade("the prices are not all in one unit", f"from {100 * held.min():.4g} to {100 * held.max():.4g}")
    return float(held[0]), float(held[-1])


def _open_by(day: datetime.date) -> datetime.date:
    return trading_days("NYSE", day - 2 * _WEEK, day)[-1].item()
