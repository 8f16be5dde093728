"""Jain (2007), chapter 4: the VIX and its futures, which the thesis quotes as ten times the index."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from exhibits.broadie_jain import MODEL
from exhibits.comparison import Row, log_jump_mean, strike, table, trusted
from exhibits.jain_strikes import BATES_AS_PRINTED
from volpde import Bates, Heston, VixFuture
from volpde.analytics import convexity, vix_level

_DAYS = (56, 84, 147, 238)
# Table 4.3's √v0, κ, √θ, σ, ρ and then λ, mean jump, b; Table 4.4's VIX and futures; what rounding the former can do.
_FITS = {
    "Heston fitted to prices": ((0.1234, 2.73, 0.1952, 0.6756, -0.50), "13.27 138.8 143.8 152.2 159.1", 0.0),
    "Heston fitted to volatilities": ((0.1287, 2.70, 0.1852, 0.7616, -0.48), "13.56 131.5 134.5 140.2 145.2", 0.0),
    "Bates fitted to prices": (
        (0.1148, 3.03, 0.1589, 0.4426, -0.52, 0.15, -0.08, 0.1615),
        "14.02 146.8 149.9 155.1 159.1",
        0.7,
    ),
    "Bates fitted to volatilities": (
        (0.1159, 3.75, 0.1526, 0.4457, -0.55, 0.14, -0.06, 0.1821),
        "14.15 147.8 150.6 154.8 157.8",
        0.7,
    ),
}


def reproduce(out: Path, quick: bool) -> str:
    """The table. This topic has no figures."""
    return table([*_methods(), *_curves()])


def _methods() -> Iterator[Row]:
    for name, model, printed in (
        ("Heston", MODEL, "132.8036 132.4424 0.0448"),
        ("Bates", BATES_AS_PRINTED, "130.4416 129.8217 0.0494"),
    ):
        report = trusted(convexity(model, VixFuture(maturity=180 / 365)))
        ours = [10 * report.exact, 10 * report.approximations["second_order"], report.tail_probability]
        yield Row(f"Table 4.2, {name}: future, second order, P(VIX² > 2·E[VIX²])", printed, ours)
    yield Row("Table 4.2, Heston: future at T = 0.5", "132.8036", [10 * strike(MODEL, VixFuture(maturity=0.5))])


def _curves() -> Iterator[Row]:
    for name, (fit, printed, rounding) in _FITS.items():
        vol, kappa, level, sigma_v, rho, *jumps = fit
        model = Heston(v0=vol**2, kappa=kappa, theta=level**2, sigma_v=sigma_v, rho=rho)
        if jumps:
            rate, mean, std = jumps
            model = Bates(**dict(model), jump_intensity=rate, jump_mean=log_jump_mean(mean, std), jump_std=std)
        futures = [10 * strike(model, VixFuture(maturity=days / 365)) for days in _DAYS]
        yield Row(f"Table 4.4, {name}", printed, [vix_level(model), *futures], (rounding / 10, *[rounding] * 4))
