"""How the default tolerance holds on random trades, judged by another method or else by a much finer solve."""

from __future__ import annotations

import math

import numpy as np

import volpde
from benchmarks.common import TRANSFORM, Config, Rows, error_of, random_trades

TOLERANCE = 1e-5
FINER = {"tolerance": 1e-7}
# A reference judges only what it knows to this share of the tolerance.
SURE = 0.1
# (the model, whether the fixings are daily, the reference's solver, how many trades)
FAMILIES = {
    "Heston": ("heston", False, TRANSFORM, 2000),
    "Bates": ("bates", False, TRANSFORM, 200),
    "SVJJ": ("svjj", False, TRANSFORM, 60),
    "Merton": ("merton", False, TRANSFORM, 100),
    "3/2": ("three_halves", False, TRANSFORM, 60),
    "GARCH, against a solve to 1e-7": ("garch", False, FINER, 60),
    "daily fixings, Merton": ("merton", True, TRANSFORM, 60),
    "daily fixings, Heston, against a solve to 1e-7": ("heston", True, FINER, 60),
}


def recast(config: Config, kind: str, rng: np.random.Generator) -> Config:
    """A Heston trade under a model of that `kind`. GARCH and 3/2 keep its speed, and part of its noise, where v = θ."""
    model = config["model"] | {"type": kind}
    theta, sigma_v = model["theta"], model["sigma_v"]
    if kind == "garch":
        model["sigma_v"] = min(sigma_v / math.sqrt(theta), math.sqrt(1.5 * model["kappa"]))
    if kind == "three_halves":
        model |= {"kappa": model["kappa"] / theta, "sigma_v": min(sigma_v / theta, 10.0)}
    if kind == "merton":
        model = {
            "type": kind,
            "vol": math.sqrt(config["contract"].get("variance_strike", theta) * rng.uniform(0.5, 1.2)),
        }
    if kind in ("merton", "bates", "svjj"):
        model |= {"jump_intensity": rng.uniform(0.05, 1.5), "jump_mean": rng.uniform(-0.2, 0.02)}
        model |= {"jump_std": rng.uniform(0.02, 0.2)}
    if kind == "svjj":
        model |= {"variance_jump_mean": rng.uniform(0.005, 0.08), "jump_coupling": rng.uniform(-0.8, 0)}
    return config | {"model": model}


def with_daily_fixings(config: Config, rng: np.random.Generator) -> Config:
    """The trade at its start, with a week to two years of daily returns."""
    returns = min(max(round(252 * config["contract"]["maturity"]), 5), 504)
    contract = {key: value for key, value in config["contract"].items() if key in ("type", "variance_strike")}
    model = config["model"] | ({"rho": rng.uniform(-0.9, 0)} if "v0" in config["model"] else {})
    return config | {
        "model": model,
        "contract": contract | {"maturity": returns / 252, "sampling": {"returns": returns}},
    }


def run() -> Rows:
    for seed, (name, (kind, is_daily, reference, count)) in enumerate(FAMILIES.items(), 2):
        rng = np.random.default_rng([seed, 1])
        trades = [recast(config, kind, rng) for config in random_trades(count, seed)]
        trades = [with_daily_fixings(config, rng) for config in trades] if is_daily else trades
        results = [volpde.run(config) for config in trades]
        errors = [error_of(*one, reference, SURE * TOLERANCE) for one in zip(trades, results, strict=True)]
        shares = np.array([error for error in errors if not math.isnan(error)]) / TOLERANCE
        converged = sum(result.converged for result in results)
        yield name, f"{count:,} trades"
        yield "  converged; judged; within the tolerance", f"{converged:,}; {len(shares):,}; {(shares <= 1).sum():,}"
        if len(shares):
            sizes = np.percentile(shares, [50, 99, 100])
            yield "  error over tolerance: median, 99%, largest", ", ".join(f"{x:.2f}" for x in sizes)
