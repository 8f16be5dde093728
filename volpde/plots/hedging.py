"""An option portfolio against the log contract, and the P&L of hedges."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from volpde._core.arrays import Array
from volpde.plots.style import COLORS, new_axes

if TYPE_CHECKING:
    from volpde.hedging import HedgeReport, Replication


def plot_replication(replication: Replication, ax: Axes | None = None) -> Axes:
    """The portfolio's payoff beside the log contract that it stands in for, in variance points, with its strikes.

    Parameters
    ----------
    replication : Replication
        What `replicate` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a figure of its own.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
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
    """For each strategy, the share of paths that lose more than an amount, and the share that gain more.

    Hedges differ by powers of ten, so the amounts are on a logarithmic axis. That would bend a histogram out of
    shape, but leaves a cumulative share as it is.

    Parameters
    ----------
    report : HedgeReport
        What `hedge` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a figure of its own.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax = new_axes(ax)
    largest = 100 * max(errors.largest for errors in report.strategies.values()) or 1.0
    least = max(100 * min(errors.e1 for errors in report.strategies.values()) / 30, 1e-6 * largest)
    amounts = np.geomspace(least, 1.3 * largest, 400)
    for name, errors in report.strategies.items():
        losses, gains = (_percent_above(sign * 100 * errors.pnl, amounts) for sign in (-1, 1))
        (line,) = ax.plot(amounts, losses, linewidth=1.6, label=f"{name}: $e_1$ = {100 * errors.e1:.3g}%")
        ax.plot(amounts, gains, "--", linewidth=1.2, color=line.get_color())
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:g}%")
    ax.xaxis.set_minor_formatter("")
    ax.set(xlim=amounts[[0, -1]], xlabel="amount, in % of the fair variance strike (logarithmic axis)")
    ax.set_ylabel("% of paths that lose (solid) or gain (dashed) more")
    top = ax.get_ylim()[1]
    ax.set_ylim(0, 1.25 * top)
    ax.set_yticks([tick for tick in ax.get_yticks() if tick <= min(1.25 * top, 100)])
    times = "once" if report.intervals == 1 else f"{report.intervals:,} times"
    ax.set_title(f"P&L after {report.horizon:.3g} years, with the hedge set {times}", fontsize="medium")
    ax.legend(frameon=False, ncols=2, loc="upper center")
    return ax


def _percent_above(samples: Array, levels: Array) -> Array:
    return 100 * (1 - np.searchsorted(np.sort(samples), levels, side="right") / len(samples))
