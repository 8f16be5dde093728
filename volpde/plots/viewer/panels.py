"""Drawing a view of a surface on one set of axes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LightSource
from matplotlib.ticker import FixedFormatter, FixedLocator, MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.plots.style import ALERT, GREY, TODAY, PlainNumbers
from volpde.plots.viewer.mesh import POINTS, points_needed, thinned
from volpde.plots.viewer.quantities import Quantity, limits
from volpde.plots.viewer.view import View

_LINES = 5
_CAMERA = {"elev": 28, "azim": -125}
# Beyond this many facets a mesh would blacken the surface, and swell a vector file.
_MOST_MESHED = 2500
# With fewer facets along a side, shading shows as stripes.
_LEAST_SHADED = 80


@dataclass(frozen=True)
class Plane:
    """A quantity over a view's plane, in the units drawn: z has a row for each y. `today` is (x, y, z), if in it."""

    view: View
    quantity: Quantity
    names: tuple[str, str]
    x: Array
    y: Array
    z: Array
    caption: str
    today: tuple[float, ...] | None

    @classmethod
    def of(cls, view: View, quantity: Quantity) -> Plane:
        if view.plane is None:
            raise InputError(f"the surface varies in {view.free[0]} alone. Draw slices, or solve for more times.")
        x, y = view.plane
        held, xs, ys = view.held(x, y), view.nodes(x, POINTS), view.nodes(y, POINTS)
        z = _read(view, quantity, {**held, x: xs, y: ys[:, None]})
        finer = view.nodes(x, points_needed(z.T)), view.nodes(y, points_needed(z))
        if z.shape != (len(finer[1]), len(finer[0])):
            xs, ys = finer
            z = _read(view, quantity, {**held, x: xs, y: ys[:, None]})
        across, up = view.coordinate(x), view.coordinate(y)
        today = None
        if mark := view.mark(held, x, y):
            height = quantity.drawn(view.read(quantity.name, mark)) if np.ptp(z) else z[0, 0]
            today = float(across.drawn(mark[x])), float(up.drawn(mark[y])), float(height)
        return cls(view, quantity, (x, y), across.drawn(xs), up.drawn(ys), z, view.caption(held), today)


def _read(view: View, quantity: Quantity, point: dict[str, Any]) -> Array:
    """The quantity as it is drawn. Its notation grows to suit."""
    values = quantity.drawn(quantity.denoised(view.read(quantity.name, point)))
    quantity.numbers.largest = max(quantity.numbers.largest, float(np.abs(values).max()))
    return values


def draw_surface(plane: Plane, ax: Any) -> None:
    """The quantity as a height over the plane, on 3-D axes."""
    view, quantity = plane.view, plane.quantity
    ax.computed_zorder = False
    ax.add_collection(_facets(plane), autolim=False)
    # Time runs towards the reader: most greeks fade with it, so the largest values stand at the back.
    across, deep = (
        limits(x)[:: -1 if name == "t" else 1] for name, x in zip(plane.names, (plane.x, plane.y), strict=True)
    )
    ax.set(xlim=across, ylim=deep, zlim=limits(plane.z))
    if plane.today:
        ax.plot(*([x] for x in plane.today), **TODAY)
    ax.view_init(**_CAMERA)
    ax.set_box_aspect((1, 1, 0.72), zoom=0.97)
    _coordinate_axis(ax.xaxis, view, plane.names[0], 5)
    _coordinate_axis(ax.yaxis, view, plane.names[1], 5)
    _quantity_axis(ax.zaxis, quantity, 5)
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_pane_color("#fafafa")
        axis._axinfo["grid"].update(color="#dddddd", linewidth=0.6)
    ax.zaxis.set_rotate_label(False)
    ax.zaxis.label.set_rotation(90)
    # The numbers of the height are centred on their place, so the longer they are the more room they need.
    length = max(map(len, quantity.numbers.format_ticks(ax.get_zticks())))
    for axis, pad in ((ax.xaxis, 1), (ax.yaxis, 1), (ax.zaxis, 1.3 * length)):
        axis.set_tick_params(labelsize="small", pad=pad)
    ax.xaxis.labelpad, ax.yaxis.labelpad, ax.zaxis.labelpad = 7, 7, 2.3 * length


