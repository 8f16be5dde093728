"""The VIX that a model implies."""

from __future__ import annotations

import math
import re
import warnings
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from volpde._core.files import PathLike
from volpde._core.keywords import takes_settings
from volpde.analytics import vix_density, vix_futures, vix_implied_vols, vix_level
from volpde.analytics.inputs import expected, non_negative, with_v0
from volpde.contracts import VIX_WINDOW, VixCall
from volpde.engines.settings import Market, Solver
from volpde.models import Model
from volpde.plots.style import COLORS, figure_format, new_axes, save_figure
from volpde.pricing.keywords import Keywords
from volpde.pricing.trade import Trade

_POINTS = "VIX, index points"


def plot_vix_level(model: Model, ax: Axes | None = None) -> Axes:
    """Today's VIX against today's volatility √v0, with the model's own state and its floor marked.

    Parameters
    ----------
    model : Model
        The dynamics under the pricing measure, such as a `Heston`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a figure of its own.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax, today = new_axes(ax), math.sqrt(model.v0)
    vols = np.linspace(0, min(max(2.5 * today, 0.4), 5.0), _count(model))
    levels = [vix_level(with_v0(model, vol**2)) for vol in vols]
    ax.plot(100 * vols, levels, label="model")
    ax.plot(100 * vols, 100 * vols, ":", color=COLORS[-1], label=r"$100\sqrt{v_0}$")
    ax.axhline(levels[0], color=COLORS[2], linestyle="--", linewidth=1, label=f"floor {levels[0]:.2f}")
    ax.plot(100 * today, level := vix_level(model), "o", color=COLORS[1], label=f"today {level:.2f}")
    return _labelled(ax, r"instantaneous volatility $\sqrt{v_0}$, %", _POINTS, "The VIX today")


@takes_settings(Keywords, Market, Solver)
def plot_vix_futures(
    model: Model,
    horizon: float = 1.0,
    ax: Axes | None = None,
    **settings: Unpack[Keywords],
) -> Axes:
    """The curve of VIX futures.

    Parameters
    ----------
    model : Model
        The dynamics under the pricing measure, such as a `Heston`.
    horizon : float, default 1.0
        The longest maturity, in years.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a figure of its own.
    method : str, optional
        pde, transform or monte_carlo; by default the transform if the model is affine, and otherwise the PDE.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax, times = new_axes(ax), non_negative(horizon, "horizon") * np.linspace(0, 1, _count(model)) ** 2
    curve = vix_futures(model, times, **settings)
    ax.plot(times, curve, label="future")
    ax.plot(0, curve[0], "o", color=COLORS[1], label=f"VIX today {curve[0]:.2f}")
    return _labelled(ax, "maturity, years", _POINTS, "VIX futures")


