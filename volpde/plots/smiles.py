"""Market against model implied volatilities."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.plots.style import COLORS, new_axes, new_figure, plain, styled

if TYPE_CHECKING:
    from volpde.market import Calibration, Smile
    from volpde.models import Model

_MAX_PANELS = 48


def plot_smile(smile: Smile, model: Model | None = None, ax: Axes | None = None) -> Axes:
    """One expiry's mid volatilities with their bid-ask ranges and, if one is given, a model's.

    Parameters
    ----------
    smile : Smile
        The market's quotes, from `Expiry.smile` or a calibration's `smiles`.
    model : Model, optional
        The model to draw beside them.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a figure of its own.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    if model is None or not len(smile.strikes):
        return _draw(smile, None, "", new_axes(ax))
    if model._fitted.variance_curve:
        raise InputError("was fitted with a variance curve, and has no level alone. Use plot_smiles(fit).", "model")
    # Its imports would slow the start of every other figure.
    from volpde.market.fitting.quotes import model_vols

    return _draw(smile, model_vols(model, [smile])[0], model.name, new_axes(ax))


def _draw(smile: Smile, vols: Array | None, name: str, ax: Axes) -> Axes:
    moneyness = smile.strikes / smile.forward
    ax.vlines(moneyness, smile.bid_vols, smile.ask_vols, color=COLORS[0], alpha=0.35, linewidth=1)
    ax.plot(moneyness, smile.vols, ".", color=COLORS[0], markersize=3.5, label="market")
    if vols is not None:
        ax.plot(moneyness, vols, color=COLORS[1], linewidth=1.4, label=name)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    ax.locator_params(nbins=5)
    ax.set(xlabel="strike / forward", ylabel="implied volatility")
    ax.set_title(plain(smile.label), fontsize="medium")
    ax.legend(frameon=False)
    return ax


def plot_smiles(fit: Calibration) -> Figure:
    """A sheet with a panel for each expiry of a calibration, those on the VIX last, or for 48 of them if it has more.

    Parameters
    ----------
    fit : Calibration
        What `calibrate` returns.

    Returns
    -------
    matplotlib.figure.Figure
        The sheet.
    """
    smiles = fit.smiles + fit.vix_smiles
    shown = np.linspace(0, len(smiles) - 1, min(len(smiles), _MAX_PANELS)).round().astype(int)
    columns = math.ceil(math.sqrt(len(shown)))
    rows = math.ceil(len(shown) / columns)
    figure = new_figure(max(3.2 * columns, 6.5), max(2.4 * rows + 0.8, 4.4))
    for place, i in enumerate(shown):
        ax = _draw(smiles[i], fit.model_vols[i], fit.model.name, styled(figure.add_subplot(rows, columns, place + 1)))
        ax.set(xlabel="", ylabel="")
        if place:
            ax.legend().remove()
    figure.supxlabel("strike / forward")
    figure.supylabel("implied volatility")
    on_vix = "" if fit.vix_rmse_vol is None else f", {100 * fit.vix_rmse_vol:.1f} on the VIX"
    figure.suptitle(f"{fit.model.name} against the market: {100 * fit.rmse_vol:.2f} volatility points (rms){on_vix}")
    return figure
