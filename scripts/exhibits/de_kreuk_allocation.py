"""The findings of de Kreuk (2005), chapter 6, beside ours. Its skew is not printed, so they compare in kind only."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from exhibits.comparison import trusted
from volpde.plots import plot_allocation, save_figure
from volpde.studies import Allocation, allocate

SMILE = {"type": "linear", "vol": 0.2, "skew": 1}
TARGET = 0.062


def reproduce(folder: Path, quick: bool) -> str:
    """Save the frontier in `folder`, and return the table. `quick` leaves out the alternatives of κ and ρ."""
    lines = ["| finding | printed | volpde | alike |", "|---|---|---|---|"]
    for finding, printed, ours, is_alike in _findings(folder, quick):
        lines.append(f"| {finding} | {printed} | {ours} | {'yes' if is_alike else 'no'} |")
    return "\n".join(lines)


def _findings(folder: Path, quick: bool) -> Iterator[tuple[str, str, str, bool]]:
    base = {"type": "bates", "v0": 0.0225, "theta": 0.0225, "sigma_v": [0, 0.1], "jump_std": 0}
    base |= {"kappa": 0, "rho": 0} if quick else {"kappa": [0, 5], "rho": [-0.01, 0]}
    standard = [base | _jumps([0, 0.05], 0.2)]

    def run(third: list[Any] = standard, others: list[Any] = standard, **options: Any) -> Allocation:
        models = {"first": others, "second": others, "third": third}
        markets = {name: {"models": each, "smile": SMILE} for name, each in models.items()}
        settings = {"target": TARGET, "frontier": 0, "paths": 10_000 if quick else 50_000} | options
        return trusted(allocate(markets, maturity=22 / 252, drift=0.1, **settings))

    high = run(frontier=11)
    save_figure(plot_allocation(high), folder / "de_kreuk_allocation.png")
    low, swaps = high.frontier[0], _swaps(high)
    yield "Least risk: in variance swaps; risk", "0%; 4.8%", f"{_swaps(low):.0%}; {low.risk:.1%}", _swaps(low) < 0.1
    ours = f"{swaps:.0%}; {high.risk:.1%}"
    yield "High target: in variance swaps; risk", "94%; 7.8%", ours, swaps > 0.8 and high.risk > low.risk
    yield "Identical markets: share of each", "33%", f"{_third(high):.0%}", abs(_third(high) - 1 / 3) < 1e-3

    average = run(case="average")
    ours, is_alike = f"{_swaps(average):.0%}; {average.risk:.1%}", _swaps(average) > 0.5 and average.risk < high.risk
    yield "Average case: in variance swaps; risk", "similar; lower", ours, is_alike

    calm = run([base | _jumps(1 / 5, 0.05), base | _jumps(1 / 3, 0.03)])
    share = calm.weights["third"]["variance_swap"]
    ours = f"{share:.0%}; {calm.risk:.1%}"
    yield "Small, frequent jumps in market 3: in its variance swap; risk", "87% to 91%; 1.9%", ours, share > 0.8

    share = _third(run([standard[0] | {"sigma_v": [0, 0.3]}]))
    yield "Vol-of-vol up to 0.3 in market 3: its share", "avoided", f"{share:.0%}", share < 0.1

    merton = [{"type": "merton", "vol": 0.15, "jump_std": 0} | _jumps([0, 0.05], 0.2)]
    share = _third(run(merton, merton, correlation={"first": {"second": 0.5}}))
    yield "Markets 1 and 2 correlated: share of market 3", "40%", f"{share:.0%}", 0.35 < share < 0.5

    points = run(cash=0, frontier=5).frontier[1:4]
    ratios = [point.risk / point.expected_return for point in points]
    ours = ", ".join(f"{ratio:.3f}" for ratio in ratios)
    yield "With cash: risk/return at three targets", "constant", ours, max(ratios) < 1.001 * min(ratios)


def _jumps(intensity: float | list[float], fall: float) -> dict[str, Any]:
    return {"jump_intensity": intensity, "jump_mean": math.log1p(-fall)}


def _swaps(mix: Any) -> float:
    return sum(held["variance_swap"] for held in mix.weights.values())


def _third(mix: Allocation) -> float:
    return sum(mix.weights["third"].values())
