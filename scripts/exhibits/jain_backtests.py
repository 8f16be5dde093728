"""Jain (2007), Tables 4.5 to 4.8: what selling variance swaps and VIX futures earned up to 2006."""

from __future__ import annotations

import math
from pathlib import Path

from exhibits.comparison import Row, table
from volpde.plots import plot_backtest, save_figure
from volpde.studies import backtest

_YEARS = {"start": "1990-01-01", "end": "2006-12-31"}


def reproduce(out: Path, quick: bool, closes: Path, vix: Path, futures: Path | None) -> str:
    """The table, and a figure of each backtest. The thesis had other data, so no difference counts as a misprint."""
    swaps = backtest(closes, vix, **_YEARS)
    save_figure(plot_backtest(swaps), out / "jain-variance-swaps.png")
    levels = [100 * swaps.mean_strike, 100 * swaps.mean_realized_vol]
    moments = [100 * swaps.mean_return, 100 * swaps.std_return, swaps.skewness, swaps.kurtosis]
    sold = swaps.to_frame()["date"].dt.year
    rows = [
        (
            f"Table 4.5, {swaps.trades:,} days of {sold.min()} to {sold.max()}: mean VIX, mean realised volatility, %",
            "19.08 14.43",
            levels,
        ),
        (
            "Table 4.7, short variance swap: mean return and deviation in %, skewness, kurtosis",
            "39.6 36.6 -2.4 12.3",
            moments,
        ),
    ]
    if futures:
        shorts = backtest(closes, vix, futures=futures, **_YEARS)
        save_figure(plot_backtest(shorts), out / "jain-vix-futures.png")
        label = f"Table 4.8, {shorts.trades} short VIX futures (28 in the thesis): mean return and deviation, %"
        rows.append((label, "9.84 12.27", [100 * shorts.mean_return, 100 * shorts.std_return]))
    return table(Row(*row, slack=math.inf) for row in rows)
