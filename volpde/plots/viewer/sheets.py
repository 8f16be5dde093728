"""Whole pages: three views of one quantity, the overview of all, and a panel alone.

They are laid out by hand, in inches, since an automatic layout would draw each of them twice.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from volpde._core.display import verdict
from volpde.plots.style import ALERT, DPI, GREY, new_figure, plain, save_figure, save_pixels, styled
from volpde.plots.viewer.panels import Plane, draw_heatmap, draw_slices, draw_surface
from volpde.plots.viewer.quantities import Quantity
from volpde.plots.viewer.view import View
from volpde.surfaces import Surface

_MARGIN = 0.45
_MODELS = {"black_scholes": "Black-Scholes", "garch": "GARCH", "svjj": "SVJJ", "three_halves": "the 3/2 model"}
_PARAMETERS = {
    "v0": "v₀",
    "kappa": "κ",
    "theta": "θ",
    "sigma_v": "σᵥ",
    "rho": "ρ",
    "jump_intensity": "λ",
    "dividend_yield": "q",
    "rate": "r",
    "realized_vol": "realised vol",
}
_IN_PERCENT = ("vol", "vol_strike", "realized_vol", "rate", "dividend_yield")


class QuantitySheet:
    """The 3-D surface, the heat map and line slices of one quantity after another.

    Axes, ticks and text are most of the work, so all quantities share one figure, and the pixels of what stays.
    """

    def __init__(self, view: View) -> None:
        self.view, self.figure = view, Figure(figsize=(12.0, 7.4), dpi=DPI)
        self.canvas = FigureCanvasAgg(self.figure)
        self._lines = styled(_add_axes(self.figure, *((7.25, 1.1, 3.45, 2.1) if view.plane else (1.2, 1.2, 9.6, 4.8))))
        self._lines.patch.set_visible(False)
        if view.plane:
            self._solid = _add_axes(self.figure, 1.05, 0.85, 5.4, 5.4, projection="3d")
            self._heat = styled(_add_axes(self.figure, 7.25, 4.1, 3.45, 2.3))
        self._heading: Text | None = None
        self._backdrop: Any = None

    def draw(self, name: str) -> Figure:
        """The figure, showing this quantity in place of the last."""
        view, figure, quantity = self.view, self.figure, Quantity(self.view.surface, name)
        for ax in figure.axes:
            for part in (ax, *ax.child_axes):
                for artist in (*part.collections, *part.lines, *part.texts):
                    artist.remove()
        self._lines.relim()
        self._lines.set_autoscaley_on(True)
        _caption(self._lines, draw_slices(view, quantity, self._lines))
        if plane := view.plane and Plane.of(view, quantity):
            draw_surface(plane, self._solid)
            draw_heatmap(plane, self._heat)
        if self._heading is None:
            self._heading = _frame(figure, view.surface, "", plane.caption if plane else "")
            if plane:
                _legend(figure, self._heat)
        self._heading.set_text(quantity.heading)
        return figure

    def save(self, name: str, path: Path) -> Path:
        """Write the sheet of one quantity."""
        figure = self.draw(name)
        if path.suffix != ".png":
            return save_figure(figure, path)
        renderer = self.canvas.get_renderer()
        same: list[Any] = [figure.patch, *figure.legends, *(x for x in figure.texts if x is not self._heading)]
        same += [self._lines.xaxis, self._lines.get_legend()]
        same += [self._heat.xaxis, self._heat.yaxis] if self.view.plane else []
        if self._backdrop is None:
            for artist in same:
                artist.draw(renderer)
            self._backdrop = renderer.copy_from_bbox(figure.bbox)
        renderer.restore_region(self._backdrop)
        for artist in same:
            artist.set_visible(False)
        figure.draw(renderer)
        for artist in same:
            artist.set_visible(True)
        return save_pixels(self.canvas, path)


def single_panel(view: View, name: str) -> Figure:
    """The panel that the settings choose, with no title or footer: a paper has its own caption."""
    quantity = Quantity(view.surface, name)
    if view.settings.panel == "surface":
        figure = Figure(figsize=(5.6, 4.5))
        draw_surface(Plane.of(view, quantity), _add_axes(figure, 0.85, 0.25, 4.5, 4.5, projection="3d"))
        return figure
    ax = styled((figure := new_figure(5.6, 3.8)).add_subplot())
    if view.settings.panel == "heatmap":
        draw_heatmap(Plane.of(view, quantity), ax)
        ax.child_axes[0].set_ylabel(quantity.symbol)
    else:
        draw_slices(view, quantity, ax)
    return figure


def overview_sheet(view: View) -> Figure:
    """A heat map of each quantity, or its slices if the surface varies in one coordinate alone."""
    names = drawn_quantities(view)
    rows = math.ceil(len(names) / (3 if len(names) < 10 else 5))
    columns = math.ceil(len(names) / rows)
    gap = 1.0 if view.plane else 1.9
    width, height = max((2.2 + gap) * columns + 0.9, 9.0), 2.5 * rows + 2.0
    figure, pitch = Figure(figsize=(width, height)), (width - 0.9) / columns
    for place, name in enumerate(names):
        quantity, (row, column) = Quantity(view.surface, name), divmod(place, columns)
        ax = styled(_add_axes(figure, 1.05 + pitch * column, 1.2 + 2.5 * (rows - 1 - row), pitch - gap, 2.0))
        if view.plane:
            draw_heatmap(plane := Plane.of(view, quantity), ax)
        caption = plane.caption if view.plane else draw_slices(view, quantity, ax)
        ax.set_title(f"{name}:  {quantity.symbol.removeprefix(name)}", fontsize="medium", loc="left", y=1.0)
        # The maps share their coordinates, which the outer ones state.
        ax.xaxis.set_visible(place + columns >= len(names))
        ax.yaxis.set_visible(column == 0 or not view.plane)
        ax.set_ylabel(ax.get_ylabel() * (column == 0))
    _frame(figure, view.surface, "Value and greeks", caption)
    if view.plane:
        _legend(figure, figure.axes[0])
    return figure


def drawn_quantities(view: View) -> tuple[str, ...]:
    """Those that the settings list, else all that the surface has."""
    listed = view.settings.quantities or ("all",)
    return view.surface.quantities if "all" in listed else tuple(dict.fromkeys(listed))


def trade_title(config: Mapping[str, Any]) -> str:
    """Such as: Short volatility put under Heston."""
    contract, model = config["contract"], config["model"].get("type", "the user's model")
    kind = "short " * (contract.get("side") == "short") + contract.get("type", "variance claim").replace("_", " ")
    kind = kind.replace("vix", "VIX").replace("european", "European")
    return plain(f"{kind[0].upper()}{kind[1:]} under {_MODELS.get(model, model[0].upper() + model[1:])}")


def _frame(figure: Figure, surface: Surface, title: str, caption: str = "") -> Text:
    """The heading, which is returned, and at the foot what was solved and how well."""
    width, height = figure.get_size_inches()
    place: dict[str, Any] = {"x": _MARGIN, "transform": figure.dpi_scale_trans, "va": "baseline"}
    heading = figure.text(y=height - 0.48, s=title, fontsize=15, **place)
    subtitle = ", ".join(filter(None, (trade_title(surface.config), caption)))
    figure.text(y=height - 0.76, s=subtitle, fontsize=11, color=GREY, **place)
    config = surface.config
    parts = [_terms(config["contract"]), _terms(config["model"] | config["market"])]
    parts.append(f"PDE, tolerance {config['solver']['tolerance']:g}, {verdict(surface.converged)}")
    foot = textwrap.fill(".   ".join(filter(None, parts)) + ".", int(16.5 * (width - 2 * _MARGIN)), max_lines=3)
    figure.text(y=0.16, s=plain(foot), fontsize=7.5, color=GREY, **place)
    if surface.converged is False:
        place |= {"x": width - _MARGIN, "ha": "right"}
        figure.text(y=height - 0.25, s="The tolerance was not met: parts may be wrong", color=ALERT, **place)
    return heading


def _legend(figure: Figure, heat: Axes) -> None:
    """The mark of today, if the heat map has one."""
    if heat.lines:
        figure.legend(handles=heat.lines[:1], loc="upper right", frameon=False, borderaxespad=2.6, handletextpad=0.4)


def _terms(section: Mapping[str, Any]) -> str:
    terms = []
    for key, value in section.items():
        if key in ("type", "side", "disrupted") or key.startswith("fixings") or value is None:
            continue
        if key == "variance_strike":
            key, value = "vol_strike", math.sqrt(value)
        if key == "sampling":
            key, value = "returns", value["returns"]
        elif isinstance(value, Mapping):
            value = "piecewise"
        elif isinstance(value, float):
            value = f"{100 * value:.5g}%" if key in _IN_PERCENT else f"{value:,.0f}" if value >= 1e4 else f"{value:g}"
        terms.append(f"{_PARAMETERS.get(key, key.replace('_', ' '))} {value}".replace(" ", "\N{NO-BREAK SPACE}"))
    return ", ".join(terms)


def _add_axes(figure: Figure, left: float, bottom: float, width: float, height: float, **options: Any) -> Any:
    across, up = figure.get_size_inches()
    ax = figure.add_axes((left / across, bottom / up, width / across, height / up), **options)
    # A title at a given height is placed without measuring the axes.
    ax.set_title("", y=1.0)
    return ax


def _caption(ax: Axes, caption: str) -> None:
    ax.set_title(caption, fontsize="small", color=GREY, loc="left", y=1.0)
