"""Error against time for every scheme, on the paper's call, as the tolerance tightens."""

from __future__ import annotations

from pathlib import Path

from benchmarks.common import CALL, Rows, error_of, ms, priced
from volpde.plots.style import new_axes, save_figure
from volpde.schemes.base import SCHEMES

TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
PATIENCE = 1.0


def run(out: Path) -> Rows:
    ax = new_axes()
    for scheme in sorted(SCHEMES.classes.keys() - {"rannacher", "richardson"}):
        points = {}
        for tolerance in TOLERANCES:
            seconds, result = priced(CALL | {"solver": {"scheme": scheme, "tolerance": tolerance}}, 2)
            points[tolerance] = (1e3 * seconds, error_of(CALL, result))
            if seconds > PATIENCE:
                break
        ax.loglog(*zip(*points.values(), strict=True), marker="o", markersize=4, label=scheme)
        shown = max(1e-5, min(points))
        yield f"{scheme}, at {shown:g}", f"{ms(points[shown][0] / 1e3)}, error {points[shown][1]:.1e}"
    ax.set(xlabel="time, error estimate included (ms)", ylabel="relative error")
    ax.set_title("At-the-money variance call, tolerances from 1e-2 down")
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    yield "figure", str(save_figure(ax, out / "error-against-time.png"))
