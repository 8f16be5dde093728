"""The images that the README and the docs show."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from exhibits.broadie_jain import MODEL, RATE
from exhibits.comparison import trusted
from volpde import VarianceCall, solve
from volpde._core.files import atomic
from volpde.plots import plot_heatmap, plot_surface, save_figure
from volpde.plots.style import styled


def reproduce(out: Path, quick: bool) -> str:
    """Draw greek-surface.png."""
    call = VarianceCall(maturity=1, vol_strike=0.13261, notional=1000)
    window, axes = {"v": (MODEL.v0, MODEL.v0), "I": (0, 0.24**2 * 0.9)}, ("realized_vol", "t")
    times = np.linspace(0, 0.9, 7 if quick else 91)
    surface = trusted(solve(MODEL, call, rate=RATE, greeks=["d_kappa"], times=times, window=window, tolerance=1e-4))
    figure = Figure(figsize=(11.0, 4.8))
    solid = plot_surface(surface, "d_kappa", axes, ax=figure.add_axes((0.04, 0.03, 0.48, 0.95), projection="3d"))
    flat = plot_heatmap(surface, "d_kappa", axes, ax=styled(figure.add_axes((0.6, 0.13, 0.32, 0.7))))
    solid.get_legend().remove()
    solid.set_title("")
    flat.set_title("")
    flat.legend(frameon=False, loc="lower right", bbox_to_anchor=(1.03, 0.99), handletextpad=0.1)
    figure.suptitle(
        r"A variance call's sensitivity to mean reversion, $\partial P/\partial\kappa$, under Heston", size=14
    )
    path = save_figure(figure, out / "greek-surface.png")
    compact(path, path)
    return f"Drawn: {path}"


def compact(source: Path, target: Path, width: int | None = None) -> None:
    """Save at most `width` pixels wide, in 256 colours: that is a third of the size, and looks the same."""
    with Image.open(source) as opened:
        image = opened.convert("RGB")
    image.thumbnail((width or image.width, image.height), Image.Resampling.LANCZOS)
    with atomic(target) as scratch:
        image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=20, dither=Image.Dither.NONE).save(
            scratch, optimize=True
        )
