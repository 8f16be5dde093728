"""Whole pages: three views of one quantity, and the overview of all.

They are laid out by hand, in inches, since an automatic layout would draw each of them twice.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from volpde.plots.panels import draw_heatmap, draw_slices, draw_surface
from volpde.plots.quantities import Quantity
from volpde.plots.style import ALERT, GREY, plain, styled
from volpde.plots.view import View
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


def quantity_sheet(view: View, name: str) -> Figure:
    """The 3-D surface, the heat map and line slices of one quantity."""
    quantity, figure = Quantity(view.surface, name), Figure(figsize=(12.0, 7.4))
    lines = styled(_add_axes(figure, *((7.35, 1.1, 3.45, 2.1) if view.plane else (1.2, 1.2, 9.6, 4.8))))
    _caption(lines, draw_slices(view, quantity, lines))
    caption = ""
    if view.plane:
        solid = _add_axes(figure, 0.3, 0.75, 5.5, 5.5, projection="3d")
        draw_surface(view, quantity, solid)
        if solid.azim % 180 < 90:
            # Seen from here, the labels of the height stand on the left.
            solid.set_position(solid.get_position().translated(0.065, 0))
        caption = draw_heatmap(view, quantity, heat := styled(_add_axes(figure, 7.35, 4.1, 3.45, 2.3)))
        _legend(figure, heat)
    _frame(figure, view.surface, quantity.heading, caption)
    return figure


def overview_sheet(view: View) -> Figure:
    """A heat map of each quantity, or its slices if the surface varies in one coordinate alone."""
    names = drawn_quantities(view)
    rows = math.ceil(len(names) / (3 if len(names) < 10 else 5))
    columns = math.ceil(len(names) / rows)
    width, height = max(3.7 * columns + 0.5, 9.0), 2.85 * rows + 1.85
    figure, pitch = Figure(figsize=(width, height)), (width - 0.5) / columns
    for place, name in enumerate(names):
        quantity, (row, column) = Quantity(view.surface, name), divmod(place, columns)
        ax = styled(_add_axes(figure, 0.95 + pitch * column, 1.2 + 2.85 * (rows - 1 - row), pitch - 1.4, 2.0))
        caption = (draw_heatmap if view.plane else draw_slices)(view, quantity, ax)
        ax.set_title(f"{name}:  {quantity.symbol.removeprefix(name)}", fontsize="medium", loc="left", y=1.0)
        ax.set(xlabel=ax.get_xlabel() * (place + columns >= len(names)), ylabel=ax.get_ylabel() * (column == 0))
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


def _frame(figure: Figure, surface: Surface, title: str, caption: str = "") -> None:
    """The heading, and at the foot what was solved and how well."""
    width, height = figure.get_size_inches()
    place: dict[str, Any] = {"x": _MARGIN, "transform": figure.dpi_scale_trans, "va": "baseline"}
    figure.text(y=height - 0.48, s=title, fontsize=15, **place)
    subtitle = ", ".join(filter(None, (trade_title(surface.config), caption)))
    figure.text(y=height - 0.76, s=subtitle, fontsize=11, color=GREY, **place)
    config = surface.config
    verdict = {True: "met", None: "not tested", False: "NOT MET"}[surface.converged]
    parts = [_terms(config["contract"]), _terms(config["model"] | config["market"])]
    parts.append(f"PDE, tolerance {config['solver']['tolerance']:g}, {verdict}")
    foot = textwrap.fill(".   ".join(filter(None, parts)) + ".", int(16.5 * (width - 2 * _MARGIN)), max_lines=3)
    figure.text(y=0.16, s=plain(foot), fontsize=7.5, color=GREY, **place)
    if surface.converged is False:
        place |= {"x": width - _MARGIN, "ha": "right"}
        figure.text(y=height - 0.25, s="The tolerance was not met: parts may be wrong", color=ALERT, **place)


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
    return figure.add_axes((left / across, bottom / up, width / across, height / up), **options)


def _caption(ax: Axes, caption: str) -> None:
    # A title at a given height is placed without measuring the axes.
    ax.set_title(caption, fontsize="small", color=GREY, loc="left", y=1.0)
