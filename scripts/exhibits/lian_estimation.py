"""Lian (2010), Table 7.3: models estimated from the S&P 500 and the VIX."""

from __future__ import annotations

from pathlib import Path

from exhibits.comparison import trusted
from volpde.estimation import estimate
from volpde.plots import plot_estimation, save_figure

# Each column's table and name here, and the factor from annual decimals to days, with returns in percent.
_COLUMNS = {
    "θ": ("posterior", "theta", 1 / 0.0252),
    "κ": ("posterior", "kappa", 1 / 252),
    "σ": ("posterior", "sigma_v", 1 / 2.52),
    "ηV": ("premia", "kappa", 1 / 252),
    "ρ": ("posterior", "rho", 1),
    "λ": ("posterior", "jump_intensity", 1 / 252),
    "μs": ("posterior", "jump_mean", 100),
    "σs": ("posterior", "jump_std", 100),
    "ηJ": ("premia", "jump_mean", 100),
    "μv": ("posterior", "variance_jump_mean", 1 / 0.0252),
    "ρJ": ("posterior", "jump_coupling", 2.52),
}
_PRINTED = {
    "heston": "1.761 0.009 0.153 -0.008 -0.753",
    "bates": "1.684 0.009 0.120 -0.010 -0.668 0.002 -0.510 2.007 -0.101",
    "svjj": "1.541 0.008 0.045 -0.007 -0.577 0.0007 -0.736 2.305 -0.218 0.374 0.422",
}


def reproduce(folder: Path, quick: bool, closes: Path, vix: Path) -> str:
    """The table, and lian_estimation_MODEL.png. The thesis gives neither data nor priors, so nothing is marked."""
    columns = {}
    runs = [("heston", None), ("heston", 0.009 * 252), ("bates", None), ("svjj", None)]
    for model, kappa in runs[:1] if quick else runs:
        fit = trusted(estimate(closes, vix, model, start="1990-01-02", end="2008-07-11", kappa=kappa))
        if kappa is None:
            columns[f"{model}, printed"] = _PRINTED[model].split()
            save_figure(plot_estimation(fit), folder / f"lian_estimation_{model}.png")
        columns[f"{model}, {'κ held' if kappa else 'volpde'}"] = [
            f"{factor * row['mean']:#.3g} ± {factor * row['sd']:.2g}" if (row := getattr(fit, part).get(name)) else ""
            for part, name, factor in _COLUMNS.values()
        ]
    lines = [["per day", *columns]]
    for place, symbol in enumerate(_COLUMNS):
        lines.append([symbol, *("".join(cells[place : place + 1]) for cells in columns.values())])
    header, *rows = (f"| {' | '.join(line)} |".replace(" -", " −") for line in lines)
    return "\n".join([header, "|---" * len(lines[0]) + "|", *rows])
