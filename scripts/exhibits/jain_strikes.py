"""Jain (2007), "Essays on Volatility Derivatives and Portfolio Optimization", chapter 2: jumps and discrete fixings."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from exhibits.broadie_jain import MODEL, RATE
from exhibits.comparison import Row, log_jump_mean, strike, table, trusted
from volpde import Bates, BlackScholes, Merton, VarianceSwap, VolatilitySwap
from volpde.analytics import convexity, vix_level
from volpde.contracts import VIX_WINDOW

_JUMPS = {"jump_intensity": 0.11, "jump_mean": log_jump_mean(-0.12, 0.15), "jump_std": 0.15}
BATES_AS_PRINTED = Bates(v0=0.094**2, kappa=3.99, theta=0.014, sigma_v=0.27, rho=-0.79, **_JUMPS)
# Only this v0 gives the fair variance strike that the chapter's four models are said to share.
_BATES = BATES_AS_PRINTED.replace(v0=0.00986386)
_MERTON, _HESTON = Merton(vol=0.11394, **_JUMPS), MODEL.replace(v0=0.10101**2)
_RETURNS = (12, 52, 252, None)

# Table 2.7: √K_var, K_vol, and three standard errors of the K_vol that were simulated.
_PRINTED = {
    "Black-Scholes": (BlackScholes(vol=0.13261), "13.86 13.33 13.27 13.26", "13.54 13.33 13.28 13.26", 0.0),
    "Heston": (_HESTON, "13.78 13.36 13.28 13.26", "13.40 13.14 13.10 13.09", (0.02, 0.02, 0.02, 0.0)),
    "Merton": (_MERTON, "13.87 13.39 13.29 13.26", "12.80 12.56 12.50 12.48", 0.0),
    "Bates": (_BATES, "13.89 13.40 13.29 13.26", "12.76 12.31 12.24 12.22", (0.04, 0.04, 0.04, 0.0)),
}
# Table 2.8: for each maturity, √K_var with the divisor n − 1 and with n, and then with continuous sampling.
_BY_MATURITY = {
    "1/12": (1 / 12, (4, 21), "14.21 12.58", "12.31 12.29 12.29"),
    "0.5": (0.5, (6, 26, 126), "14.26 13.23 13.02", "13.02 12.98 12.97 12.97"),
    "1": (1, (12, 52, 252), "13.89 13.40 13.29", "13.30 13.27 13.26 13.26"),
    "30": (30, (360, 1560, 7560), "13.67 13.63 13.63", "13.65 13.63 13.63 13.63"),
}


def reproduce(out: Path, quick: bool) -> str:
    """The table. This topic has no figures."""
    return table([*_strikes(), *_maturities(), *_convexity(), *_against_vix()])


def _terms(returns: int | None) -> dict[str, object]:
    return {"maturity": 1, "sampling": returns and {"returns": returns, "divisor": "n-1"}}


def _strikes() -> Iterator[Row]:
    for name, (model, variances, volatilities, noise) in _PRINTED.items():
        ours = [100 * strike(model, VarianceSwap(**_terms(n)), rate=RATE) ** 0.5 for n in _RETURNS]
        yield Row(f"Table 2.7, {name}, √K_var", variances, ours)
        ours = [100 * strike(model, VolatilitySwap(**_terms(n)), rate=RATE) for n in _RETURNS]
        yield Row(f"Table 2.7, {name}, K_vol", volatilities, ours, noise)
    printed_v0 = 100 * strike(BATES_AS_PRINTED, VarianceSwap(maturity=1)) ** 0.5
    yield Row("Table 2.1, Bates, √K_var with √v₀ = 9.4%", "13.261", [printed_v0])


def _maturities() -> Iterator[Row]:
    for name, (maturity, counts, less_one, whole) in _BY_MATURITY.items():
        swaps = [
            VarianceSwap(maturity=maturity, sampling=n and {"returns": n, "divisor": "n"}) for n in (*counts, None)
        ]
        ours = [100 * strike(_BATES, swap, rate=RATE) ** 0.5 for swap in swaps]
        label = f"Table 2.8, Bates, √K_var at T = {name}, n = {', '.join(map(str, counts))}"
        # The table does not say how long its month is.
        slack = 0.015 * (maturity < 0.5)
        yield Row(label, less_one, [x * (n / (n - 1)) ** 0.5 for x, n in zip(ours, counts, strict=False)], slack)
        yield Row("the same with the divisor n, and n = ∞", whole, ours, slack)


def _convexity() -> Iterator[Row]:
    heston, merton, bates = (
        trusted(convexity(model, VolatilitySwap(**_terms(12)), rate=RATE, tolerance=1e-4))
        for model in (_HESTON, _MERTON, _BATES)
    )
    ours = [100 * report.approximations["second_order"] for report in (heston, merton, bates)]
    label = "Tables 2.9, 2.3, 2.6, second-order K_vol at n = 12: Heston, Merton, Bates"
    yield Row(label, "13.31 10.985 10.874", ours, (0.02, 0.25, 0.25))
    tails = [merton.tail_probability, bates.tail_probability]
    yield Row("Tables 2.3, 2.6, P(V > 2·E[V]) at n = 12: Merton, Bates", "0.053 0.061", tails, 0.003)


def _against_vix() -> Iterator[Row]:
    models = [_BATES.replace(jump_intensity=0.5, jump_mean=log_jump_mean(m, 0), jump_std=0) for m in (-0.2, 0, 0.2)]
    ours = [100 * strike(model, VarianceSwap(maturity=VIX_WINDOW)) ** 0.5 for model in models]
    yield Row("Table 2.10, 30-day √K_var with jumps of −20%, 0, +20%", "18.81 10.24 16.46", ours)
    yield Row("Table 2.10, the VIX with those jumps", "18.34 10.24 16.78", [vix_level(model) for model in models])
