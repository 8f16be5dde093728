"""From files to a backtest's result."""

from __future__ import annotations

import datetime
from typing import Any, Literal

from volpde._core.errors import InputError, renaming
from volpde.market.history.closes import Closes
from volpde.market.history.futures import Futures, read_futures
from volpde.market.history.index_pair import options_of, read_history
from volpde.studies.backtesting.futures import sell_futures
from volpde.studies.backtesting.report import Backtest, by_reason
from volpde.studies.backtesting.statistics import mean_open_trades, summary
from volpde.studies.backtesting.swaps import sell_swaps
from volpde.studies.backtesting.trades import Terms, Trades
from volpde.tables.frames import Tabular
from volpde.tables.notes import counted

_FOR_SWAPS = {"contract": "variance_swap", "cap": None, "calendar": None, "annualization": 252}


def backtest(
    closes: Closes | Tabular | None = None,
    vix: Closes | Tabular | None = None,
    *,
    futures: Futures | Tabular | None = None,
    start: datetime.date | str | None = None,
    end: datetime.date | str | None = None,
    days: int | str = 30,
    contract: Literal["variance_swap", "volatility_swap"] | str = "variance_swap",
    cap: float | str | None = None,
    calendar: str | None = None,
    annualization: float | str = 252,
    column: str | None = None,
    vix_column: str | None = None,
    futures_column: str | None = None,
    date_order: str | None = None,
    vix_date_order: str | None = None,
    futures_date_order: str | None = None,
) -> Backtest:
    """Sell a swap at the VIX on every day, or else each VIX future of a panel, and hold it to expiry.

    With the strike K and the realised volatility σ, a variance swap returns 1 − σ²/K² and a volatility swap 1 − σ/K.
    A future sold at K that settles at σ returns 1 − σ/K.

    Parameters
    ----------
    closes, vix : path, DataFrame, Series or Closes
        The daily closes of an index, and of its volatility index in points or decimals. With `futures` both may be
        left out, and serve only to check the settlements.
    futures : path or DataFrame, optional
        A panel of VIX futures to sell in place of swaps: the columns date, contract or expiry, and settle; or the
        dates and a column for each contract.
    start, end : date or str, optional
        The first and the last day on which a swap is sold, or on which a future expires.
    days : int, default 30
        The calendar days from sale to expiry.
    contract : {"variance_swap", "volatility_swap"}
        The swap.
    cap : float, optional
        Caps the swap's realised volatility at this multiple of the strike, such as 2.5.
    calendar : str, optional
        The exchange on whose days the swap fixes; by default NYSE, if the closes keep its holidays.
    annualization : float, default 252
        Returns per year.
    column, vix_column, futures_column : str, optional
        The prices' column in each table, by its name or its position from 1.
    date_order, vix_date_order, futures_date_order : {"dmy", "mdy"}, optional
        The order of day and month in each file, where it is ambiguous.

    Returns
    -------
    Backtest
        The trades, their statistics overall and by year, and the dates that could not be used.
    """
    given: dict[str, Any] = {"contract": contract, "cap": cap, "calendar": calendar, "annualization": annualization}
    given |= {"start": start, "end": end, "days": days}
    terms, history = Terms(**given), None
    if terms.start and terms.end and terms.end < terms.start:
        raise InputError(f"{terms.end} is before the start, {terms.start}. Give a later date.", "end")
    if closes is not None and vix is not None:
        history = read_history(
            closes, vix, column=column, vix_column=vix_column, date_order=date_order, vix_date_order=vix_date_order
        )
    if futures is None and history:
        return _report(terms.contract, terms, sell_swaps(history, terms), list(history.notes))
    if futures is None or (closes is None) != (vix is None):
        problem = "is missing. Give both the closes and the VIX; only with futures may both be left out."
        raise InputError(problem, "closes" if closes is None else "vix")
    for name in (name for name, default in _FOR_SWAPS.items() if getattr(terms, name) != default):
        raise InputError(f"{given[name]} applies to swaps. Leave it out, or leave out the futures.", name)
    with renaming(options_of("futures")):
        if not isinstance(futures, Futures):
            futures = read_futures(futures, futures_column, date_order=futures_date_order)
    sold = sell_futures(futures, history.vix if history else None, terms)
    return _report("vix_future", terms, sold, [f"futures: {note}" for note in futures.notes])


def _report(contract: str, terms: Terms, sold: Trades, notes: list[str]) -> Backtest:
    columns, unused, is_future = sold.columns, sold.unused, contract == "vix_future"
    if not columns["date"].size:
        reasons = "; ".join(f"{reason}: {dates}" for reason, _, dates in by_reason(unused))
        remedy = "Give other dates, fewer days or fuller daily files."
        raise InputError(f"no trade can be made ({reasons or 'no contract expires in these dates'}). {remedy}")
    overlap = mean_open_trades(columns["date"], columns["expiry"])
    years = columns["expiry" if is_future else "date"].astype("datetime64[Y]").astype(int) + 1970
    by_year = [
        {"year": year} | summary({name: column[years == year] for name, column in columns.items()}, overlap)
        for year in sorted(set(years.tolist()))
    ]
    overall, warnings = summary(columns, overlap), notes + sold.warnings
    if unused:
        reasons = "; ".join(f"{reason}: {count}" for reason, count, _ in by_reason(unused))
        warnings.append(f"{counted(len(unused), 'contract' if is_future else 'date')} gave no trade ({reasons})")
    if overall["standard_error"] is None:
        warnings.append("the history is too short for a standard error, which needs about four trades' lives")
    return Backtest(
        contract, terms.days, terms.cap, **overall, overlap=overlap, by_year=by_year, unused=unused, warnings=warnings,
        _columns=columns,
    )  # fmt: skip
