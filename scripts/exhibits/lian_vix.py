"""Lian (2010), chapters 6 to 8: the convexity correction, and futures and options on the VIX."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline
from scipy.special import binom

from exhibits.broadie_jain import MODEL, RATE
from exhibits.comparison import Row, table, trusted
from exhibits.lian_swaps import WITH_JUMPS
from volpde import Garch, Heston, VarianceCall, VarianceSwap, VixCall, VixFuture, VolatilitySwap, price
from volpde.analytics import Convexity, convexity
from volpde.plots import plot_vix_density, plot_vix_futures, plot_vix_smile
from volpde.plots.style import new_figure, save_figure, styled

_HESTON = MODEL.replace(sigma_v=0.61)
_VIX_HESTON = Heston(v0=0.087**2, kappa=5.5805, theta=0.03259, sigma_v=0.5885)
_GARCH = Garch(v0=0.19**2, kappa=20.889, theta=0.0397, sigma_v=4.438)
_OPTIONS = {"Heston": (_HESTON, 13), "SVJJ": (WITH_JUMPS, 20)}
_PATHWISE = (
    ("below E[V]", 0, 1, "61.0 1.74 0.74 0.36"),
    ("from E[V] to 2·E[V]", 1, 2, "31.6 -0.467 0.202 -0.107"),
    ("above 2·E[V]", 2, 14, "7.4 -10.37 13.8 -25.45"),
)


def reproduce(out: Path, quick: bool) -> str:
    """The table, and for chapters 7 and 8, which print figures alone, lian_vix_heston.png and lian_vix_svjj.png."""
    for name in ["Heston"] if quick else _OPTIONS:
        _draw(out, name, *_OPTIONS[name])
    return table([*_swaps(), *_pathwise(), *_futures(), *_options()])


def _error(report: Convexity) -> float:
    """That of the second-order expansion, in percent."""
    return 100 * (report.approximations["second_order"] / report.exact - 1)


def _swaps() -> Iterator[Row]:
    report = trusted(convexity(_HESTON, VolatilitySwap(maturity=1)))
    ours = [100 * x for x in (report.exact, *report.approximations.values())]
    label = "Table 6.1, K_vol: exact; second, third, fourth order; improved"
    yield Row(label, "12.701 12.586 12.979 12.190 12.728", ours, 0.002)
    yield Row("Table 6.1, Var(V)/E[V]²", "0.407", [report.central_moments[2] / report.upper_bound**4])
    errors = [_error(trusted(convexity(model, VolatilitySwap(maturity=0.3)))) for model in (_HESTON, _GARCH)]
    yield Row("Section 6.3, error of second order at T = 0.3, %: Heston, GARCH", "-2 -0.8", errors)


def _pathwise() -> Iterator[Row]:
    """Table 6.2, in x = V/E[V]. The density of x is the curvature of call prices, which are by transform."""
    mean = trusted(price(_HESTON, VarianceSwap(maturity=1))).fair_strike
    edges = np.concatenate([np.linspace(0, 1, 41)[:-1], np.linspace(1, 2, 21)[:-1], np.geomspace(2, 14, 41)])
    calls = [VarianceCall(maturity=1, variance_strike=mean * x) for x in edges[1:]]
    prices = [1.0, *(trusted(price(_HESTON, call, method="transform")).value / mean for call in calls)]
    density = CubicSpline(edges, prices).derivative(2)
    for name, low, high, printed in _PATHWISE:
        x = np.linspace(max(low, 0.05), high, 2001)
        chance = simpson(density(x), x=x)
        expansions = np.cumsum([binom(0.5, order) * (x - 1) ** order for order in range(5)], axis=0)[2:]
        errors = simpson((expansions / np.sqrt(x) - 1) * density(x), x=x) / chance
        ours = 100 * np.append(chance, errors)
        label = f"Table 6.2, V {name}, %: probability; mean error of second, third, fourth order"
        yield Row(label, printed, ours)


def _futures() -> Iterator[Row]:
    jumps, wild, plain = (
        trusted(convexity(model, VixFuture(maturity=1)))
        for model in (WITH_JUMPS, WITH_JUMPS.replace(sigma_v=0.5), _VIX_HESTON)
    )
    ours = [jumps.exact, jumps.approximations["second_order"], jumps.approximations["improved"]]
    yield Row("Section 6.3.3, VIX future, SVJJ: exact, second order, improved", "13.40 12.78 13.07", ours)
    ours = [plain.exact, plain.approximations["second_order"], plain.approximations["third_order"]]
    yield Row("Section 6.3.3, VIX future, Heston: exact, second, third order", "16.90 16.66 17.70", ours)
    yield Row("Section 6.3.3, error of second order, %: SVJJ, Heston", "-4.60 -1.8", [_error(jumps), _error(plain)])
    label = "Section 7.2.4, that error under SVJJ, with σ = 0.14 and 0.5"
    yield Row(label, "-4.47 -11.3", [_error(jumps), _error(wild)], 0.11)


def _calls(model: Heston, strike: float, maturities: Iterable[float], method: str = "pde") -> list[float]:
    return [
        trusted(price(model, VixCall(maturity=T, strike=strike), rate=RATE, method=method)).value for T in maturities
    ]


def _options() -> Iterator[Row]:
    for name, (model, strike) in _OPTIONS.items():
        yield Row(f"Chapter 8, {name}: calls struck at {strike}, T = 0.25, 1", "", _calls(model, strike, [0.25, 1]))


def _draw(out: Path, name: str, model: Heston, strike: float) -> None:
    """The curves are by transform, which is quicker for so many points."""
    figure, maturities = new_figure(10.0, 7.0), np.linspace(0.15, 1.4, 26) ** 2
    curve, density, calls, smile = map(styled, figure.subplots(2, 2).flat)
    plot_vix_futures(model, 2.0, curve, method="transform")
    plot_vix_density(model, 0.25, ax=density, method="transform")
    plot_vix_smile(model, 0.25, ax=smile, method="transform")
    calls.plot(maturities, _calls(model, strike, maturities, method="transform"))
    calls.set(xlabel="maturity, years", ylabel="price, index points", title=f"VIX calls struck at {strike}")
    figure.suptitle(f"Futures and options on the VIX under {name}")
    save_figure(figure, out / f"lian_vix_{name.lower()}.png")