def _facets(plane: Plane) -> Poly3DCollection:
    """A smooth quantity as a mesh. A narrow ridge takes many facets, whose shape is shown by light instead."""
    rows, columns = thinned(plane.z)
    if not (is_meshed := len(rows) * len(columns) <= _MOST_MESHED):
        rows, columns = thinned(plane.z, _LEAST_SHADED)
    z = plane.z[np.ix_(rows, columns)]
    points = np.stack([*np.meshgrid(plane.x[columns], plane.y[rows]), z], axis=-1)
    corners = np.stack([points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]], axis=2)
    colours, norm = plane.quantity.colours(plane.z)
    heights, corners = corners[..., 2].mean(axis=2), corners.reshape(-1, 4, 3)
    faces = colours(norm(heights.ravel()))
    if is_meshed:
        return Poly3DCollection(corners, facecolors=faces, edgecolors="#0000004d", linewidths=0.25)
    across, deep = (-1 if name == "t" else 1 for name in plane.names)
    light = LightSource(200, 55).hillshade(heights / np.ptp(z), 0.72, across / len(columns), -deep / len(rows))
    faces[:, :3] *= 0.68 + 0.32 * light.reshape(-1, 1)
    return Poly3DCollection(corners, facecolors=faces, edgecolors=faces, linewidths=0.4, rasterized=True)


def draw_heatmap(plane: Plane, ax: Axes) -> None:
    """The quantity as colour over the plane, with its scale beside it."""
    view, quantity = plane.view, plane.quantity
    colours, norm = quantity.colours(plane.z)
    levels, ticks = _bands(*limits(plane.z))
    bar = _scale(ax)
    bar.set_visible(bool(np.ptp(plane.z)))
    if np.ptp(plane.z):
        filled = ax.contourf(plane.x, plane.y, plane.z, levels, cmap=colours, norm=norm)
        # Edges in the colours of the faces close the seams that vector formats show between bands.
        filled.set(edgecolor="face", linewidth=0.3)
        middles = (levels[1:] + levels[:-1])[:, None] / 2
        bar.pcolormesh([0, 1], levels, middles, cmap=colours, norm=norm, edgecolor="face", linewidth=0.3)
        bar.set_ylim(levels[0], levels[-1])
        bar.yaxis.set(major_locator=FixedLocator(ticks.tolist()), major_formatter=quantity.numbers)
        # A tiny greek may meet the tolerance and yet show mostly its error. Both are the largest in the window.
        error, stored = view.surface.errors.get(quantity.name, 0.0), view.surface._table.values.get(quantity.name, 0.0)
        if error > 0.1 * np.abs(plane.z).max() and (not view.surface.converged or error > 0.1 * np.abs(stored).max()):
            note = f"estimated error up to ± {_number(error, 2)}"
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85}
            ax.text(0.5, 0.88, note, ha="center", fontsize="small", color=ALERT, bbox=box, transform=ax.transAxes)
    else:
        ax.fill_between(limits(plane.x), *limits(plane.y), color="#f4f4f4")
        ax.text(0.5, 0.5, f"≈ {_number(plane.z[0, 0], 5)} throughout", ha="center", transform=ax.transAxes)
    if plane.today:
        ax.plot(*plane.today[:2], **TODAY)
    else:
        _guide(view, plane.names, ax)
    ax.set(xlim=limits(plane.x), ylim=limits(plane.y))
    _coordinate_axis(ax.xaxis, view, plane.names[0])
    _coordinate_axis(ax.yaxis, view, plane.names[1])
    ax.tick_params(labelsize="small", gridOn=False)


def _scale(ax: Axes) -> Axes:
    """The strip for a heat map's colours. Axes that are drawn on again keep theirs."""
    for child in ax.child_axes:
        if isinstance(child, Axes) and child.get_label() == "scale":
            return child
    bar = ax.inset_axes((1.03, 0, 0.04, 1), label="scale", xlim=(0, 1), frame_on=False)
    bar.xaxis.set_visible(False)
    bar.yaxis.set_label_position("right")
    bar.yaxis.set_tick_params(labelsize="small", length=2, left=False, labelleft=False, right=True, labelright=True)
    # A title at a given height is placed without measuring the axes.
    bar.set_title("", y=1.0)
    return bar


