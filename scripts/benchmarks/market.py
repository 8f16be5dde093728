"""Trades on parameters such as a calibration gives, with all greeks, at the default tolerance."""

from __future__ import annotations

import statistics
from collections.abc import Callable

from benchmarks.common import Config, Rows, baseline, ms, priced

# (v0, κ, θ, σ, ρ, trading days to run, the strike's volatility over today's): calm, stressed and between.
REGIMES = (
    (0.012, 2.2, 0.06, 1.1, -0.78, 84, 1.3),
    (0.025, 5.5, 0.045, 1.4, -0.72, 21, 1.1),
    (0.04, 1.4, 0.07, 0.7, -0.65, 252, 1.0),
    (0.09, 3.5, 0.05, 0.9, -0.8, 126, 1.15),
    (0.3, 7.0, 0.09, 1.8, -0.85, 42, 0.85),
)
JUMPS = {"jump_intensity": 0.4, "jump_mean": -0.11, "jump_std": 0.12}
# What each model adds to Heston's parameters. GARCH and 3/2 keep about Heston's noise and speed where v = θ.
MODELS: dict[str, Callable[[Config], Config]] = {
    "heston": lambda heston: {},
    "bates": lambda heston: JUMPS,
    "svjj": lambda heston: JUMPS | {"variance_jump_mean": 0.04, "jump_coupling": -0.4},
    "garch": lambda heston: {"sigma_v": 0.5 * heston["sigma_v"] / heston["theta"] ** 0.5},
    "three_halves": lambda heston: {
        "kappa": heston["kappa"] / heston["theta"],
        "sigma_v": 0.4 * heston["sigma_v"] / heston["theta"],
    },
}
FAMILIES = {
    "Heston call": ("heston", "variance_call"),
    "Bates call": ("bates", "variance_call"),
    "GARCH call": ("garch", "variance_call"),
    "SVJJ call": ("svjj", "variance_call"),
    "3/2 call": ("three_halves", "variance_call"),
    "daily capped variance swap": ("heston", "variance_swap"),
    "daily capped volatility swap under Bates": ("bates", "volatility_swap"),
    "VIX call under SVJJ": ("svjj", "vix_call"),
    "European call": ("heston", "european_call"),
}


def trade(model: str, contract: str, regime: tuple[float, ...]) -> Config:
    v0, kappa, theta, sigma_v, rho, days, moneyness = regime
    heston = {"type": model, "v0": v0, "kappa": kappa, "theta": theta, "sigma_v": sigma_v, "rho": rho}
    vol, maturity = moneyness * v0**0.5, days / 252
    terms = {
        "variance_call": {"vol_strike": vol},
        "vix_call": {"strike": 120 * vol},
        "european_call": {"strike": 100 * moneyness**0.25},
    }.get(contract, {"vol_strike": vol, "cap": 2.5, "sampling": {"returns": days}})
    return {
        "model": heston | MODELS[model](heston),
        "market": {"rate": 0.03, "spot": 100},
        "contract": {"type": contract, "maturity": maturity} | terms,
        "greeks": "all",
    }


def run() -> Rows:
    unit = baseline()
    for name, family in FAMILIES.items():
        times, results = zip(*(priced(trade(*family, regime), 2) for regime in REGIMES), strict=True)
        median, converged = statistics.median(times), sum(result.converged for result in results)
        speed = f"{ms(median)}, {unit / median:.1f}× the paper's grid; {ms(max(times))}"
        yield f"{name}: median; slowest", f"{speed}; {converged} of {len(results)} converged"
