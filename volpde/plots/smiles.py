"""Market against model implied volatilities."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from volpde.market.fit_quotes import model_vols
from volpde.plots.style import COLORS, new_axes, new_figure, plain, styled

if TYPE_CHECKING:
    from volpde.market import Calibration, Smile
    from volpde.models import Model

_MAX_PANELS = 48


def plot_smile(smile: Smile, model: Model | None = None, ax: Axes | None = None) -> Axes:
    """One expiry's mid volatilities with their bid-ask ranges and, if one is given, a model's."""
    ax, moneyness = new_axes(ax), smile.strikes / smile.forward
    ax.vlines(moneyness, smile.bid_vols, smile.ask_vols, color=COLORS[0], alpha=0.35, linewidth=1)
    ax.plot(moneyness, smile.vols, ".", color=COLORS[0], markersize=3.5, label="market")
    if model is not None and len(moneyness):
        ax.plot(moneyness, model_vols(model, [smile])[0], color=COLORS[1], linewidth=1.4, label=model.name)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    ax.locator_params(nbins=5)
    ax.set(xlabel="strike / forward", ylabel="implied volatility")
    ax.set_title(plain(smile.label), fontsize="medium")
    ax.legend(frameon=False)
    return ax


def plot_smiles(fit: Calibration) -> Figure:
    """A sheet with a panel for each expiry of a calibration, or for 48 of them if it has more."""
    shown = np.linspace(0, len(fit.smiles) - 1, min(len(fit.smiles), _MAX_PANELS)).round().astype(int)
    columns = math.ceil(math.sqrt(len(shown)))
    rows = math.ceil(len(shown) / columns)
    figure = new_figure(max(3.2 * columns, 6.5), max(2.4 * rows + 0.8, 4.4))
    for place, i in enumerate(shown):
        ax = plot_smile(fit.smiles[i], fit.model, styled(figure.add_subplot(rows, columns, place + 1)))
        ax.set(xlabel="", ylabel="")
        if place:
            ax.legend().remove()
    figure.supxlabel("strike / forward")
    figure.supylabel("implied volatility")
    figure.suptitle(f"{fit.model.name} against the market: {100 * fit.rmse_vol:.2f} volatility points (rms)")
    return figure
