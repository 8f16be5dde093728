"""A surface as one web page, which holds its numbers and the code that draws them."""

from __future__ import annotations

import base64
import html
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from volpde._core.arrays import Array
from volpde._core.display import verdict
from volpde._core.errors import InputError
from volpde._core.files import PathLike, atomic
from volpde.plots.viewer.quantities import Quantity, limits
from volpde.plots.viewer.sheets import _terms, drawn_quantities, trade_title
from volpde.plots.viewer.surfaces import At, Ranges, _view
from volpde.plots.viewer.view import View
from volpde.surfaces import Surface

# Nodes along each coordinate of the plane, or of the only line; fewest along v, in which there is no kink.
_NODES, _SMOOTH_NODES, _LINE_NODES = 61, 31, 241
_STOPS, _SHADES = 21, 33
# A number takes 5⅓ bytes of the page.
_MOST_NUMBERS = 700_000
_LETTERS = {"partial": "part"}


def save_page(
    surface: Surface,
    path: PathLike,
    quantities: Sequence[str] | None = None,
    axes: Sequence[str] | None = None,
    *,
    ranges: Ranges = None,
    at: At = None,
) -> Path:
    """Write a web page on which to turn the surface, pick a greek and slide the third coordinate.

    The page needs no network. Writing it needs plotly, which the extra `html` installs.

    Parameters
    ----------
    surface : Surface
        What `solve` returns.
    path : path
        The file, ending in .html.
    quantities : list of str, optional
        By default all that the surface has.
    axes : pair of str, optional
        Two of the coordinates t, vol (√v) or v, realized_vol or I, and S, such as ("vol", "t").
    ranges : mapping, optional
        The ends of coordinates, in years and decimals, such as {"vol": (0.05, 0.3)}; by default the window.
    at : mapping, optional
        Where the slider starts, such as {"t": 0.5}; by default at today's state.

    Returns
    -------
    pathlib.Path
        The file that was written.
    """
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError("is not the name of a web page. End it in .html.", file=path)
    return write_page(_view(surface, ranges, at, axes=axes, quantities=quantities), path)


def plotly_script() -> str:
    """The source of plotly.js."""
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise InputError(
            "html needs plotly, which is not installed. Install the extra: pip install '.[html]'."
        ) from None
    return str(get_plotlyjs())


