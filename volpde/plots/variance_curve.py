"""A variance curve over the strips that it was built from."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from volpde._core.years import DAYS_A_YEAR
from volpde.plots.style import COLORS, GREY, PlainNumbers, new_axes

if TYPE_CHECKING:
    from volpde.market import ChainCurve


def plot_variance_curve(built: ChainCurve, ax: Axes | None = None) -> Axes:
    """The fair strikes against maturity, with the raw strips and those with extended wings.

    Parameters
    ----------
    built : ChainCurve
        What `build_variance_curve` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a figure of its own.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax = new_axes(ax)
    days, vols, extended = np.array(
        [(DAYS_A_YEAR * p.maturity, p.vol_strike, p.extended_strip) for p in built.pillars]
    ).T
    between = np.union1d(days, np.geomspace(days[0], days[-1], 400))
    line = np.sqrt(np.interp(between, days, days * vols**2) / between)
    marks = np.searchsorted(between, days).tolist()
    ax.plot(between, line, ".-", markevery=marks, color=COLORS[0], linewidth=1.4, label="curve", zorder=3)
    ax.plot(days, extended, "+", color=GREY, label="strip with extended wings")
    for is_cut, color, label in ((False, COLORS[2], "raw strip"), (True, COLORS[1], "raw strip, cut short")):
        if points := [(strip.minutes / 1440, strip.vol) for strip in built.strips if strip.truncated == is_cut]:
            ax.plot(*np.transpose(points), "v" if is_cut else "o", color=color, fillstyle="none", label=label)
    if days[-1] > 40 * days[0]:
        ax.set_xscale("log")
        ax.xaxis.set(
            major_locator=LogLocator(subs=(1, 3)), major_formatter=PlainNumbers(), minor_formatter=NullFormatter()
        )
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    ax.set(xlabel="days to expiry", ylabel="variance swap strike, as volatility")
    ax.set_title("Variance curve" + (f" of {built.as_of:%Y-%m-%d}" if built.as_of else ""))
    ax.legend(frameon=False)
    return ax
