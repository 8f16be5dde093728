"""The returns of portfolio policies, beside the optimum and its upper bounds."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from volpde.plots.style import ALERT, COLORS, GREY, new_axes

if TYPE_CHECKING:
    from volpde.studies import PolicyComparison


def plot_buy_and_hold(comparison: PolicyComparison, ax: Axes | None = None) -> Axes:
    """Each policy's certainty-equivalent return and its dual bound, which enclose the optimum.

    Parameters
    ----------
    comparison : PolicyComparison
        What `volpde.studies.compare_policies` returns.
    ax : Axes, optional
        By default, new ones.

    Returns
    -------
    Axes
    """
    from volpde.studies.buy_and_hold import POLICIES

    ax, returns, bounds = new_axes(ax), comparison.returns, comparison.bounds
    names = [name for name in bounds if returns[name] is not None]
    for values, label, marker, color, lift in (
        (returns, "the policy", "o", COLORS[0], -15),
        (bounds, "its dual bound", "D", COLORS[1], 9),
    ):
        points = [(100 * value, row) for row, name in enumerate(names) if (value := values[name]) is not None]
        ax.plot([x for x, _ in points], [row for _, row in points], marker, color=color, label=label, zorder=3)
        for point in points:
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            ax.annotate(f"{point[0]:.3f}", point, (0, lift), textcoords="offset points", ha="center", bbox=box)
    for row, name in enumerate(names):
        if (low := returns[name]) is not None and (high := bounds[name]) is not None:
            ax.hlines(row, 100 * low, 100 * high, color=GREY, linewidth=1)
    if (best := returns["optimal"]) is not None:
        ax.axvline(100 * best, color=COLORS[2], linestyle="--", label=f"the optimum, {100 * best:.3f}")
    ax.set_yticks(range(len(names)), [POLICIES[name].replace(" ", "\n") for name in names])
    ax.set(ylim=(len(names) - 0.5, -1), xlabel="certainty-equivalent return, % a year", xmargin=0.1)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.set_title(comparison.title + "\nNOT CONVERGED" * (not comparison.converged))
    if not comparison.converged:
        ax.title.set_color(ALERT)
    ax.legend(loc="upper center", ncols=3, framealpha=1)
    return ax
