"""The returns of four ways of selling volatility."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtr, ndtri

from volpde.plots.style import GREY, new_axes

if TYPE_CHECKING:
    from volpde.studies import StrategiesReport

_PERCENTILES = np.array([0.1, 1, 10, 50, 90, 99, 99.9])


def plot_strategies(report: StrategiesReport, ax: Axes | None = None) -> Axes:
    """Each strategy's return against its percentile, on an axis that makes a normal law a straight line.

    A histogram would hide the rare large losses, which are the risk of selling volatility.

    Parameters
    ----------
    report : StrategiesReport
        What `compare_strategies` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a figure of its own.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax, reach = new_axes(ax), -ndtri(max(5e-4, 1 / report.paths))
    scores = np.linspace(-reach, reach, 401)
    for (name, found), line in zip(report.strategies.items(), ("-", "-", "-", "--"), strict=True):
        label = f"{name.replace('_', ' ')}: mean {100 * found.mean:.2f}, deviation {100 * found.std:.2f}"
        ax.plot(scores, 100 * np.quantile(report.returns[name], ndtr(scores)), line, linewidth=1.6, label=label)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set_xticks(ndtri(_PERCENTILES / 100), [f"{percent:g}%" for percent in _PERCENTILES])
    ax.set(xlim=(-reach, reach), xlabel="share of paths that return less (normal scale)")
    ax.set_ylabel("short side's return for a vega of 1, volatility points")
    ax.set_title(f"Selling volatility for {report.maturity:.3g} years, on {report.paths:,} paths", fontsize="medium")
    ax.legend(frameon=False, loc="lower right")
    return ax
