"""Broadie and Jain (2008), "Pricing and Hedging Volatility Derivatives", Exhibits 2 to 8."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from exhibits.comparison import Row, strike, table, trusted
from volpde import Heston, VarianceCall, VariancePut, VarianceSwap, VolatilitySwap, price, run, solve
from volpde.plots.style import COLORS, TODAY, new_figure, save_figure, styled

MODEL = Heston(v0=0.101**2, kappa=6.21, theta=0.019, sigma_v=0.31, rho=-0.7)
RATE = 0.0319

_VARIANCE, _VOLATILITY = VarianceSwap(maturity=1), VolatilitySwap(maturity=1)
_STRIKES = (0.10272, 0.11095, 0.12581, 0.13261, 0.14527, 0.15691)
_PAPER_GRID = Path(__file__).resolve().parents[2] / "configs" / "paper_grid.yaml"
_GREEKS = {5: ("d_v0", "v_0"), 6: ("d_kappa", r"\kappa"), 7: ("d_theta", r"\theta"), 8: ("d_sigma_v", r"\sigma_v")}


def reproduce(out: Path, quick: bool) -> str:
    """The table, and the figures as exhibit_3.png and so on."""
    _draw(out, [5] if quick else list(_GREEKS))
    return table([*_strikes(10_000 if quick else 1_000_000), *_options(), *_sensitivities()])


def _strikes(paths: int) -> Iterator[Row]:
    def both(**settings: object) -> list[float]:
        variance, volatility = (strike(MODEL, swap, **settings) for swap in (_VARIANCE, _VOLATILITY))
        return [100 * math.sqrt(variance), 100 * volatility]

    yield Row("Exhibit 2, √K_var and K_vol, %: PDE", "13.261 13.096", both())
    yield Row("the same by formula and transform", "13.261 13.096", both(method="transform"))
    # Three standard errors of the difference. The paper's is 0.002 in both.
    noise = 3 * 0.0022 * math.sqrt(1 + 1e6 / paths)
    yield Row("the same by simulation", "13.259 13.094", both(method="monte_carlo", paths=paths, tolerance=0.1), noise)
    yield Row("K_vol on the paper's grid, 400 × 400 × 2000", "13.096", [100 * run(_PAPER_GRID).fair_strike])


def _options() -> Iterator[Row]:
    calls, puts = (
        np.array(
            [trusted(price(MODEL, kind(maturity=1, vol_strike=k, notional=1000), rate=RATE)).value for k in _STRIKES]
        )
        for kind in (VarianceCall, VariancePut)
    )
    printed = "7.127 5.575 3.101 2.220 1.068 0.481"
    yield Row("Exhibit 4, calls", printed, calls.tolist())
    yield Row("the same, with ours not discounted", printed, (calls * math.exp(RATE)).tolist())
    yield Row("Exhibit 4, puts", "0.314 0.465 1.398 2.220 4.475 7.295", puts.tolist())


def _sensitivities() -> Iterator[Row]:
    names = [name for name, _ in _GREEKS.values()]
    variance, volatility = (trusted(price(MODEL, swap, greeks=names)) for swap in (_VARIANCE, _VOLATILITY))
    of_root = [variance.fair_strike_greeks[name] / (2 * variance.fair_strike**0.5) for name in ("d_v0", "d_theta")]
    moved = [100 * strike(MODEL.replace(**change), _VARIANCE) ** 0.5 for change in ({"v0": 0.11**2}, {"theta": 0.021})]
    yield Row("Exhibits 5 and 7, ∂√K_var/∂v₀ and ∂√K_var/∂θ", "0.606 3.16", of_root)
    yield Row("√K_var at √v₀ = 11%, and at θ = 0.021", "13.375 13.879", moved)
    greeks = [100 * volatility.fair_strike_greeks[name] for name in names]
    yield Row("Exhibits 5 to 8, 100 · ∂K_vol/∂(v₀, κ, θ, σ)", "", greeks)


def _draw(out: Path, greek_exhibits: list[int]) -> None:
    """Every curve comes from two surfaces. With no interest, a swap's greeks are those of its fair strike."""
    vols, names = np.append(np.linspace(0.05, 0.30, 101), MODEL.v0**0.5), [name for name, _ in _GREEKS.values()]
    variance, volatility = (
        {name: surface[name](t=0, v=vols**2, I=0) for name in surface}
        for swap in (_VARIANCE, _VOLATILITY)
        for surface in [trusted(solve(MODEL, swap, greeks=names, times=0, window={"v": (0.05**2, 0.09), "I": (0, 0)}))]
    )
    root = np.sqrt(variance["fair_strike"])
    labels = "fair strike, %", "convexity value, volatility points"
    _exhibit(out, 3, vols, 100 * root, 100 * volatility["fair_strike"], "Fair strikes", labels)
    for number in greek_exhibits:
        name, symbol = _GREEKS[number]
        labels = rf"$\partial K/\partial {symbol}$", "difference, variance less volatility swap"
        title = f"Sensitivity of the fair strikes to ${symbol}$"
        _exhibit(out, number, vols, variance[name] / (2 * root), volatility[name], title, labels)


def _exhibit(
    out: Path, number: int, vols: np.ndarray, root: np.ndarray, vol: np.ndarray, title: str, labels: tuple[str, str]
) -> None:
    """Both strikes' curves on the left, and their difference on the right. The last point is the paper's own."""
    figure = new_figure(10.0, 4.0)
    left, right = map(styled, figure.subplots(1, 2))
    left.plot(100 * vols[:-1], root[:-1], label=r"variance swap, $\sqrt{K_\mathrm{var}}$")
    left.plot(100 * vols[:-1], vol[:-1], "--", label=r"volatility swap, $K_\mathrm{vol}$")
    right.plot(100 * vols[:-1], (root - vol)[:-1], color=COLORS[2])
    for ax, curve, label in zip((left, right), (vol, root - vol), labels, strict=True):
        ax.plot(100 * vols[-1], curve[-1], **TODAY | {"label": r"the paper's $\sqrt{v_0}$"})
        ax.set(xlabel=r"initial volatility $\sqrt{v_0}$, %", ylabel=label, xlim=(5, 30))
    left.legend(frameon=False)
    figure.suptitle(f"Exhibit {number}. {title}")
    save_figure(figure, out / f"exhibit_{number}.png")
