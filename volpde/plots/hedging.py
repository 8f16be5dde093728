"""An option portfolio against the log contract, and the P&L of hedges."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from volpde.plots.style import COLORS, new_axes

if TYPE_CHECKING:
    from volpde.hedging import HedgeReport, Replication


def plot_replication(replication: Replication, ax: Axes | None = None) -> Axes:
    """The portfolio's payoff beside the log contract that it stands in for, in variance points, with its strikes."""
    ax, strikes, points = new_axes(ax), np.unique(replication.strikes), 1e4 / replication.notional
    margin = 0.1 * (strikes[-1] - strikes[0])
    levels = np.union1d(np.linspace(max(strikes[0] - margin, strikes[0] / 2), strikes[-1] + margin, 600), strikes)
    payoff, target = points * replication.payoff(levels), points * replication.target(levels)
    label = f"{len(replication.strikes)} options, by {replication.method.replace('_', ' ')}"
    ax.plot(levels, target, color=COLORS[6], linewidth=1, label=r"$\frac{2}{T}\,(S/S_* - 1 - \ln(S/S_*))$")
    ax.plot(levels, payoff, color=COLORS[0], linewidth=1.6, label=label)
    ax.plot(
        strikes, points * replication.payoff(strikes), "o", color=COLORS[0], markersize=4 if len(strikes) < 50 else 1
    )
    ax.plot(levels, payoff - target, color=COLORS[1], linewidth=1.2, label="options less log contract")
    ax.set(xlabel="$S$ at maturity", ylabel="payoff, variance points")
    ax.set_title(f"Replicating a variance swap: fair strike {replication.fair_vol:.4%}", fontsize="medium")
    ax.legend(frameon=False, loc="upper center")
    return ax


def plot_hedge(report: HedgeReport, ax: Axes | None = None) -> Axes:
    """Each strategy's histogram of P&L. The axis turns logarithmic away from 0, as hedges differ by powers of ten."""
    ax = new_axes(ax)
    largest = 100 * max(errors.largest for errors in report.strategies.values()) or 1.0
    width = max(100 * min(errors.e1 for errors in report.strategies.values()), 1e-4 * largest)
    reach = 1.02 * math.asinh(largest / width)
    edges = width * np.sinh(np.linspace(-reach, reach, 102))
    for name, errors in report.strategies.items():
        shares = 100 * np.histogram(100 * errors.pnl, edges)[0] / report.paths
        outline = ax.stairs(shares, edges, linewidth=1.4, label=f"{name}: $e_1$ = {100 * errors.e1:.3g}%")
        ax.stairs(shares, edges, fill=True, color=outline.get_edgecolor(), alpha=0.12)
    ax.set_xscale("asinh", linear_width=width)
    decades = 10.0 ** np.arange(math.ceil(math.log10(min(1.5 * width, largest / 10))), math.log10(edges[-1]))
    ticks = [*-decades[::-1], 0, *decades]
    ax.set_xticks(ticks, [f"{tick:g}%".replace("-", "−") for tick in ticks])
    ax.set_xticks([], minor=True)
    ax.set(xlim=edges[[0, -1]], xlabel="P&L / fair variance strike", ylabel="share of paths, %")
    ax.set_ylim(0, 1.35 * ax.get_ylim()[1])
    times = "once" if report.intervals == 1 else f"{report.intervals:,} times"
    ax.set_title(f"P&L after {report.horizon:.3g} years, with the hedge set {times}", fontsize="medium")
    ax.legend(frameon=False, ncols=2, loc="upper center")
    return ax
