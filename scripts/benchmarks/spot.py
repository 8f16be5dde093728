"""Contracts on spot and variance together, on market-like parameters, at a tolerance of 1e-4."""

from __future__ import annotations

import resource
import statistics
import sys

from benchmarks.common import Config, Rows, baseline, ms, priced
from benchmarks.market import JUMPS, REGIMES

SWAPS = ("gamma_swap", "corridor_variance_swap", "conditional_variance_swap")
OPTIONS = ("timer_call", "timer_put", "target_volatility_call", "volatility_knockout_call")


def trades(contract: str) -> list[Config]:
    """Two trades a regime. The second has jumps, and for a swap daily fixings; a timer has a last date instead."""
    found = []
    for v0, kappa, theta, sigma_v, rho, days, moneyness in REGIMES:
        heston = {"type": "heston", "v0": v0, "kappa": kappa, "theta": theta, "sigma_v": sigma_v, "rho": rho}
        vol, maturity, strike = moneyness * v0**0.5, days / 252, 100 * moneyness**0.25
        terms = {
            "gamma_swap": {},
            "corridor_variance_swap": {"lower": 90, "upper": 105},
            "conditional_variance_swap": {"upper": 102},
            "target_volatility_call": {"strike": strike, "target_vol": vol},
            "volatility_knockout_call": {"strike": strike, "vol_barrier": 1.2 * vol},
        }.get(contract, {"strike": strike, "variance_budget": vol**2 * maturity})
        if contract.startswith("timer"):
            variants = [(heston, {}), (heston, {"maturity": 1.5 * maturity})]
        else:
            fixings = {"sampling": {"returns": days}} if contract in SWAPS else {}
            life = {"maturity": maturity}
            variants = [(heston, life), (heston | JUMPS | {"type": "bates"}, life | fixings)]
        common = {"market": {"rate": 0.03, "dividend_yield": 0.01, "spot": 100}, "solver": {"tolerance": 1e-4}}
        found += [common | {"model": model, "contract": {"type": contract} | terms | more} for model, more in variants]
    return found


def run() -> Rows:
    unit = baseline()
    for group, contracts in (("swaps", SWAPS), ("options", OPTIONS)):
        timed: list[float] = []
        for contract in contracts:
            times, results = zip(*(priced(config, 2) for config in trades(contract)), strict=True)
            timed += times
            converged = f"{sum(result.converged for result in results)} of {len(results)} converged"
            yield f"{contract}: median; slowest", f"{ms(statistics.median(times))}; {ms(max(times))}; {converged}"
        figures = f"{statistics.median(timed) / unit:.2f}; {max(timed) / unit:.2f}"
        yield f"{group}, in times of the paper's grid: median; slowest", figures
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    yield "peak memory of this process", f"{peak:.0f} MB"
