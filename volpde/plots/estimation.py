"""An estimation's path of variance, its jumps, and its chains."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from volpde.plots.style import ALERT, COLORS, PlainNumbers, new_figure, styled

if TYPE_CHECKING:
    from volpde.estimation import Estimation

_COLUMNS = 5


def plot_estimation(fit: Estimation) -> Figure:
    """The smoothed volatility beside the VIX, each day's probability of a jump, and each chain's posterior.

    Parameters
    ----------
    fit : Estimation
        What `estimate` returns.

    Returns
    -------
    matplotlib.figure.Figure
        Chains that have mixed draw the same histograms.
    """
    heights = [3.2, 1.4] if fit.model.jumps else [3.2]
    rows = -(-len(fit.draws) // _COLUMNS)
    figure = new_figure(10.0, sum(heights) + 2.0 * rows + 0.4)
    figure.suptitle(f"{fit.model.name} from closes and the VIX, {fit.dates[0]} to {fit.dates[-1]}")
    above, below = figure.subfigures(2, squeeze=False, height_ratios=[sum(heights), 2.0 * rows]).flat
    path, *jumps = map(styled, above.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights).flat)
    lower, median, upper = (100 * np.sqrt(fit.variance[name]) for name in ("lower", "median", "upper"))
    path.plot(fit.dates, 100 * fit.vix, color=COLORS[1], linewidth=0.6, label="VIX")
    path.plot(fit.dates, median, color=COLORS[0], linewidth=0.6, label="√v, smoothed")
    path.fill_between(fit.dates, lower, upper, color=COLORS[5], alpha=0.6, linewidth=0, label="95% band")
    path.set(ylabel="volatility, % a year", ylim=(0, None))
    path.xaxis.set(major_locator=(ticks := AutoDateLocator()), major_formatter=ConciseDateFormatter(ticks))
    path.legend(frameon=False, ncols=3, loc="lower right", bbox_to_anchor=(1, 0.98))
    for ax in jumps:
        ax.vlines(fit.dates, 0, fit.jump_probability, color=COLORS[2], linewidth=0.7)
        ax.set(ylabel="probability\nof a jump", ylim=(0, 1.02))

    verdict = "" if fit.converged else ": NOT MIXED"
    title = f"posterior of each chain, pricing measure, annual decimals{verdict}"
    below.suptitle(title, fontsize="medium", color=ALERT if verdict else "black")
    for place, (name, chains) in enumerate(fit.draws.items(), 1):
        ax = styled(below.add_subplot(rows, _COLUMNS, place))
        ax.hist(chains.T, bins=20, range=tuple(np.quantile(chains, [0.002, 0.998])), histtype="step")
        ax.set(xlabel=f"{name}\nR-hat {fit.posterior[name]['r_hat']:.3f}", yticks=[])
        ax.xaxis.set_major_locator(MaxNLocator(4, prune="both"))
        ax.xaxis.set_major_formatter(PlainNumbers())
    return figure
