"""The option of commands that can draw their result."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from volpde._core.files import check_output

Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the result: PNG, SVG or PDF.")]


def check_figure(path: Path | None) -> None:
    """Refuse an unknown format or a bad path before the work, not after it."""
    if path:
        from volpde.plots.style import figure_format

        figure_format(path)
        check_output(path)
