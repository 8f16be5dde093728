"""Figures. Each function draws on the matplotlib axes `ax`, or on new ones, and returns them; a sheet returns a figure.

Nothing here needs a display, or touches matplotlib's global settings.
"""

from volpde.plots.convergence import plot_convergence
from volpde.plots.hedging import plot_hedge, plot_replication
from volpde.plots.smiles import plot_smile, plot_smiles
from volpde.plots.style import save_figure
from volpde.plots.surfaces import plot_heatmap, plot_overview, plot_slices, plot_surface
from volpde.plots.vix import plot_vix_density, plot_vix_futures, plot_vix_level, plot_vix_smile

__all__ = [
    "plot_convergence",
    "plot_heatmap",
    "plot_hedge",
    "plot_overview",
    "plot_replication",
    "plot_slices",
    "plot_smile",
    "plot_smiles",
    "plot_surface",
    "plot_vix_density",
    "plot_vix_futures",
    "plot_vix_level",
    "plot_vix_smile",
    "save_figure",
]
