"""Drawing a view of a surface on one set of axes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from volpde.arrays import Array
from volpde.errors import InputError
from volpde.plots.coordinates import COORDINATES
from volpde.plots.quantities import Quantity, limits
from volpde.plots.style import ALERT, GREY, TODAY, PlainNumbers
from volpde.plots.view import View

_LINES = 5
_POINTS = 121
# A 3-D surface has fewer, so that its mesh shows; fewest along v, in which there is no kink.
_FACETS = {"vol": 31, "v": 31, "realized_vol": 55, "I": 55, "S": 55}


@dataclass(frozen=True)
class _Field:
    """A quantity over a plane, in the units drawn: z has a row for each y. `today` is (x, y, z), if it lies there."""

    x: Array
    y: Array
    z: Array
    labels: tuple[str, str]
    caption: str
    today: tuple[float, ...] | None

    @classmethod
    def of(cls, view: View, quantity: Quantity, counts: Mapping[str, int]) -> _Field:
        if view.plane is None:
            raise InputError(f"the surface varies in {view.free[0]} alone. Draw slices, or solve for more times.")
        x, y = view.plane
        held, (xs, ys) = view.held(x, y), (view.nodes(name, counts.get(name, _POINTS)) for name in (x, y))
        z = quantity.drawn(quantity.denoised(view.read(quantity.name, {**held, x: xs, y: ys[:, None]})))
        across, up = COORDINATES[x], COORDINATES[y]
        today = None
        if mark := view.mark(held, x, y):
            height = quantity.drawn(view.read(quantity.name, mark)) if np.ptp(z) else z[0, 0]
            today = float(across.drawn(mark[x])), float(up.drawn(mark[y])), float(height)
        return cls(across.drawn(xs), up.drawn(ys), z, (across.label, up.label), view.caption(held), today)


def draw_surface(view: View, quantity: Quantity, ax: Any) -> None:
    """The quantity as a height over the view's plane, on 3-D axes."""
    field = _Field.of(view, quantity, _FACETS)
    colours, norm = quantity.colours(field.z)
    ax.computed_zorder = False
    mesh = np.meshgrid(field.x, field.y)
    ax.plot_surface(*mesh, field.z, cmap=colours, norm=norm, rstride=1, cstride=1, edgecolor="#0000004d", lw=0.25)
    ax.set(xlim=limits(field.x), ylim=limits(field.y), zlim=limits(field.z))
    if field.today:
        ax.plot(*([x] for x in field.today), **TODAY)
    ax.view_init(elev=24, azim=_azimuth(field.z))
    ax.set_box_aspect((1, 1, 0.72), zoom=0.97)
    for axis, label in zip((ax.xaxis, ax.yaxis, ax.zaxis), (*field.labels, quantity.symbol), strict=True):
        axis.set_label_text(label)
        axis.set_pane_color("#fafafa")
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(PlainNumbers())
        axis._axinfo["grid"].update(color="#dddddd", linewidth=0.6)
    ax.zaxis.set_rotate_label(False)
    ax.zaxis.label.set_rotation(90)
    ax.tick_params(labelsize="small", pad=1)
    # The numbers of the height are centred on their place, so the longer they are the more room they need.
    length = max(map(len, PlainNumbers().format_ticks(ax.get_zticks())))
    ax.tick_params(axis="z", pad=1.3 * length)
    ax.xaxis.labelpad, ax.yaxis.labelpad, ax.zaxis.labelpad = 7, 7, 2.3 * length


