"""All the figures of a config or of a saved surface, in one folder."""

from __future__ import annotations

import multiprocessing
import sys
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg

from volpde._core.description import Description
from volpde._core.errors import InputError, under, unknown
from volpde._core.files import PathLike
from volpde._core.progress import progress_bar
from volpde.config import Config, ConfigLike, Overrides, load_as, opened
from volpde.config.plot import PlotSettings
from volpde.engines.pde.solver import equation_class
from volpde.engines.settings import Solver
from volpde.plots.convergence import draw_convergence
from volpde.plots.style import DPI, save_figure, save_pixels
from volpde.plots.viewer.page import plotly_script, write_page
from volpde.plots.viewer.sheets import QuantitySheet, drawn_quantities, overview_sheet, single_panel
from volpde.plots.viewer.view import View
from volpde.plots.viewer.window import solve_view
from volpde.plots.vix import save_vix_figures
from volpde.pricing.greeks import available_greeks, second_derivatives
from volpde.pricing.trade import Trade, prepare
from volpde.surfaces import Surface, load_surface

# Far finer than a pixel, at a fraction of the cost of the default.
TOLERANCE = 1e-4
# Fewer figures do not repay a second process.
_MANY = 6


@dataclass(frozen=True)
class Figures:
    """The files that were written, the surface behind them, and what the user should know."""

    paths: list[Path]
    surface: Surface
    warnings: list[str]
    caption: str = ""
    """Where a single panel, which has no title to say so, holds the other coordinates."""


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
        surface, settings = load_surface(config), load_as(_Saved, {}, overrides).plot or PlotSettings()
        with under("plot"):
            view = View(surface, settings)
        return Figures(_write(view, Path(folder)), view.surface, view.surface.warnings, _caption(view))
    with opened(Config, config, overrides) as loaded:
        settings, notes = loaded.plot or PlotSettings(), []
        trade = _trade(loaded, settings)
        if loaded.solver.method != "pde":
            notes.append(f"solver.method is {loaded.solver.method}, which gives no surfaces: the figures are by pde.")
        if is_page := settings.format == "html":
            plotly_script()  # If it is missing, say so before the solve.
        with progress_bar("Solving", None):
            schemes = draw_convergence(trade, None) if convergence else None
            view = solve_view(trade, settings)
        paths = _write(view, Path(folder), notes)
        if schemes:
            paths.append(save_figure(schemes, Path(folder) / f"convergence.{'png' if is_page else settings.format}"))
        if trade.problem.contract.underlying == "vix" and not is_page and not settings.panel:
            with progress_bar("Drawing the VIX", None):
                paths += save_vix_figures(trade, folder, settings.format)
    return Figures(paths, view.surface, [*notes, *view.surface.warnings], _caption(view))


def _caption(view: View) -> str:
    if not view.settings.panel or view.settings.format == "html":
        return ""
    varied = (view.along, view.across) if view.settings.panel == "slices" else view.plane or ()
    # For a terminal, without the figures' TeX.
    return view.caption(view.held(*varied)).replace(r"\sqrt{v}", "volatility").replace("$", "").replace("\\", "")


def _trade(config: Config, settings: PlotSettings) -> Trade:
    """The config's trade by PDE, with the greeks that are to be drawn."""
    solver = config.solver if config.solver.method == "pde" else Solver()
    if "tolerance" not in solver.model_fields_set:
        solver = solver.model_copy(update={"tolerance": TOLERANCE})
    trade = prepare(
        config.model, config.contract, config.market, solver, "all" if config.greeks is None else config.greeks
    )
    if settings.quantities is None:
        equation = equation_class(config.contract, trade.problem.accrual)
        if config.greeks is not None or equation is None or "all" in equation.drawn_greeks:
            return trade
        return prepare(config.model, config.contract, config.market, solver, equation.drawn_greeks)
    levels = ["value", *["fair_strike"] * config.contract.is_swap]
    available = available_greeks(config.model, config.contract, trade.problem.accrual)
    pairs = [name for name in settings.quantities if name in second_derivatives(available)]
    _check_quantities(settings, [*levels, *available, *pairs])
    greeks = [name for name in settings.quantities if name not in levels]
    return prepare(config.model, config.contract, config.market, solver, greeks)


def _check_quantities(settings: PlotSettings, valid: list[str]) -> None:
    for name in settings.quantities or ():
        if name != "all" and name not in valid:
            raise InputError(unknown("quantity", name, ["all", *valid]), "plot.quantities")


def _write(view: View, folder: Path, notes: Sequence[str] = ()) -> list[Path]:
    _check_quantities(view.settings, list(view.surface.quantities))
    if view.settings.format == "html":
        with under("plot"), progress_bar("Drawing", None):
            return [write_page(view, folder / "surfaces.html", notes)]
    names = drawn_quantities(view)
    for name in names:
        if not name.isidentifier():
            raise InputError(f"{name!r} cannot name a file. Save the surface again with volpde.")
    files = (*names, *["overview"] * (not view.settings.panel))
    paths = {name: folder / f"{name}.{view.settings.format}" for name in files}
    with under("plot"):
        sheet = None if view.settings.panel else QuantitySheet(view)
        if sheet:
            sheet.draw(names[0])  # Bad input shows here, before any file is written.

        def save(name: str) -> None:
            if sheet is None:
                save_figure(single_panel(view, name), paths[name])
            elif name == "overview":
                _save_overview(view, paths[name])
            else:
                sheet.save(name, paths[name])

        _share(save, files)
    return list(paths.values())


def _save_overview(view: View, path: Path) -> None:
    figure = overview_sheet(view)
    if path.suffix != ".png":
        save_figure(figure, path)
        return
    figure.set_dpi(DPI)
    (canvas := FigureCanvasAgg(figure)).draw()
    save_pixels(canvas, path)


def _share(save: Callable[[str], None], names: Sequence[str]) -> None:
    """Save each of `names`, the last few in a second process where one can safely be forked."""
    # No text may be typeset before the fork: the two processes would read its font through one file offset.
    mine, other, theirs = names, None, names[:0]
    if len(names) >= _MANY and sys.platform == "linux" and threading.active_count() == 1:
        # The overview comes last, and is the work of several sheets.
        cut = len(names) * 2 // 3
        mine, theirs = names[:cut], names[cut:]
        other = multiprocessing.get_context("fork").Process(target=_save_quietly, args=(save, theirs), daemon=True)
        try:
            other.start()
        except (OSError, AssertionError):
            mine, other = names, None
    with progress_bar("Drawing", len(mine)) as advance:
        for name in mine:
            save(name)
            advance(1)
        if other:
            other.join()
            # What failed there is drawn here, where its error can be told.
            for name in theirs if other.exitcode else ():
                save(name)


def _save_quietly(save: Callable[[str], None], names: Sequence[str]) -> None:
    try:
        for name in names:
            save(name)
    except (Exception, KeyboardInterrupt):
        sys.exit(1)