def write_page(view: View, path: PathLike, notes: Sequence[str] = ()) -> Path:
    """The page of `view`, which shows `notes` before the surface's own warnings."""
    script, surface, data = plotly_script(), view.surface, _data(view)
    config = surface.config
    outcome = verdict(surface.converged) + ": parts may be wrong" * (surface.converged is False)
    texts = {
        "title": _unescaped(trade_title(config)),
        "contract": _terms(config["contract"]),
        "model": _terms(config["model"] | config["market"]),
        "verdict": f"PDE, tolerance {config['solver']['tolerance']:g}, {outcome}",
        "status": {True: "met", None: "untested", False: "missed"}[surface.converged],
    }
    home = files("volpde.plots.viewer")
    page = Template(home.joinpath("page.html").read_text(encoding="utf-8")).substitute(
        {key: html.escape(text) for key, text in texts.items()},
        warnings="".join(f"<li>{html.escape(note)}</li>" for note in (*notes, *surface.warnings)),
        # With no < in it, no text can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
        plotly=script,
        script=home.joinpath("page.js").read_text(encoding="utf-8"),
    )
    with atomic(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace", newline="\n")
    return Path(path)


def _data(view: View) -> dict[str, Any]:
    """What page.js draws. Each quantity is an array over the slider's stops, then y, then x."""
    quantities = [Quantity(view.surface, name) for name in drawn_quantities(view)]
    varied = view.plane or (view.along,)
    held = view.held(*varied)
    slid = next((name for name in (view.along, *reversed(view.free)) if name not in varied), None)
    usual = {name: _SMOOTH_NODES if name in ("vol", "v") else _NODES for name in varied}
    nodes = {name: view.nodes(name, count if view.plane else _LINE_NODES) for name, count in usual.items()}
    stops = _stops(view, quantities[0].name, nodes, held, slid) if slid else [held]
    if (excess := len(quantities) * len(stops) * np.prod([len(x) for x in nodes.values()]) / _MOST_NUMBERS) > 1:
        thinning = excess ** (1 / len(set(varied) - {"t"}))
        nodes = {name: view.nodes(name, max(int(len(x) / thinning), 11)) for name, x in nodes.items()}
    marks = [view.mark(stop, *varied) for stop in stops]
    point: dict[str, Any] = held | _mesh(nodes)
    if slid:
        point[slid] = np.array([stop[slid] for stop in stops])[:, None, None]
    return {
        "axes": [_axis(view, name, x) for name, x in nodes.items()],
        "slider": _axis(view, slid, point[slid].ravel()) if slid else None,
        "start": stops.index(held),
        "stops": [
            {
                "caption": _markup(view.caption(stop)),
                "today": mark and _today(view, mark, varied),
            }
            for stop, mark in zip(stops, marks, strict=True)
        ],
        "quantities": [_quantity(view, quantity, point, marks) for quantity in quantities],
    }


def _mesh(nodes: Mapping[str, Array]) -> dict[str, Array]:
    return dict(zip(nodes, np.meshgrid(*nodes.values(), sparse=True), strict=True))


def _stops(
    view: View, quantity: str, nodes: Mapping[str, Array], held: dict[str, float], slid: str
) -> list[dict[str, float]]:
    """Where the slider can stand: at `held`, at today's level, and across as much of its range as was solved."""
    levels, (low, high) = view.nodes(slid, _STOPS), view.ranges[slid]
    own = [held[slid]]
    if low <= view.today[slid] <= high and not np.isclose(view.today[slid], held[slid], rtol=1e-9, atol=0):
        own.append(view.today[slid])
    levels = levels[np.abs(levels[:, None] - own).min(axis=1) > 1e-6 * (high - low)]
    corners, stops = _mesh({name: x[[0, -1]] for name, x in nodes.items()}), []
    for level in sorted([*levels.tolist(), *own]):
        stop = held | {slid: level}
        try:
            view.read(quantity, {**stop, **corners})
        except InputError:
            # A range of realised volatility that fits the window at one time may leave it at a later one.
            if stop == held:
                raise
        else:
            stops.append(stop)
    return stops


def _axis(view: View, name: str, nodes: Array) -> dict[str, Any]:
    coordinate = replace(view.coordinate(name), digits=6)
    unit = " years" * coordinate.label.endswith(", years")
    return {
        "label": _markup(coordinate.label),
        "nodes": coordinate.drawn(nodes).tolist(),
        "ticks": (ticks := coordinate.ticks(nodes)) and {"tickvals": list(ticks), "ticktext": list(ticks.values())},
        "stated": [_markup(coordinate.stated(x, nodes) + unit) for x in nodes],
    }


def _today(view: View, mark: Mapping[str, float], varied: Sequence[str]) -> list[float]:
    return [float(view.coordinate(name).drawn(mark[name])) for name in varied]


def _quantity(
    view: View, quantity: Quantity, point: Mapping[str, Any], marks: Sequence[Mapping[str, float] | None]
) -> dict[str, Any]:
    read = quantity.denoised(view.read(quantity.name, point))
    values = quantity.drawn(read).reshape(len(marks), -1)
    mark = next(filter(None, marks), None)
    today = mark and float(quantity.drawn(view.read(quantity.name, mark)) if np.ptp(values) else values[0, 0])
    error = view.surface.errors.get(quantity.name)
    return {
        "name": quantity.name,
        "title": _unescaped(quantity.title),
        "symbol": _markup(quantity.symbol),
        "unit": _unit(quantity),
        "values": base64.b64encode(values.astype("<f4").tobytes()).decode(),
        "today": today,
        "error": float(np.max(quantity.drawn(read + error) - quantity.drawn(read)))
        if error and np.isfinite(error)
        else None,
        "scale": _scale(quantity, values),
        "scales": [_scale(quantity, part) for part in values],
    }


def _scale(quantity: Quantity, values: Array) -> dict[str, Any]:
    (colours, norm), ends = quantity.colours(values), limits(values)
    return {"ends": ends, "colours": [to_hex(colour) for colour in colours(norm(np.linspace(*ends, _SHADES)))]}


def _unit(quantity: Quantity) -> str:
    """The unit of a quantity, unless its symbol states it."""
    if quantity.name == "d_time":
        return "money per year"
    if derivative := re.fullmatch(r"∂.*P/∂(.+)", _markup(quantity.symbol)):
        return f"money per unit of {derivative[1].replace('∂', ' × ')}"
    return {"value": "money", "hedge_ratio": "variance swaps"}.get(quantity.name, "")


def _unescaped(text: str) -> str:
    return text.replace(r"\$", "$")


def _markup(label: str) -> str:
    """A label of the static figures as HTML: its mathematics in Unicode with subscripts, and the rest as text."""
    parts = re.split(r"(?<!\\)\$", html.escape(label, quote=False))
    return "".join(_mathematics(part) if place % 2 else _unescaped(part) for place, part in enumerate(parts))


def _mathematics(tex: str) -> str:
    tex = re.sub(r"\\sqrt\{(.*?)\}", r"√\1", tex).replace("^2", "²").replace("² ", "²")
    tex = re.sub(r"(?<!\\)_(?:\\mathrm\{(\w+)\}|(\w))", r"<sub>\1\2</sub>", tex)
    tex = re.sub(r"\\mathrm\{(.*?)\}", r"\1", tex).replace(r"\_", "_").replace(r"\,", "")
    return re.sub(r"\\([a-zA-Z]+) ?", lambda word: html.unescape(f"&{_LETTERS.get(word[1], word[1])};"), tex)
