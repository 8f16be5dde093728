"""Figures. Each function draws on the matplotlib axes `ax`, or on new ones, and returns them; a sheet returns a figure.

Nothing here needs a display, or touches matplotlib's global settings.
"""

from volpde.plots.allocation import plot_allocation
from volpde.plots.backtest import plot_backtest
from volpde.plots.buy_and_hold import plot_buy_and_hold
from volpde.plots.convergence import plot_convergence
from volpde.plots.estimation import plot_estimation
from volpde.plots.hedging import plot_hedge, plot_replication
from volpde.plots.smiles import plot_smile, plot_smiles
from volpde.plots.strategies import plot_strategies
from volpde.plots.style import save_figure
from volpde.plots.variance_curve import plot_variance_curve
from volpde.plots.viewer.page import save_page
from volpde.plots.viewer.surfaces import plot_heatmap, plot_overview, plot_slices, plot_surface
from volpde.plots.vix import plot_vix_density, plot_vix_futures, plot_vix_level, plot_vix_smile

__all__ = [
    "plot_allocation",
    "plot_backtest",
    "plot_buy_and_hold",
    "plot_convergence",
    "plot_estimation",
    "plot_heatmap",
    "plot_hedge",
    "plot_overview",
    "plot_replication",
    "plot_slices",
    "plot_smile",
    "plot_smiles",
    "plot_strategies",
    "plot_surface",
    "plot_variance_curve",
    "plot_vix_density",
    "plot_vix_futures",
    "plot_vix_level",
    "plot_vix_smile",
    "save_figure",
    "save_page",
]
