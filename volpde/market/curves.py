"""A market's curves against their files and calendars."""

from __future__ import annotations

import datetime
from pathlib import Path
from typing import Any

from volpde._core.errors import InputError
from volpde._core.years import DAYS_A_YEAR
from volpde.curves import Quotes, VarianceCurve
from volpde.engines.settings import Market
from volpde.market.calendars import fixings_until
from volpde.market.curve_files import is_yaml, read_rate_curve, read_variance_curve, table_of
from volpde.market.treasury import tenor_columns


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
                if name == "dividend_yield" and not is_yaml(path) and tenor_columns(table_of(path)):
                    raise InputError("holds bonds' par yields. Give the columns maturity and yield.", file=path)
                curves[name] = read_rate_curve(path, as_of, notes, of_dividends=name == "dividend_yield")
    except InputError as error:
        is_undated = error.field == "as_of" and error.file is None
        raise error.under("market" if is_undated else f"market.{name}") from None
    return market.model_copy(update=curves) if curves else market, notes


def quotes_of(curve: VarianceCurve, as_of: datetime.date | None) -> Quotes:
    """The curve from the close of `as_of`, or else of its own date. Dates with no fixing to come are left out."""
    dates = [maturity for maturity in curve.maturities if isinstance(maturity, datetime.date)]
    if not dates:
        years = tuple(maturity for maturity in curve.maturities if isinstance(maturity, float))
        return Quotes(years, curve.vol_strikes, years)
    if (today := as_of or curve.as_of) is None:
        raise InputError(
            "is missing, and a variance curve with dates needs it. Add it, like 2020-03-20.", "market.as_of"
        )
    try:
        counts = fixings_until(str(curve.calendar), today, dates).tolist()
        if not (live := [row for row in zip(dates, curve.vol_strikes, counts, strict=True) if row[2]]):
            raise InputError(f"end on {dates[-1]}, with no fixing after {today}. Give later ones.", "maturities")
        ends, vols, returns = zip(*live, strict=True)
        times = tuple((end - today).days / DAYS_A_YEAR for end in ends)
        quotes = Quotes(times, vols, tuple(n / curve.annualization for n in returns), returns, ends)
        quotes.check()
    except InputError as error:
        raise error.under("market.variance_curve") from None
    return quotes
