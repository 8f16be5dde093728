"""How fast each scheme's price converges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from volpde.contracts import Contract
from volpde.convergence import study_convergence
from volpde.errors import InputError
from volpde.models import Model
from volpde.plots.style import GREY, new_figure, plain, styled
from volpde.pricing import price_trade
from volpde.schemes.base import as_scheme
from volpde.trade import Trade, from_keywords

_SCHEMES = (
    "implicit_euler",
    "crank_nicolson",
    "douglas",
    "craig_sneyd",
    "modified_craig_sneyd",
    "hundsdorfer_verwer",
    "exponential",
)
# Schemes that coincide must all stay visible, so the marks are hollow and shrink.
_MARKERS = "osD^v<>"
_REFERENCE_TOLERANCE = 1e-8


def plot_convergence(
    model: Model, contract: Contract, schemes: Sequence[Any] | None = None, *, ax: Axes | None = None, **settings: Any
) -> Axes:
    """Each scheme's relative error on four grids, each with half the steps of the last in time and in space.

    `schemes` are names or objects; by default all that are built in and suit the trade. The legend gives the order
    observed between the last two grids. The other keywords are those of `price`.
    """
    return draw_convergence(from_keywords(model, contract, None, settings), schemes, ax)


def draw_convergence(trade: Trade, schemes: Sequence[Any] | None, ax: Axes | None = None) -> Axes:
    """`plot_convergence` for a trade that is already prepared."""
    ax = ax or styled(new_figure(9.0).add_subplot())
    trade = replace(trade, problem=replace(trade.problem, greeks=()), greeks=())
    solved = price_trade(_with_solver(trade, tolerance=1e-4))
    automatic = replace(trade, problem=replace(trade.problem, solver=trade.problem.solver.automatic()))
    try:
        best = price_trade(_with_solver(automatic, method="transform", tolerance=_REFERENCE_TOLERANCE))
    except InputError:
        best = price_trade(_with_solver(automatic, tolerance=_REFERENCE_TOLERANCE))
    # The error is drawn against the best price there is, and the line of that price's own error shows where it ends.
    best, notes = replace(best, converged=True), []
    exact = best.value if best.fair_strike is None else best.fair_strike
    for place, scheme in enumerate(map(as_scheme, [schemes] if isinstance(schemes, str) else schemes or _SCHEMES)):
        study = study_convergence(_with_solver(trade, scheme=scheme), solved, best)
        if study is None or len(study.levels) < 2:
            notes.append(study.note if study else "This trade is priced without a grid.")
            if schemes:
                break
            continue
        steps = [level.grid.get("t") or level.grid["v"] for level in study.levels]
        errors = [max(abs((level.error or 0.0) / (exact or 1.0)), 1e-16) for level in study.levels]
        label = f"{plain(scheme.label)}: {np.log2(errors[-2] / errors[-1]):.1f}"
        ax.loglog(steps, errors, marker=_MARKERS[place % 7], ms=9 - 0.6 * (place % 7), mfc="none", lw=1.3, label=label)
        ax.set_xticks(steps, [" × ".join(map(str, level.grid.values())) for level in study.levels], fontsize="small")
        ax.set(xlabel="grid, " + " × ".join(f"${name}$" for name in study.levels[0].grid))
        ax.set(ylabel=f"relative error of the {study.quantity.replace('_', ' ')}")
    if not ax.lines or (schemes and notes):
        raise InputError(f"no convergence can be drawn. {notes[0]}", "solver.scheme")
    own = (best.error_estimate if best.fair_strike is None else best.fair_strike_error) or 0.0
    if exact and own / abs(exact) > min(np.min(line.get_ydata()) for line in ax.lines) / 3:
        ax.axhline(own / abs(exact), color=GREY, linestyle=":", label="error of the reference")
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.tick_params(axis="x", which="minor", length=0)
    ax.set_title(f"Convergence without extrapolation, against the method {best.method}", fontsize="medium")
    ax.legend(title="scheme: observed order", frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _with_solver(trade: Trade, method: str = "pde", **changes: Any) -> Trade:
    solver = trade.problem.solver.model_copy(update={"method": method, **changes})
    return replace(trade, problem=replace(trade.problem, solver=solver))
