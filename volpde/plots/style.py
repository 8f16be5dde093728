"""The look that all figures share, and how they are saved. Nothing here needs a display."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from volpde.errors import InputError, unknown
from volpde.files import PathLike, atomic

FORMATS = ("png", "svg", "pdf")
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")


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