def _bands(low: float, high: float) -> tuple[Array, Array]:
    """Edges of bands of colour, and their ticks. Round numbers lie mid-band, so a plateau at 0 has one colour."""
    ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    step = (ticks[1] - ticks[0]) / 5
    edges = step * (np.arange(np.floor(low / step + 0.5), np.floor(high / step + 0.5) + 2) - 0.5)
    return edges, ticks[(ticks > edges[0]) & (ticks < edges[-1])]


def draw_slices(view: View, quantity: Quantity, ax: Axes, by: str | None = None, values: Sequence[float] = ()) -> str:
    """The quantity along one coordinate, a line for each of `values` of `by`. Returns the caption."""
    x = view.along
    by = by or view.across
    levels = np.array(values, dtype=float) if len(values) else _levels(view, by, x)
    held, xs = view.held(x, by), view.nodes(x, POINTS)
    lines = _read(view, quantity, {**held, x: xs, by: levels[:, None]})
    shades = colormaps["viridis"](np.linspace(0.05, 0.85, len(levels)))
    for level, line, shade in zip(levels, lines, shades, strict=True):
        # Before anything has accrued, realised volatility means nothing: the line is a level, and has no mark.
        is_level = x == "realized_vol" and by == "t" and not view.progress.years(level)
        style = {"color": GREY, "linestyle": "dashed", "linewidth": 1} if is_level else {"color": shade}
        ax.plot(view.coordinate(x).drawn(xs), line, label=view.coordinate(by).stated(level, levels), **style)
    for level in levels:
        if (mark := view.mark({**held, by: level}, x)) and np.isfinite(view.today[x]):
            height = quantity.drawn(view.read(quantity.name, mark)) if np.ptp(lines) else lines[0, 0]
            ax.plot(view.coordinate(x).drawn(mark[x]), height, **TODAY)
            break
    else:
        _guide(view, [x], ax)
    if not np.ptp(lines):
        ax.set_ylim(limits(lines))
    ax.set(xlim=limits(view.coordinate(x).drawn(xs)))
    ax.legend(frameon=False, fontsize="small", handlelength=1.3, loc="center left", bbox_to_anchor=(1, 0.5))
    _coordinate_axis(ax.xaxis, view, x)
    _quantity_axis(ax.yaxis, quantity)
    ax.tick_params(labelsize="small")
    return view.caption(held)


def _levels(view: View, by: str, along: str) -> Array:
    """A few values across the range of `by`, of which one is today's if that is in the range."""
    if by == "t":
        early = view.times[view.progress.years(view.times) == 0] if along == "realized_vol" else view.times[:0]
        # Before anything accrues the lines are flat, and one of them is enough.
        times = view.times[~np.isin(view.times, early[1:])]
        return np.unique(times[np.linspace(0, len(times) - 1, _LINES).round().astype(int)])
    levels, own = np.unique(view.nodes(by, _LINES)), view.today[by]
    if levels[0] <= own <= levels[-1]:
        levels[np.abs(levels - own).argmin()] = own
    return levels


def _guide(view: View, names: Sequence[str], ax: Axes) -> None:
    """Where a figure misses today's state, a line at today's level of each of its coordinates."""
    for name, line in zip(names, (ax.axvline, ax.axhline), strict=False):
        low, high = view.ranges[name]
        if low < view.today[name] < high:
            line(float(view.coordinate(name).drawn(view.today[name])), color="black", ls="dotted", lw=1, label="today")


def _number(number: float, digits: int) -> str:
    return PlainNumbers().format_ticks([float(f"{number:.{digits}g}")])[0]


def _coordinate_axis(axis: Axis, view: View, name: str, count: int = 6) -> None:
    coordinate = view.coordinate(name)
    axis.set_label_text(coordinate.label)
    if ticks := coordinate.ticks(view.times):
        axis.set(major_locator=FixedLocator(list(ticks)), major_formatter=FixedFormatter(list(ticks.values())))
    else:
        axis.set(major_locator=MaxNLocator(count, steps=[1, 2, 5, 10]), major_formatter=PlainNumbers())


def _quantity_axis(axis: Axis, quantity: Quantity, count: int = 6) -> None:
    axis.set_label_text(quantity.symbol)
    axis.set(major_locator=MaxNLocator(count, steps=[1, 2, 5, 10]), major_formatter=quantity.numbers)
