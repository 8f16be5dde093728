"""All the figures of a config or of a saved surface, in one folder."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg

from volpde.config import Config, ConfigLike, Overrides, load_as, opened
from volpde.config.plot import PlotSettings
from volpde.description import Description
from volpde.errors import InputError, unknown
from volpde.files import PathLike
from volpde.greeks import available_greeks
from volpde.plots.convergence import draw_convergence
from volpde.plots.sheets import drawn_quantities, overview_sheet, quantity_sheet
from volpde.plots.style import save_figure
from volpde.plots.view import View
from volpde.plots.vix import save_vix_figures
from volpde.plots.window import solve_view
from volpde.progress import progress_bar
from volpde.settings import Solver
from volpde.surfaces import Surface, load_surface
from volpde.trade import Trade, prepare

# Far finer than a pixel, at a fraction of the cost of the default.
TOLERANCE = 1e-4


@dataclass(frozen=True)
class Figures:
    """The files that were written, the surface behind them, and what the user should know."""

    paths: list[Path]
    surface: Surface
    warnings: list[str]


class _Saved(Description):
    """What can be set for a surface that is already solved."""

    plot: PlotSettings | None = None


def write_figures(
    config: ConfigLike, folder: PathLike, overrides: Overrides = (), convergence: bool = False
) -> Figures:
    """A sheet for each quantity and an overview, from a config or from the path of a surface saved as .npz."""
    if Path(folder).exists() and not Path(folder).is_dir():
        raise InputError("is a file. Give a folder for the figures.", file=folder)
    if isinstance(config, str | Path) and Path(config).suffix.lower() == ".npz":
        if convergence:
            raise InputError("a saved surface cannot be solved again on other grids. Give its config.", "--convergence")
        view = View(load_surface(config), load_as(_Saved, {}, overrides).plot or PlotSettings())
        return Figures(_write(view, Path(folder)), view.surface, view.surface.warnings)
    with opened(Config, config, overrides) as loaded:
        settings, notes = loaded.plot or PlotSettings(), []
        trade = _trade(loaded, settings)
        if loaded.solver.method != "pde":
            notes.append(f"solver.method is {loaded.solver.method}, which gives no surfaces: the figures are by pde.")
        with progress_bar("Solving", None):
            schemes = draw_convergence(trade, None) if convergence else None
            view = solve_view(trade, settings)
        paths = _write(view, Path(folder))
        if schemes:
            paths.append(save_figure(schemes, Path(folder) / f"convergence.{settings.format}"))
        if trade.problem.contract.underlying == "vix":
            with progress_bar("Drawing the VIX", None):
                paths += save_vix_figures(trade, folder, settings.format)
    notes += trade.term_sheet.warnings if trade.term_sheet else ()
    return Figures(paths, view.surface, [*notes, *view.surface.warnings])


def _trade(config: Config, settings: PlotSettings) -> Trade:
    """The config's trade by PDE, with the greeks that are to be drawn."""
    solver = config.solver if config.solver.method == "pde" else Solver()
    if "tolerance" not in solver.model_fields_set:
        solver = solver.model_copy(update={"tolerance": TOLERANCE})
    trade = prepare(
        config.model, config.contract, config.market, solver, "all" if config.greeks is None else config.greeks
    )
    if settings.quantities is None:
        return trade
    levels = ["value", *["fair_strike"] * config.contract.is_swap]
    _check_quantities(settings, [*levels, *available_greeks(config.model, config.contract, trade.problem.accrual)])
    greeks = [name for name in settings.quantities if name not in levels]
    return prepare(config.model, config.contract, config.market, solver, greeks)


def _check_quantities(settings: PlotSettings, valid: list[str]) -> None:
    for name in settings.quantities or ():
        if name != "all" and name not in valid:
            raise InputError(unknown("quantity", name, ["all", *valid]), "plot.quantities")


def _write(view: View, folder: Path) -> list[Path]:
    _check_quantities(view.settings, list(view.surface.quantities))
    sheets = {name: partial(quantity_sheet, view, name) for name in drawn_quantities(view)}
    sheets["overview"] = partial(overview_sheet, view)
    # The sheets share a canvas, whose renderer remembers their labels: typesetting is a fifth of the work.
    paths, canvas = [], FigureCanvasAgg()
    with progress_bar("Drawing", len(sheets)) as advance:
        for name, sheet in sheets.items():
            if not name.isidentifier():
                raise InputError(f"{name!r} cannot name a file. Save the surface again with volpde.")
            with _in_plot_section():
                canvas.figure = figure = sheet()
            figure.set_canvas(canvas)
            paths.append(save_figure(figure, folder / f"{name}.{view.settings.format}"))
            advance(1)
    return paths


@contextmanager
def _in_plot_section() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.under("plot") from None
