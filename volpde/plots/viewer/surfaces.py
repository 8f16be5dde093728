"""Figures of a `Surface`.

Coordinates are t, vol (√v) or v, realized_vol or I, and S. `ranges` gives their ends and `at` holds those that do not
vary, both in decimals: ranges={"vol": (0.05, 0.3)}, at={"t": 0.5}. By default the figure covers the surface's window
and passes through today's state. A time may also be "10d" or, for a dated trade, a date.
Along t it is drawn at the times that the surface keeps.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from volpde._core.errors import InputError, unknown
from volpde.config.plot import AXIS_OF, PlotSettings, Point
from volpde.plots.style import ALERT, new_axes
from volpde.plots.viewer.panels import Plane, draw_heatmap, draw_slices, draw_surface
from volpde.plots.viewer.quantities import Quantity
from volpde.plots.viewer.sheets import overview_sheet
from volpde.plots.viewer.view import View
from volpde.surfaces import Surface

Ranges = Mapping[str, Sequence[float]] | None
At = Mapping[str, float] | None


def plot_surface(
    surface: Surface,
    quantity: str = "value",
    axes: Sequence[str] | None = None,
    *,
    ranges: Ranges = None,
    at: At = None,
    ax: Axes | None = None,
) -> Axes:
    """`quantity` as a 3-D surface over two coordinates.

    Parameters
    ----------
    surface : Surface
        What `solve` returns.
    quantity : str, default "value"
        "value", "fair_strike" or a greek of the surface.
    axes : pair of str, optional
        Two of the coordinates t, vol (√v) or v, realized_vol or I, and S, such as ("vol", "t").
    ranges : mapping, optional
        The ends of coordinates, in years and decimals, such as {"vol": (0.05, 0.3)}; by default the window.
    at : mapping, optional
        Where the other coordinates are held, such as {"t": 0.5}; by default at today's state.
    ax : matplotlib.axes.Axes, optional
        Axes with projection="3d"; by default on a figure of their own.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    view, shown = _view(surface, ranges, at, axes=axes), Quantity(surface, quantity)
    if ax is None:
        # An automatic layout cannot measure 3-D axes.
        ax = Figure(figsize=(7.4, 6.0)).add_axes((0.1, 0.04, 0.8, 0.86), projection="3d")
    elif ax.name != "3d":
        raise InputError('these axes are flat. Make them with projection="3d", or use plot_heatmap.', "ax")
    draw_surface(plane := Plane.of(view, shown), ax)
    return _titled(ax, shown, shown.title, plane.caption)


def plot_heatmap(
    surface: Surface,
    quantity: str = "value",
    axes: Sequence[str] | None = None,
    *,
    ranges: Ranges = None,
    at: At = None,
    ax: Axes | None = None,
) -> Axes:
    """`quantity` as colour over two coordinates.

    Parameters
    ----------
    surface : Surface
        What `solve` returns.
    quantity : str, default "value"
        "value", "fair_strike" or a greek of the surface.
    axes : pair of str, optional
        Two of the coordinates t, vol (√v) or v, realized_vol or I, and S, such as ("vol", "t").
    ranges : mapping, optional
        The ends of coordinates, in years and decimals, such as {"vol": (0.05, 0.3)}; by default the window.
    at : mapping, optional
        Where the other coordinates are held, such as {"t": 0.5}; by default at today's state.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a figure of its own.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    view, shown, ax = _view(surface, ranges, at, axes=axes), Quantity(surface, quantity), new_axes(ax)
    draw_heatmap(plane := Plane.of(view, shown), ax)
    return _titled(ax, shown, shown.heading, plane.caption)


def plot_slices(
    surface: Surface,
    quantity: str = "value",
    along: str | None = None,
    *,
    ranges: Ranges = None,
    at: Mapping[str, float | Sequence[float]] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """`quantity` along one coordinate, by default at five times.

    Parameters
    ----------
    surface : Surface
        What `solve` returns.
    quantity : str, default "value"
        "value", "fair_strike" or a greek of the surface.
    along : str, optional
        The coordinate along which the lines run: t, vol (√v), v, realized_vol, I or S.
    ranges : mapping, optional
        The ends of coordinates, in years and decimals, such as {"vol": (0.05, 0.3)}; by default the window.
    at : mapping, optional
        Where the other coordinates are held, such as {"t": 0.5}; by default at today's state. A list chooses the lines:
        {"vol": [0.1, 0.2]}.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a figure of its own.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    at = dict(at or {})
    listed = [name for name, value in at.items() if hasattr(value, "__len__") and not isinstance(value, str)]
    by, values = None, []
    if listed:
        by, listing = listed[0], list(at[listed[0]])  # type: ignore[arg-type]
        if len(listed) > 1 or not listing:
            raise InputError("give a list of one or more values for one coordinate, and numbers for the others.", "at")
        if by not in AXIS_OF:
            raise InputError(unknown("coordinate", by, AXIS_OF), "at")
        values = [getattr(Point(**{by: value}), by) for value in listing]
        at[by] = values[0]
    view, shown, ax = _view(surface, ranges, at, along=along), Quantity(surface, quantity), new_axes(ax)
    if by == view.along:
        raise InputError(f"the lines run along {by}, so they cannot also differ in it. Choose another.", "along")
    if by == "t":
        values = [view.progress.time(value, "at.t") for value in values]
    return _titled(ax, shown, shown.title, draw_slices(view, shown, ax, by, values))


def plot_overview(
    surface: Surface,
    quantities: Sequence[str] | None = None,
    axes: Sequence[str] | None = None,
    *,
    ranges: Ranges = None,
    at: At = None,
) -> Figure:
    """One sheet with a heat map of each quantity.

    Parameters
    ----------
    surface : Surface
        What `solve` returns.
    quantities : list of str, optional
        By default all that the surface has.
    axes : pair of str, optional
        Two of the coordinates t, vol (√v) or v, realized_vol or I, and S, such as ("vol", "t").
    ranges : mapping, optional
        The ends of coordinates, in years and decimals, such as {"vol": (0.05, 0.3)}; by default the window.
    at : mapping, optional
        Where the other coordinates are held, such as {"t": 0.5}; by default at today's state.

    Returns
    -------
    matplotlib.figure.Figure
        The sheet.
    """
    return overview_sheet(_view(surface, ranges, at, axes=axes, quantities=quantities))


def _view(surface: Surface, ranges: Ranges, at: Mapping[str, Any] | None, **choices: Any) -> View:
    if not isinstance(surface, Surface):
        raise InputError(f"a {type(surface).__name__} is not a surface. Get one from volpde.solve.", "surface")
    choices |= {"ranges": ranges or {}, "at": at or {}}
    return View(surface, PlotSettings(**choices))


def _titled(ax: Axes, quantity: Quantity, title: str, caption: str) -> Axes:
    if ax.lines and not ax.get_legend():
        ax.legend(handles=ax.lines[:1], loc="upper right", fontsize="small", edgecolor="none", handletextpad=0.4)
    missed = quantity.surface.converged is False
    lines = [title, caption, "the tolerance was not met" * missed]
    ax.set_title("\n".join(filter(None, lines)), fontsize="medium", color=ALERT if missed else "black")
    return ax
