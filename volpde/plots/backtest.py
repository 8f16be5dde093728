"""A backtest through time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from volpde.plots.style import COLORS, GREY, new_figure, styled

if TYPE_CHECKING:
    from volpde.studies import Backtest


def plot_backtest(result: Backtest) -> Figure:
    """What was sold and what was realised, each trade's return, and the profit with its drawdowns.

    Parameters
    ----------
    result : Backtest
        What `volpde.studies.backtest` returns.

    Returns
    -------
    matplotlib.figure.Figure
        Four panels over one axis of time.
    """
    from volpde.studies.backtesting.statistics import booked, drawdowns

    figure, trades = new_figure(8.5, 9), result._columns
    levels, returns, book, falls = map(styled, figure.subplots(4, sharex=True, height_ratios=(3, 3, 2, 2)))
    figure.suptitle(result._title)
    for name, label in zip(("strike", "realized_vol"), result._levels, strict=True):
        levels.plot(trades["date"], 100 * trades[name], linewidth=0.8, label=label)
    levels.set(ylabel="volatility, %")
    size = 2 if result.trades > 300 else 6
    returns.plot(trades["date"], 100 * trades["return"], ".", markersize=size, label="a trade, on its day of sale")
    returns.axhline(100 * result.mean_return, color=COLORS[1], linewidth=1, label=f"mean, {result.mean_return:.1%}")
    returns.axhline(0, color=GREY, linewidth=0.6)
    returns.set(ylabel="return of the short side, %")
    days, profit = booked(trades["expiry"], trades["return"], result.overlap)
    days, profit = np.concatenate([trades["date"][:1], days]), 100 * np.concatenate([[0], profit])
    book.step(days, profit, where="post", linewidth=1.2, label="booked at expiry, not reinvested")
    book.set(ylabel="profit,\n% of capital")
    falls.fill_between(days, -drawdowns(profit), step="post", color=COLORS[1], linewidth=0.6)
    falls.set(xlabel="date", ylabel="drawdown,\n% of capital")
    falls.xaxis.set(major_locator=(ticks := AutoDateLocator()), major_formatter=ConciseDateFormatter(ticks))
    for ax in (levels, returns, book):
        ax.legend(fontsize="small", loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, ncols=2, frameon=False)
    figure.align_ylabels()
    return figure
