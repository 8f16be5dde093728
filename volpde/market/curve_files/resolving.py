"""A market's curves against their files and calendars."""

from __future__ import annotations

import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from volpde._core.errors import InputError, under
from volpde.curves import Quotes, VarianceCurve
from volpde.engines.settings import Market
from volpde.engines.timeline import SLACK, Timeline
from volpde.market.calendars import fixings_until, next_trading_day, scheduled_days
from volpde.market.curve_files.reading import read_rate_curve, read_variance_curve

_MOST_BEYOND = 0.1
"""The share of the time that a trade averages which may lie past a variance curve's last pillar."""

_FIELD = "market.variance_curve"
_DAY = datetime.timedelta(1)


def with_files_read(market: Market) -> tuple[Market, list[str]]:
    """The market with each path replaced by the curve in that file, and notes on what was assumed."""
    notes: list[str] = []
    curves: dict[str, Any] = {}
    variance_curve, name = market.variance_curve, "variance_curve"
    try:
        if isinstance(variance_curve, Path):
            variance_curve = curves[name] = read_variance_curve(variance_curve, notes)
        as_of = market.as_of or (variance_curve.as_of if variance_curve else None)
        for name in ("rate", "dividend_yield"):
            if isinstance(path := getattr(market, name), Path):
                curves[name] = read_rate_curve(path, as_of, notes, of_dividends=name == "dividend_yield")
    except InputError as error:
        is_undated = error.field == "as_of" and error.file is None
        raise error.under("market" if is_undated else f"market.{name}") from None
    return market.model_copy(update=curves) if curves else market, notes


def on_curve(
    curve: VarianceCurve, timeline: Timeline, averaged: tuple[float, float] = (0.0, 0.0), calendar: str | None = None
) -> tuple[Quotes, Timeline]:
    """The curve's quotes, and the timeline of a trade on it that averages variance between two calendar times.

    The trade fixes on the days of its own `calendar`, if it has one. Without a date, it takes the curve's.
    """
    timeline = Timeline(timeline.today or curve.as_of)
    quotes = _quotes(curve, timeline)
    _check_reach(quotes, timeline, *averaged)
    if not quotes.dates:
        return quotes, timeline
    first, last = timeline.date(0.0) + _DAY, max(quotes.dates[-1], timeline.date(averaged[1]))
    with under(_FIELD):
        # A day on which the exchange is shut is measured against its next close.
        last = last if last == quotes.dates[-1] else next_trading_day(str(curve.calendar), last)
        closes, _ = scheduled_days(str(curve.calendar), first, last)
    others = scheduled_days(calendar, first, timeline.date(averaged[1]))[0] if calendar else closes[:0]
    return quotes, timeline.by_trading_day(closes, curve.annualization, quotes.times, others)


def _quotes(curve: VarianceCurve, timeline: Timeline) -> Quotes:
    """The curve from today's close. Dates with no fixing to come are left out."""
    dates = [maturity for maturity in curve.maturities if isinstance(maturity, datetime.date)]
    if not dates:
        years = tuple(maturity for maturity in curve.maturities if isinstance(maturity, float))
        return Quotes(years, curve.vol_strikes, years)
    years, today = timeline.years(dates).tolist(), timeline.date(0.0)
    with under(_FIELD):
        counts = fixings_until(str(curve.calendar), today, dates).tolist()
        if not (live := [row for row in zip(dates, years, curve.vol_strikes, counts, strict=True) if row[-1]]):
            raise InputError(f"end on {dates[-1]}, with no fixing after {today}. Give later ones.", "maturities")
        for (earlier, *_, before), (later, *_, count) in pairwise(live):
            if count == before:
                raise InputError(f"{earlier} and {later} have the same last fixing. Keep one of them.", "maturities")
        ends, times, vols, returns = zip(*live, strict=True)
        closures = 1 + np.flatnonzero(~scheduled_days(str(curve.calendar), today + _DAY, dates[-1])[1])
        periods = tuple(n / curve.annualization for n in returns)
        quotes = Quotes(times, vols, periods, returns, ends, tuple(closures.tolist()))
        quotes.check()
    return quotes


def _check_reach(quotes: Quotes, timeline: Timeline, first: float, last: float) -> None:
    """Past the last pillar the level of variance would be the model's, and not the market's."""
    if last - quotes.times[-1] <= _MOST_BEYOND * (last - first) + SLACK:
        return
    pillar, needed = (timeline.date(t) if quotes.dates else f"{t:.4g} years" for t in (quotes.times[-1], last))
    raise InputError(
        f"its last pillar is at {pillar}, and the trade depends on the variance up to {needed}. At most"
        f" {_MOST_BEYOND:.0%} of the time that a trade averages may lie beyond the curve. Add a later maturity.",
        _FIELD,
    )
