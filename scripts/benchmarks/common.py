"""The trades that several topics use, and how they are timed."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, TypeVar

import numpy as np

import volpde

T = TypeVar("T")
Config = dict[str, Any]
Rows = Iterator[tuple[str, str]]

HESTON = {"type": "heston", "v0": 0.010201, "kappa": 6.21, "theta": 0.019, "sigma_v": 0.31, "rho": -0.7}
SWAP = {"model": HESTON, "market": {"rate": 0.0319}, "contract": {"type": "volatility_swap", "maturity": 1}}
CALL = SWAP | {"contract": {"type": "variance_call", "maturity": 1, "variance_strike": 0.017585}}
PAPER_GRID = {
    "scheme": "douglas",
    "order": 2,
    "grid": {"v": 400, "I": 400, "t": 2000, "v_max": 0.2, "I_max": 0.1, "spacing": "uniform"},
    "boundaries": dict.fromkeys(("v_min", "v_max", "I_min", "I_max"), "linear"),
}
TRANSFORM = {"method": "transform", "tolerance": 1e-9}

_CALLS = itertools.count(1)


def timed(job: Callable[[], T], runs: int) -> tuple[float, T]:
    """The least seconds in `runs` runs, and the last result."""
    least = math.inf
    for _ in range(runs):
        began = time.perf_counter()
        result = job()
        least = min(least, time.perf_counter() - began)
    return least, result


def priced(config: Config, runs: int) -> tuple[float, volpde.Result]:
    """`timed` for a config, validation and error estimate included. No two runs have quite the same model."""

    def job() -> volpde.Result:
        model = config["model"] | {"kappa": config["model"]["kappa"] * (1 + 1e-13 * next(_CALLS))}
        return volpde.run(config | {"model": model})

    return timed(job, runs)


@cache
def baseline() -> float:
    """The seconds that the volatility swap takes on the paper's grid."""
    return priced(SWAP | {"solver": PAPER_GRID}, 4)[0]


def error_of(config: Config, result: volpde.Result, reference: Config = TRANSFORM, doubt: float = math.inf) -> float:
    """The distance from the answer of the solver `reference`, relative to the scale that the tolerance refers to.

    It is NaN if that answer's own error, on the same scale, may exceed `doubt`.
    """
    exact = volpde.run(config | {"solver": reference, "greeks": None})
    if exact.fair_strike is not None:
        distance, own, scale = result.fair_strike - exact.fair_strike, exact.fair_strike_error, exact.fair_strike
    else:
        contract = config["contract"]
        swap = contract | {"type": contract["type"].split("_")[0] + "_swap", "variance_strike": 0}
        forward = volpde.run(config | {"contract": swap, "solver": reference | {"tolerance": 1e-4}, "greeks": None})
        distance, own, scale = result.value - exact.value, exact.error_estimate, max(exact.value, forward.value / 100)
    return abs(distance) / scale if own <= doubt * scale else math.nan


def random_trades(count: int, seed: int = 1) -> list[Config]:
    """Heston trades, log-uniform in v0 0.004–0.65, κ 0.3–12, θ 0.01–0.2, σ 0.1–1.8 and maturity 0.02–8.

    A third each are volatility swaps, variance calls and variance puts; three in ten are running; strikes lie
    within a factor e^±0.6 of the expected variance.
    """
    rng, trades = np.random.default_rng(seed), []
    low, high = np.log([0.004, 0.3, 0.01, 0.1, 0.02]), np.log([0.65, 12, 0.2, 1.8, 8])
    for n in range(count):
        v0, kappa, theta, sigma_v, maturity = np.exp(rng.uniform(low, high)).tolist()
        contract: Config = {"type": ("volatility_swap", "variance_call", "variance_put")[n % 3], "maturity": maturity}
        past = rng.uniform(0.05, 0.95) if rng.random() < 0.3 else 0.0
        reversion = kappa * maturity * (1 - past)
        to_come = theta - (v0 - theta) * math.expm1(-reversion) / reversion
        so_far = to_come * math.exp(rng.uniform(-0.7, 0.7))
        if past:
            contract |= {"elapsed": past * maturity, "realized_variance": so_far}
        if n % 3:
            contract["variance_strike"] = (past * so_far + (1 - past) * to_come) * math.exp(rng.uniform(-0.6, 0.6))
        model = {"type": "heston", "v0": v0, "kappa": kappa, "theta": theta, "sigma_v": sigma_v}
        trades.append({"model": model, "market": {"rate": 0.03}, "contract": contract})
    return trades


def ms(seconds: float) -> str:
    return f"{1e3 * seconds:.1f} ms"
