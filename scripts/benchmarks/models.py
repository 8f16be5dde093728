"""Other models and contracts, surfaces, and a hedging run."""

from __future__ import annotations

import tracemalloc

import volpde
from benchmarks.common import CALL, HESTON, SWAP, Rows, ms, priced, timed
from volpde.hedging import hedge

# Jain's and Lian's parameters, and a 3/2 model with a very heavy tail.
MODELS = {
    "Bates": {"type": "bates", "v0": 0.00986386, "kappa": 3.99, "theta": 0.014, "sigma_v": 0.27}
    | {"jump_intensity": 0.11, "jump_mean": -0.139083, "jump_std": 0.15},
    "SVJJ": {"type": "svjj", "v0": 0.007569, "kappa": 3.46, "theta": 0.008, "sigma_v": 0.14}
    | {"jump_intensity": 0.47, "jump_mean": -0.086539, "jump_std": 1e-4}
    | {"variance_jump_mean": 0.05, "jump_coupling": -0.38},
    "GARCH": {"type": "garch", "v0": 0.0361, "kappa": 20.889, "theta": 0.0397, "sigma_v": 4.438},
    "3/2": {"type": "three_halves", "v0": 0.06, "kappa": 22.84, "theta": 0.218, "sigma_v": 8.56},
}
LOOSE = {"solver": {"tolerance": 1e-4}}
DAILY = {"maturity": 1, "sampling": {"returns": 252}}
DATED = {"start": "2025-06-30", "end": "2026-06-30", "calendar": "NYSE"}
TODAY = {"as_of": "2025-06-30", "rate": 0.0319}
CURVE = {
    "variance_curve": {
        "maturities": ["2025-07-18", "2025-09-19", "2025-12-19", "2026-09-18"],
        "vol_strikes": [0.11, 0.12, 0.13, 0.14],
        "calendar": "NYSE",
    }
}


def run() -> Rows:
    for name, model in MODELS.items():
        seconds, swap = priced(SWAP | LOOSE | {"model": model}, 5)
        call = {"type": "variance_call", "maturity": 1, "vol_strike": swap.fair_strike}
        option, _ = priced(CALL | LOOSE | {"model": model, "contract": call}, 5)
        yield f"{name} volatility swap; variance call, at 1e-4", f"{ms(seconds)}; {ms(option)}"
    for label, contract in (
        ("volatility swap", {"type": "volatility_swap"}),
        ("capped variance swap", {"type": "variance_swap", "vol_strike": 0.13, "cap": 2.5}),
        ("capped variance swap at fair", {"type": "variance_swap", "cap": 2.5}),
    ):
        yield f"daily-sampled {label}, at 1e-4", ms(priced(SWAP | LOOSE | {"contract": contract | DAILY}, 5)[0])
    capped = {"type": "variance_swap", "vol_strike": 0.13, "cap": 2.5} | DATED
    times = (priced(SWAP | LOOSE | {"contract": capped, "market": TODAY | more}, 5)[0] for more in ({}, CURVE))
    yield "dated capped variance swap, at 1e-4; on a curve of four pillars", "; ".join(map(ms, times))
    yield (
        "Heston VIX call",
        ms(priced(SWAP | {"contract": {"type": "vix_call", "maturity": 0.25, "strike": 13}}, 15)[0]),
    )
    for name, config in (("swap", SWAP), ("call", CALL)):
        value, greeks = (_surface_seconds(config["contract"], greeks) for greeks in (None, "all"))
        yield f"the {name}'s default surface; with all greeks", f"{value:.2f} s; {greeks:.2f} s"
    yield "10,000 paths hedged daily for a year", _hedging()


def _surface_seconds(contract: dict, greeks: str | None) -> float:
    return timed(lambda: volpde.solve(HESTON, contract, rate=0.0319, greeks=greeks), 1)[0]


def _hedging() -> str:
    portfolios = [{"method": "least_squares", "options": count} for count in (8, 32)]
    settings = {"spot": 100, "rate": 0.0319, "drift": 0.07, "paths": 10_000, "portfolios": portfolios}
    seconds, _ = timed(lambda: hedge(HESTON, SWAP["contract"], **settings), 1)
    tracemalloc.start()
    hedge(HESTON, SWAP["contract"], **settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.1f} s, {peak / 1e6:.0f} MB of arrays"
