"""Random surfaces with all greeks on their default windows, judged near the kink by the transform."""

from __future__ import annotations

import math
import time
import warnings
from typing import Any

import numpy as np

import volpde
from benchmarks.common import Config, Rows
from benchmarks.edges import between, on_variance
from volpde._core.slips import meant

COUNT, TOLERANCE = 60, 1e-4
JUDGED = ("value", "d_v0", "d_v0_v0", "d_kappa", "d_theta", "d_sigma_v", "d_jump_intensity", "d_accrued", "d_time")


def random_trade(seed: int) -> tuple[Config, Config]:
    """Those of the topic `edges`, with every eighth under the 3/2 model."""
    model, contract = on_variance(rng := np.random.default_rng(seed))
    if seed % 8 == 7 and "v0" in model:
        level = max(model["v0"], 0.01)
        model = {"type": "three_halves", "v0": level, "theta": model["theta"], "kappa": between(rng, 10, 60)}
        model["sigma_v"] = between(rng, 1, 10)
    return model, contract


def exact(model: Config, contract: Config, t: float, v: float, I: float) -> dict[str, float]:
    """The running trade in that state."""
    start = contract.get("forward_start", 0.0)
    life = {"maturity": contract["maturity"] - min(t, start), "forward_start": max(start - t, 0.0)}
    life |= {"elapsed": t - start, "realized_variance": I / (t - start)} if t > start else {}
    state = {"vol": math.sqrt(v)} if "vol" in model else {"v0": v}
    result = volpde.price(
        meant(model | state), meant(contract | life), greeks="all", method="transform", tolerance=1e-7
    )
    errors = {"value": result.error_estimate} | result.greek_errors
    values = {"value": result.fair_strike or result.value} | result.greeks
    return {name: x for name, x in values.items() if name in JUDGED and errors[name] <= TOLERANCE * abs(x) + 1e-12}


def at_the_money(model: Config, contract: Config) -> float:
    """The scale of the tolerance today: a swap's fair strike, or the price of an option struck there."""
    underlying, kind = contract["type"].split("_")
    swap = {key: x for key, x in contract.items() if key != "cap"} | {"type": f"{underlying}_swap"}
    fair = volpde.price(model, swap, method="transform").fair_strike
    struck = contract | {"variance_strike": meant(fair ** (2 if underlying == "volatility" else 1))}
    return fair if kind == "swap" else max(volpde.price(model, struck, method="transform").value, fair / 100)


def miss(surface: Any, model: Config, contract: Config, seed: int) -> float:
    """The largest error in allowances, at three points about the first kink, if the window holds it."""
    rng, worst, start = np.random.default_rng(seed), 0.0, contract.get("forward_start", 0.0)
    read = {name: surface[name] for name in surface}
    read["value"] = surface["fair_strike" if "fair_strike" in surface.quantities else "value"]
    (low, high), line = surface.window["v"], np.linspace(*surface.window["I"], 2001)
    scale = at_the_money(model, contract)
    for t, v in zip(
        np.array(surface.times)[[3, 10, -1]], (high, low + (high - low) * rng.random() ** 3, low), strict=True
    ):
        bends = np.abs(np.diff(read["value"](t=t, v=v, I=line), 2)) + 1e-300
        I = float(rng.choice(line[1:-1], p=bends / bends.sum())) * (t > start)
        I = min(I, 9 * (t - start)) if t > start else I  # A larger variance is refused as a misprint.
        known = exact(model, contract, t, v, I)
        for name, value in known.items():
            sizes = {
                "d_v0": max(v, high / 4),
                "d_v0_v0": max(v, high / 4) ** 2 / 10,
                "d_accrued": line[-1],
                "d_time": surface.window["t"][1],
            }
            size = 1.0 if name == "value" else sizes.get(name) or model[name.removeprefix("d_")]
            allowed = (1 if name == "value" else 30) * max(abs(value), max(scale, abs(known.get("value", 0))) / size)
            allowed *= 10 if name == "d_v0_v0" else 1
            worst = max(worst, abs(read[name](t=t, v=v, I=I) - value) / (TOLERANCE * allowed))
    return worst


def solved(seed: int) -> tuple[float, Any, float]:
    """The seconds, the surface, and its largest error in allowances."""
    model, contract = random_trade(seed)
    began = time.process_time()
    with warnings.catch_warnings(action="ignore", category=volpde.AccuracyWarning):
        surface = volpde.solve(model, contract, greeks="all", tolerance=TOLERANCE)
    return time.process_time() - began, surface, miss(surface, model, contract, seed)


def run() -> Rows:
    solved(0)
    seconds, converged, shares = np.array([(s, bool(x.converged), e) for s, x, e in map(solved, range(COUNT))]).T
    yield f"of {COUNT} surfaces, converged", f"{converged.sum():.0f}"
    yield (
        "their error over the allowance: median, largest",
        f"{np.median(shares):.2f}, {shares[converged > 0].max():.2f}",
    )
    yield "seconds: median, 90%, slowest", ", ".join(f"{x:.2f}" for x in np.percentile(seconds, [50, 90, 100]))
