"""An allocation's efficient frontier, and the weights along it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from volpde._core.errors import InputError
from volpde.plots.style import COLORS, TODAY, new_figure, plain, styled

if TYPE_CHECKING:
    from volpde.studies import Allocation

_MOST_LABELS = 16


def plot_allocation(allocation: Allocation) -> Figure:
    """The least risk for each return, beside the weights that have it. Each market has a colour.

    Parameters
    ----------
    allocation : Allocation
        What `allocate` returns.

    Returns
    -------
    matplotlib.figure.Figure
        A figure of two panels.
    """
    if not (points := allocation.frontier):
        raise InputError("0 points leave nothing to draw. Give at least 2.", "frontier")
    figure = new_figure(11, 4.4)
    left, right = map(styled, figure.subplots(1, 2))
    returns, chosen = np.array([100 * point.expected_return for point in points]), 100 * allocation.expected_return
    label = f"{allocation.case}-case return for the period, %"

    left.plot([100 * point.risk for point in points], returns, ".-", label="least risk")
    left.plot(100 * allocation.risk, chosen, **TODAY)[0].set_label("the allocation")
    left.set(xlabel=f"{allocation.case}-case risk: standard deviation, %", ylabel=label)
    left.set_title("Efficient frontier", fontsize="medium")
    left.legend(frameon=False, loc="lower right")

    layers = {}
    for place, (market, held) in enumerate(allocation.weights.items()):
        color = np.array(to_rgb(COLORS[place % len(COLORS)]))
        for rank, name in enumerate(held):
            shares = [100 * point.weights[market][name] for point in points]
            if max(shares) > 0.05:
                layers[market, name] = shares, 1 - (1 - color) * (0.35 + 0.65 * (rank + 1) / len(held))
    stacked, colors = zip(*layers.values(), strict=True)
    if len(points) == 1:
        # One mix has both the least risk and the most return, and is drawn as a band.
        returns, stacked = chosen + np.array([-0.01, 0.01]), tuple(2 * shares for shares in stacked)
        right.set_xticks([chosen])
    areas = right.stackplot(returns, *stacked, colors=colors, edgecolor="white", linewidth=0.4)
    right.axvline(chosen, color="black", linestyle="--", linewidth=1)
    right.set(xlim=returns[[0, -1]], ylim=(0, 100), xlabel=label, ylabel="weight, %")
    right.set_title("Weights along it (dashed: the allocation)", fontsize="medium")
    right.grid(visible=False)
    names = [plain(", ".join(dict.fromkeys(key))) for key in layers]
    columns = 1 + (len(names) - 1) // _MOST_LABELS
    right.legend(
        areas[::-1], names[::-1], frameon=False, loc="center left", bbox_to_anchor=(1, 0.5), ncols=columns, fontsize=9
    )
    figure.set_figwidth(9 + 2 * columns)
    return figure