def _azimuth(z: Array) -> float:
    """Look from the lowest corner, so that the high ground hides nothing. From the front no axis runs backwards."""
    rows, columns = (max(size // 3, 1) for size in z.shape)
    corners = {
        -125.0: z[:rows, :columns].mean() - 0.3 * np.ptp(z),
        -55.0: z[:rows, -columns:].mean() - 0.25 * np.ptp(z),
        125.0: z[-rows:, :columns].mean(),
        55.0: z[-rows:, -columns:].mean(),
    }
    return min(corners, key=lambda azimuth: corners[azimuth])


def draw_heatmap(view: View, quantity: Quantity, ax: Axes) -> str:
    """The quantity as colour over the view's plane, with its scale beside it. Returns the caption."""
    field = _Field.of(view, quantity, {})
    colours, norm = quantity.colours(field.z)
    levels, ticks = _bands(*limits(field.z))
    ax.grid(False)
    if np.ptp(field.z):
        filled = ax.contourf(field.x, field.y, field.z, levels, cmap=colours, norm=norm)
        # Edges in the colours of the faces close the seams that vector formats show between bands.
        filled.set(edgecolor="face", linewidth=0.3)
        bar = ax.figure.colorbar(filled, cax=ax.inset_axes((1.03, 0, 0.04, 1)), ticks=ticks, format=PlainNumbers())
        bar.ax.spines["outline"].set_visible(False)
        bar.ax.tick_params(labelsize="small", length=2)
        # A tiny greek may meet the tolerance and yet show mostly its error.
        if (error := view.surface.errors.get(quantity.name, 0.0)) > 0.1 * np.abs(field.z).max():
            note = f"estimated error up to ± {_number(error, 2)}"
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85}
            ax.text(0.5, 0.88, note, ha="center", fontsize="small", color=ALERT, bbox=box, transform=ax.transAxes)
    else:
        ax.set_facecolor("#f4f4f4")
        ax.text(0.5, 0.5, f"≈ {_number(field.z[0, 0], 5)} throughout", ha="center", transform=ax.transAxes)
    if field.today:
        ax.plot(*field.today[:2], **TODAY)
    else:
        _guide(view, view.plane or (), ax)
    ax.set(xlim=limits(field.x), ylim=limits(field.y), xlabel=field.labels[0], ylabel=field.labels[1])
    _tidy(ax)
    return field.caption


def _bands(low: float, high: float) -> tuple[Array, Array]:
    """Edges of bands of colour, and their ticks. Round numbers lie mid-band, so a plateau at 0 has one colour."""
    ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    step = (ticks[1] - ticks[0]) / 5
    edges = step * (np.arange(np.floor(low / step + 0.5), np.floor(high / step + 0.5) + 2) - 0.5)
    return edges, ticks[(ticks > edges[0]) & (ticks < edges[-1])]


def draw_slices(view: View, quantity: Quantity, ax: Axes, by: str | None = None, values: Sequence[float] = ()) -> str:
    """The quantity along one coordinate, a line for each of `values` of `by`. Returns the caption."""
    x = view.along
    by = by or ("t" if x != "t" else view.names["v"])
    levels = np.array(values, dtype=float) if len(values) else _levels(view, by, x)
    held, xs = view.held(x, by), view.nodes(x, 3 * _POINTS)
    lines = quantity.drawn(quantity.denoised(view.read(quantity.name, {**held, x: xs, by: levels[:, None]})))
    shades = colormaps["viridis"](np.linspace(0.05, 0.85, len(levels)))
    for level, line, shade in zip(levels, lines, shades, strict=True):
        # Before anything has accrued, realised volatility means nothing: the line is a level, and has no mark.
        is_level = x == "realized_vol" and by == "t" and not view.clock.years(level)
        style = {"color": GREY, "linestyle": "dashed", "linewidth": 1} if is_level else {"color": shade}
        ax.plot(COORDINATES[x].drawn(xs), line, label=COORDINATES[by].stated(level, levels), **style)
    for level in levels:
        if (mark := view.mark({**held, by: level}, x)) and np.isfinite(view.today[x]):
            height = quantity.drawn(view.read(quantity.name, mark)) if np.ptp(lines) else lines[0, 0]
            ax.plot(COORDINATES[x].drawn(mark[x]), height, **TODAY)
            break
    else:
        _guide(view, [x], ax)
    if not np.ptp(lines):
        ax.set_ylim(limits(lines))
    ax.set(xlim=limits(COORDINATES[x].drawn(xs)), xlabel=COORDINATES[x].label, ylabel=quantity.symbol)
    ax.legend(frameon=False, fontsize="small", handlelength=1.3, loc="center left", bbox_to_anchor=(1, 0.5))
    _tidy(ax)
    return view.caption(held)


def _levels(view: View, by: str, along: str) -> Array:
    """A few values across the range of `by`, of which one is today's if that is in the range."""
    if by == "t":
        early = view.times[view.clock.years(view.times) == 0] if along == "realized_vol" else view.times[:0]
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
            line(float(COORDINATES[name].drawn(view.today[name])), color="black", ls="dotted", lw=1, label="today")


def _number(number: float, digits: int) -> str:
    return PlainNumbers().format_ticks([float(f"{number:.{digits}g}")])[0]


def _tidy(ax: Axes) -> None:
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(PlainNumbers())
    ax.tick_params(labelsize="small")
