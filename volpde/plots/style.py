"""The look that all figures share, and how they are saved. Nothing here needs a display."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter
from PIL import Image

from volpde._core.errors import InputError, unknown
from volpde._core.files import PathLike, atomic

FORMATS = ("png", "svg", "pdf")
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
GREY, ALERT = "#555555", "#C00000"
# The mark of a trade's own state. It may lie on an edge, so it is not clipped.
TODAY: dict[str, Any] = {
    "marker": "o",
    "linestyle": "none",
    "markersize": 8,
    "markerfacecolor": "#FFD21F",
    "markeredgecolor": "black",
    "clip_on": False,
    "zorder": 10,
    "label": "today",
}
DPI = 130
# For the parts of a vector file that are pixels.
_PRINT_DPI = 300
# From which size ticks are shortened, by what factor, and with what suffix.
_LARGE = ((1e9, 1e9, "bn"), (1e6, 1e6, "M"), (1e4, 1e3, "k"))


def new_figure(width: float = 7.0, height: float = 4.6) -> Figure:
    """A figure, in inches, that belongs to no window and so needs no closing."""
    return Figure(figsize=(width, height), layout="constrained")


def new_axes(ax: Axes | None = None) -> Axes:
    """`ax` as it is, or styled axes on a new figure."""
    return ax if ax is not None else styled(new_figure().add_subplot())


def styled(ax: Axes) -> Axes:
    """Light grid lines, no frame above or to the right, and the shared colours."""
    ax.set_prop_cycle(color=COLORS)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    return ax


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


class PlainNumbers(Formatter):
    """Ticks that each state their whole number, like 0.025 or 250k: a factor in a corner is too easily missed.

    The notation suits the size `largest`, if that is set, so that several axes can share it.
    """

    largest = 0.0

    def format_ticks(self, values: list[float]) -> list[str]:
        largest = self.largest or max(map(abs, values), default=0.0)
        size, suffix = next(((size, suffix) for least, size, suffix in _LARGE if largest >= least), (1.0, ""))
        if 1e3 <= self.largest < 1e4:
            # A quantity in thousands looks like its neighbours on the sheet; a strike of 4,500 stays as it is.
            size, suffix = 1e3, "k"
        elif 0 < largest < 1e-3:
            power = math.floor(math.log10(largest))
            size, suffix = 10.0**power, f"e{self(power)}"
        return [self(x / size) + suffix if abs(x) > 1e-12 * largest else "0" for x in values]

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:,.7g}".replace("e-0", "e-").replace("-", "\N{MINUS SIGN}")


def figure_format(path: PathLike) -> str:
    """The format that the suffix of `path` asks for."""
    suffix = Path(path).suffix.lstrip(".").lower()
    if suffix not in FORMATS:
        raise InputError(unknown("figure format", suffix, FORMATS), file=path)
    return suffix


def save_figure(drawing: Any, path: PathLike) -> Path:
    """Write a figure, or the figure of some axes, as PNG, SVG or PDF.

    Parameters
    ----------
    drawing : Figure or Axes
        What a plot function returns.
    path : path
        The file, whose suffix gives the format.

    Returns
    -------
    pathlib.Path
        The file that was written.
    """
    kind = figure_format(path)
    figure = drawing if isinstance(drawing, Figure) else drawing.figure
    with atomic(path) as scratch:
        figure.savefig(scratch, format=kind, dpi=DPI if kind == "png" else _PRINT_DPI)
    return Path(path)


def save_pixels(canvas: FigureCanvasAgg, path: Path) -> Path:
    """Write what is on a canvas as PNG, with the quickest compression and no transparency."""
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba().tobytes())
    with atomic(path) as scratch:
        image.convert("RGB").save(scratch, format="png", compress_level=1, dpi=(DPI, DPI))
    return path