@takes_settings(Keywords, Market, Solver)
def plot_vix_density(
    model: Model,
    maturity: float,
    levels: ArrayLike | None = None,
    ax: Axes | None = None,
    **settings: Unpack[Keywords],
) -> Axes:
    """The density of the VIX at `maturity`.

    Parameters
    ----------
    model : Model
        The dynamics under the pricing measure, such as a `Heston`.
    maturity : float
        Years from today to expiry.
    levels : array_like, optional
        In index points; by default the range in which the VIX is likely to end.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a figure of its own.
    method : str, optional
        pde, transform or monte_carlo; by default the transform if the model is affine, and otherwise the PDE.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax, (future, likely) = new_axes(ax), _likely_range(model, maturity, settings)
    levels = np.linspace(*likely, 300 if model.affine else 40) if levels is None else non_negative(levels, "levels")
    density = vix_density(model, maturity, levels, **settings)
    ax.plot(levels, density, label="density")
    ax.fill_between(levels, density, alpha=0.15, color=COLORS[0])
    ax.axvline(future, color=COLORS[1], linestyle="--", linewidth=1, label=f"future {future:.2f}")
    if density.any():
        # Where the Feller condition fails the density is unbounded at the floor, and would flatten the rest.
        ax.set_ylim(0, 1.05 * min(density.max(), 4 * np.quantile(density[density > 0], 0.92)))
    return _labelled(ax, _POINTS, "density, per index point", f"The VIX at maturity {maturity:.4g}")


@takes_settings(Keywords, Market, Solver)
def plot_vix_smile(
    model: Model,
    maturity: float,
    strikes: ArrayLike | None = None,
    ax: Axes | None = None,
    **settings: Unpack[Keywords],
) -> Axes:
    """The implied volatilities of VIX options. Strikes at which options are worth nothing are left out.

    Parameters
    ----------
    model : Model
        The dynamics under the pricing measure, such as a `Heston`.
    maturity : float
        Years from today to expiry.
    strikes : array_like, optional
        In index points; by default the range in which the VIX is likely to end.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a figure of its own.
    method : str, optional
        pde, transform or monte_carlo; by default the transform if the model is affine, and otherwise the PDE.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax, (future, likely) = new_axes(ax), _likely_range(model, maturity, settings)
    strikes = np.linspace(*likely, 2 * _count(model)) if strikes is None else non_negative(strikes, "strikes")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Options are too cheap")
        vols = vix_implied_vols(model, maturity, strikes, **settings)
    ax.plot(strikes, np.where(vols > 0, 100 * vols, np.nan), label="model")
    ax.axvline(future, color=COLORS[1], linestyle="--", linewidth=1, label=f"future {future:.2f}")
    return _labelled(ax, "strike, index points", "implied volatility, %", f"VIX options at maturity {maturity:.4g}")


def save_vix_figures(trade: Trade, folder: PathLike, format: str = "png") -> list[Path]:
    """Write vix_level, vix_futures, vix_density and vix_smile for a trade on the VIX, with its terms marked."""
    model, maturity, strike = trade.inputs.model, trade.inputs.accrual.horizon, trade.problem.contract.strike_level
    market: dict[str, Any] = {"variance_curve": trade.inputs.market.variance_curve, "as_of": trade.inputs.market.as_of}
    covered = quotes.times[-1] - VIX_WINDOW if (quotes := trade.inputs.quotes) else 100.0
    paths = [Path(folder) / f"vix_{name}.{format}" for name in ("level", "futures", "density", "smile")]
    figure_format(paths[0])
    with warnings.catch_warnings():
        for told in trade.warnings:  # The surface's report has them already.
            warnings.filterwarnings("ignore", re.escape(told))
        curve = plot_vix_futures(model, min(max(2 * maturity, 1.0), max(covered, maturity)), **market)
        density, smile = plot_vix_density(model, maturity, **market), plot_vix_smile(model, maturity, **market)
    for ax, place, label in ((curve, maturity, "maturity"), (density, strike, "strike"), (smile, strike, "strike")):
        if place is not None:
            ax.axvline(place, color=COLORS[-1], linestyle=":", label=f"{label} {place:.4g}")
            ax.legend(frameon=False)
    # The VIX as a function of v is the model's own, and a curve would rescale it.
    axes = (None if trade.inputs.quotes else plot_vix_level(model), curve, density, smile)
    return [save_figure(ax, path) for ax, path in zip(axes, paths, strict=True) if ax]


def _likely_range(model: Model, maturity: float, settings: Keywords) -> tuple[float, tuple[float, float]]:
    """The future, and a range about it, measured by the price of an option at the money."""
    future = float(vix_futures(model, maturity, **settings))
    spread = max(expected(model, VixCall(maturity=maturity, strike=future), settings).value, 1e-3 * future, 1e-3)
    return future, (max(future - 8 * spread, 0.1 * future), future + 12 * spread)


def _count(model: Model) -> int:
    """Points on a curve: fewer where each is a solve."""
    return 60 if model.affine else 15


def _labelled(ax: Axes, xlabel: str, ylabel: str, title: str) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel, title=title)
    ax.legend(frameon=False)
    return ax
