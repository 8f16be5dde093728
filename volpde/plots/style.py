"""The look that all figures share, and how they are saved. Nothing here needs a display."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter

from volpde.errors import InputError, unknown
from volpde.files import PathLike, atomic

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
    """Ticks that each state their whole number, like 0.025 or 250k: a factor in a corner is too easily missed."""

    def format_ticks(self, values: list[float]) -> list[str]:
        largest = max(map(abs, values), default=0.0)
        size, suffix = next(((size, suffix) for least, size, suffix in _LARGE if largest >= least), (1.0, ""))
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
    """Write a figure, or the figure of some axes, as PNG, SVG or PDF."""
    kind = figure_format(path)
    with atomic(path) as scratch:
        (drawing if isinstance(drawing, Figure) else drawing.figure).savefig(scratch, format=kind, dpi=130)
    return Path(path)
