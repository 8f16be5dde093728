"""How fast each scheme's price converges."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.keywords import takes_settings
from volpde.contracts import Contract
from volpde.engines.settings import Market, Solver
from volpde.marking import price_trade
from volpde.models import Model
from volpde.plots.style import COLORS, new_figure, plain, styled
from volpde.pricing.keywords import Keywords
from volpde.pricing.trade import Trade, from_keywords
from volpde.schemes.base import as_scheme

_SCHEMES = (
    "implicit_euler",
    "crank_nicolson",
    "douglas",
    "craig_sneyd",
    "modified_craig_sneyd",
    "hundsdorfer_verwer",
    "exponential",
)
_STEPS = (16, 32, 64, 128, 256)
# Schemes that coincide must all stay visible, so the marks are hollow and shrink.
_MARKERS = "osD^v<>"
_ROUNDING = 1e-11


@takes_settings(Keywords, Market, Solver)
def plot_convergence(
    model: Model,
    contract: Contract,
    schemes: Sequence[Any] | None = None,
    *,
    ax: Axes | None = None,
    **settings: Unpack[Keywords],
) -> Axes:
    """Each scheme's relative error against the number of time steps, on one space grid and without extrapolation.

    The error is from the scheme's own limit on that grid, so that the slope is its order in time.

    Parameters
    ----------
    model : Model
        The dynamics under the pricing measure, such as a `Heston`.
    contract : Contract
        What is paid, such as a `VolatilitySwap`.
    schemes : list of str or Scheme, optional
        By default all that are built in and suit the trade.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a figure of its own.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    return draw_convergence(from_keywords(model, contract, None, settings), schemes, ax)


def draw_convergence(trade: Trade, schemes: Sequence[Any] | None, ax: Axes | None = None) -> Axes:
    """`plot_convergence` for a trade that is already prepared."""
    solver, ax = trade.problem.solver, ax or styled(new_figure(8.5).add_subplot())
    if solver.method != "pde":
        raise InputError(f"{solver.method} has no schemes. Use pde.", "solver.method")
    grid = price_trade(_solved_with(trade, tolerance=max(solver.tolerance, 1e-4))).grid or {}
    if "t" not in grid:
        raise InputError("is priced without time steps, so there are no schemes to compare.", "contract")
    counts = {name: grid[name] for name in ("v", "I", "S") if name in grid}
    space = solver.grid.replace(**{name: n for name, n in counts.items() if getattr(solver.grid, name) is None})
    for place, scheme in enumerate(map(as_scheme, [schemes] if isinstance(schemes, str) else schemes or _SCHEMES)):
        trades = (_solved_with(trade, scheme=scheme, grid=space.replace(t=n)) for n in (*_STEPS, 2 * _STEPS[-1]))
        try:
            errors, verdict = _errors(
                np.array([result.fair_strike or result.value for result in map(price_trade, trades)])
            )
        except InputError as error:
            if schemes or error.field != "solver.scheme":
                raise
            continue
        style = {"color": COLORS[place % 7], "marker": _MARKERS[place % 7], "markersize": 9 - 0.6 * (place % 7)}
        ax.loglog(_STEPS, errors, markerfacecolor="none", lw=1.3, label=f"{plain(scheme.label)}: {verdict}", **style)
    if not any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
        ax.set_ylim(_ROUNDING, 1)
    ax.set_xticks(_STEPS, map(str, _STEPS))
    ax.set_xticks([], minor=True)
    ax.set(xlabel="time steps", ylabel="relative error")
    nodes = " and ".join(f"{count} nodes in ${name}$" for name, count in counts.items())
    ax.set_title(f"Convergence in time, on {nodes}", fontsize="medium")
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _errors(prices: Array) -> tuple[Array, str]:
    """The relative errors of all but the last of `prices`, each with twice the steps of the one before; the order."""
    changes = np.diff(prices) / (abs(prices[-1]) or 1.0)
    if np.abs(changes[-2:]).min() < _ROUNDING:
        return np.where(np.abs(changes) < _ROUNDING, np.nan, np.abs(changes)), "down to rounding"
    order = float(np.log2(abs(changes[-2] / changes[-1])))
    still_to_come = changes[-1] / (2 ** max(round(order), 1) - 1)
    return np.abs(np.cumsum(changes[::-1])[::-1] + still_to_come), f"order {order:.1f}"


def _solved_with(trade: Trade, **settings: Any) -> Trade:
    """The trade without greeks, with some of its solver's settings changed."""
    return trade.without_greeks(trade.problem.solver.model_copy(update=settings))
