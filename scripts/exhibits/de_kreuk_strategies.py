"""de Kreuk (2005), chapters 4 and 5: four ways of selling a month of volatility."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from exhibits.comparison import Row, table, trusted
from volpde import Bates, BlackScholes
from volpde.models import Model
from volpde.plots import plot_strategies, save_figure
from volpde.plots.style import new_axes
from volpde.studies import StrategiesReport, compare_strategies, skew_fair_variance, straddle_mean_pnl
from volpde.studies.returns import ReturnSettings, Sale
from volpde.studies.smile import ImpliedSmile

MONTH, DRIFT, JUMP, THESIS_PATHS = 22 / 252, 0.1, -0.2, 1000
SMILE = {"type": "linear", "vol": 0.2, "skew": 1}
STRIP = {"method": "strip", "strikes": list(range(40, 205, 5))}
INTENSITIES = (0, 0.05, 0.2, 0.375)

# Each statistic of a sample with a row a run, and the factor by which it is printed.
STATISTICS = {
    "mean": lambda x: 100 * x.mean(axis=-1),
    "median": lambda x: 100 * np.median(x, axis=-1),
    "deviation": lambda x: 100 * x.std(axis=-1, ddof=1),
    "downside": lambda x: 100 * (x < 0).mean(axis=-1),
    "Sharpe ratio": lambda x: x.mean(axis=-1) / x.std(axis=-1, ddof=1),
}
TABLE_5_2 = (
    "5.14 4.97 6.83 6.52",
    "5.21 4.66 6.99 6.60",
    "2.36 3.16 1.52 1.48",
    "1.7 4.3 0.0 0.1",
    "2.182 1.572 4.479 4.397",
)
TABLE_5_3 = (
    "4.91 4.69 6.36 6.12",
    "5.22 4.75 7.00 6.72",
    "4.51 6.44 7.75 6.97",
    "2.1 4.6 0.4 0.4",
    "1.087 0.729 0.821 0.878",
)
TABLE_5_4 = ("5.20 5.03 6.87 6.58", "4.93 4.66 6.37 6.10", "3.89 3.38 4.31 4.30", "3.49 2.70 3.49 3.53")
TABLE_5_5 = ("2.34 3.22 1.51 1.51", "4.58 6.74 8.01 7.29", "9.19 12.66 17.88 15.90", "10.48 14.56 20.78 18.67")


def reproduce(out: Path, quick: bool) -> str:
    """Save the figures in `out`, and return the table. `quick` takes a tenth of the paths, and draws less."""
    paths = 40_000 if quick else 400_000
    calm = _study(BlackScholes(vol=0.15), DRIFT, paths)
    # The thesis does not compensate the drift for its jumps.
    jumpy = {rate: _study(_bates(rate), DRIFT + rate * JUMP, paths) for rate in INTENSITIES}
    rows = [*_chapter_4(calm)]
    for name, report, printed in (("5.2", calm, TABLE_5_2), ("5.3", jumpy[0.05], TABLE_5_3)):
        rows += [_row(f"Table {name}, {s}", p, report, s) for s, p in zip(STATISTICS, printed, strict=True)]
    for name, statistic, printed in (("5.4", "mean", TABLE_5_4), ("5.5", "deviation", TABLE_5_5)):
        for (rate, report), cells in zip(jumpy.items(), printed, strict=True):
            rows.append(_row(f"Table {name}, {statistic}, λ = {rate:g}", cells, report, statistic))
    save_figure(plot_strategies(jumpy[0.05]), out / "de_kreuk_table_5_3.png")
    if not quick:
        save_figure(plot_strategies(calm), out / "de_kreuk_table_5_2.png")
        _draw_skews(out / "de_kreuk_skews.png")
    return table(rows)


def _bates(intensity: float) -> Bates:
    jumps = {"jump_intensity": intensity, "jump_mean": math.log1p(JUMP), "jump_std": 0}
    return Bates(v0=0.0225, kappa=10, theta=0.0225, sigma_v=0.1, rho=-0.01, **jumps)


def _study(model: Model, drift: float, paths: int) -> StrategiesReport:
    return trusted(
        compare_strategies(model, SMILE, maturity=MONTH, drift=drift, portfolio=STRIP, spot=100, paths=paths)
    )


def _row(label: str, printed: str, report: StrategiesReport, statistic: str) -> Row:
    """The slack is three deviations of what runs of the thesis's size give."""
    measure, samples = STATISTICS[statistic], list(report.returns.values())
    slack = [3 * float(measure(x.reshape(-1, THESIS_PATHS)).std()) for x in samples]
    return Row(label, printed, [float(measure(x)) for x in samples], slack)


def _chapter_4(calm: StrategiesReport) -> Iterator[Row]:
    terms = {"implied_vol": 0.2, "realized_vol": 0.15, "maturity": MONTH, "rebalancings": 22, "spot": 100}
    yield Row("Equation B.6, corrected: the straddle's mean P&L", "", [straddle_mean_pnl(**terms, drift=DRIFT)])

    sale = Sale.at(ImpliedSmile(vol=0.15), ReturnSettings(maturity=4 / 252))
    logs = np.log(np.array([[100, 100, 120, 110, 100], [100, 110, 120, 100, 100]]).T / 100)
    losses = -sale.vega * sale.returns(np.zeros(2), logs)["straddle"]
    yield Row("Section 4.5, the straddle's loss on two paths of one realised volatility", "18.36 8.42", losses)

    for shape, skew in (("linear", 0.2), ("delta", 0.1), ("quadratic", 0.1)):
        strikes = [1e4 * _strike(shape, skew, 0.25, method) for method in ("expansion", "integral")]
        yield Row(f"Section 4.6.4, K_var, {shape} skew of {skew}: formula, integral", "", strikes)
    # Central differences in the skew, at a maturity so short that the next order vanishes.
    low, high = (_strike("quadratic", skew, 1e-3, "integral") / 0.04 - 1 for skew in (-0.1, 0.1))
    found = [(high - low) / (2 * 0.1 * 0.2e-3), (high + low) / (2 * 0.1**2 * 1e-3)]
    yield Row("After equation 4.27, the coefficients of bσT and b²T", "-2 -5.5", found)

    fair = calm.strategies["variance_swap"].sold_at
    # The two payoffs meet where (K² − σ²)/(2K) = 0.2 − σ.
    crossings = [100 * (fair + sign * math.sqrt(2 * fair * (fair - 0.2))) for sign in (-1, 1)]
    yield Row("Section 5.1.2, realised volatilities between which the variance swap wins", "10 35", crossings)


def _strike(shape: str, skew: float, maturity: float, method: str) -> float:
    return skew_fair_variance(shape, vol=0.2, skew=skew, maturity=maturity, method=method)


def _draw_skews(path: Path) -> None:
    ax, skews = new_axes(), np.linspace(0, 0.1, 11)
    for shape in ("linear", "quadratic", "delta"):
        exact, formula = (
            [100 * math.sqrt(_strike(shape, skew, 0.25, method)) for skew in skews]
            for method in ("integral", "expansion")
        )
        (line,) = ax.plot(skews, exact, label=f"{shape}: integral")
        ax.plot(skews, formula, "o", color=line.get_color(), label=f"{shape}: formula")
    ax.set(xlabel="skew $b$", ylabel="fair strike, volatility points", title="Fair variance under a skew, 3 months")
    ax.legend(frameon=False)
    save_figure(ax, path)
