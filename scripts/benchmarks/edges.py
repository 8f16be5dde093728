"""Whether `converged` is true to its word at the edges of the parameters, judged by the transform.

Each equation has a function that draws its trades. To sweep another, add one to `EQUATIONS`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from benchmarks.common import Config, Rows
from volpde._core.errors import InputError
from volpde._core.slips import meant
from volpde.engines import Problem, expect
from volpde.engines.tolerance import allowed_errors
from volpde.pricing.trade import from_keywords

SPOT = 100.0
CORRELATIONS = (-1.0, -0.99, -0.97, -0.9, -0.7, 0.0, 0.9, 0.99, 1.0)
# The transform judges only what it knows to this share of the allowance.
SURE = 0.1


def between(rng: Generator, low: float, high: float) -> float:
    """Log-uniform, but at each end a tenth of the time."""
    return low * (high / low) ** min(max(rng.uniform(-0.125, 1.125), 0.0), 1.0)


def random_model(rng: Generator, *kinds: str) -> Config:
    kind = str(rng.choice(kinds))
    if kind in ("black_scholes", "merton"):
        model = {"type": kind, "vol": between(rng, 0.03, 1.5)}
    else:
        model = {"type": kind, "v0": between(rng, 1e-4 if rng.random() < 0.25 else 0.01, 0.5)}
        model |= {"kappa": between(rng, 0.3, 12), "theta": between(rng, 0.01, 0.2)}
        model |= {"sigma_v": between(rng, 0.01 if rng.random() < 0.25 else 0.3, 3), "rho": rng.choice(CORRELATIONS)}
    if kind in ("merton", "bates", "svjj"):
        model |= {"jump_intensity": between(rng, 0.05, 5), "jump_mean": rng.uniform(-0.25, 0.05)}
        model |= {"jump_std": between(rng, 0.01, 0.3)}
    if kind == "svjj":
        model |= {"variance_jump_mean": between(rng, 0.005, 0.1), "jump_coupling": rng.uniform(-1, 0)}
    return model


def mean_variance(model: Config, years: float) -> float:
    """That of the diffusion over the next `years`."""
    if "vol" in model:
        return model["vol"] ** 2
    reversion = model["kappa"] * years
    return model["theta"] - (model["v0"] - model["theta"]) * math.expm1(-reversion) / reversion


def on_the_asset(rng: Generator) -> tuple[Config, Config]:
    """Lives from two days to five years, and strikes up to three deviations from the spot."""
    model = random_model(rng, *["heston"] * 6, "bates", "svjj", "black_scholes", "merton")
    maturity = between(rng, 2 / 365, 5)
    strike = SPOT * math.exp(rng.uniform(-3, 3) * math.sqrt(mean_variance(model, maturity) * maturity))
    return model, {"type": rng.choice(["european_call", "european_put"]), "maturity": maturity, "strike": strike}


def near_the_bound(rng: Generator) -> tuple[Config, Config]:
    """At ρ = ±1, ln S cannot pass −ρ(v0 + κθT)/σ. These have nearly that correlation, and a strike near the bound."""
    model, maturity = random_model(rng, "heston"), between(rng, 5 / 365, 1)
    model |= {"v0": between(rng, 0.01, 0.2), "sigma_v": between(rng, 0.3, 2)}
    model["rho"] = rng.choice([-1, -1, 1]) * rng.choice([0.85, 0.9, 0.95, 0.97, 0.99, 0.999, 1.0])
    bound = -model["rho"] * (model["v0"] + model["kappa"] * model["theta"] * maturity) / model["sigma_v"]
    strike = SPOT * math.exp(np.clip(bound * rng.uniform(0.3, 2), -1, 1))
    return model, {"type": rng.choice(["european_call", "european_put"]), "maturity": maturity, "strike": strike}


def on_the_vix(rng: Generator) -> tuple[Config, Config]:
    """Lives from a day to two years, and strikes from half the VIX to three times it."""
    model, maturity = random_model(rng, "heston", "heston", "bates", "svjj"), between(rng, 1 / 365, 2)
    contract = {"type": rng.choice(["vix_future", "vix_call", "vix_put"]), "maturity": maturity}
    level = 100 * math.sqrt(mean_variance(model, maturity + 30 / 365))
    return model, contract | {"strike": level * between(rng, 0.5, 3)}


def on_fixings(rng: Generator) -> tuple[Config, Config]:
    """What the transform covers: variance swaps in any affine model, and any payoff if volatility is constant."""
    model = random_model(rng, "heston", "heston", "bates", "svjj", "black_scholes", "merton", "merton")
    returns = round(between(rng, 1, 252))
    contract = {"maturity": returns / rng.choice([252, 252, 52]), "sampling": {"returns": returns}}
    if "vol" not in model:
        contract["sampling"]["return_type"] = rng.choice(["log", "simple"])
        return model, contract | {"type": "variance_swap"}
    kind = rng.choice(["volatility_swap", "variance_call", "variance_put", "volatility_call", "volatility_put"])
    return model, contract | {"type": kind, "vol_strike": model["vol"] * between(rng, 0.5, 2)}


def on_variance(rng: Generator) -> tuple[Config, Config]:
    """Sampled continuously, with lives from two days to six years. Some are capped, running or start later."""
    model = random_model(rng, "heston", "heston", "heston", "bates", "svjj", "black_scholes", "merton")
    maturity, kind = between(rng, 2 / 365, 6), rng.choice(["variance", "volatility"])
    variance, stage = mean_variance(model, maturity), rng.random()
    contract = {"type": f"{kind}_{rng.choice(['swap', 'call', 'put'])}", "maturity": maturity}
    contract["variance_strike"] = variance * between(rng, 0.4, 2.5)
    if contract["type"].endswith("swap") and rng.random() < 0.5:
        contract["cap"] = between(rng, 1.2, 2.5)
    if stage < 0.25:
        contract |= {
            "elapsed": maturity * rng.uniform(0.05, 0.95),
            "realized_variance": variance * between(rng, 0.5, 2),
        }
    elif stage < 0.4:
        contract["forward_start"] = maturity * rng.uniform(0.1, 0.8)
    return meant(model), meant(contract)


# (how to draw a trade, how many)
EQUATIONS: dict[str, tuple[Callable[[Generator], tuple[Config, Config]], int]] = {
    "continuous variance": (on_variance, 200),
    "options on the asset": (on_the_asset, 60),
    "the same near a bound of S": (near_the_bound, 30),
    "the VIX": (on_the_vix, 300),
    "discrete fixings": (on_fixings, 200),
}


def random_problem(draw: Callable[[Generator], tuple[Config, Config]], seed: int) -> Problem:
    """A third have all their greeks, and half a looser tolerance than the default."""
    rng = np.random.default_rng(seed)
    settings = {"spot": SPOT, "rate": 0.03, "tolerance": rng.choice([1e-5, 1e-5, 1e-4, 1e-3])}
    return from_keywords(*draw(rng), "all" if seed % 3 == 0 else None, settings).problem


def miss(problem: Problem) -> float | None:
    """The largest error of the value and the greeks, in allowances. None if it is flagged, or cannot be judged."""
    exact = expect(replace(problem, solver=problem.solver.replace(method="transform", tolerance=1e-8)))
    solved = expect(problem)
    if not solved.converged:
        return None
    values = np.array([exact.value, *exact.greeks.values()])
    typical_v = mean_variance(problem.model.to_dict(), problem.accrual.horizon)
    allowed = allowed_errors(problem, values, _forward(problem), typical_v)
    is_sure = np.array([exact.error, *exact.greek_errors.values()]) <= SURE * allowed
    shares = np.abs([solved.value, *solved.greeks.values()] - values) / allowed
    return float(shares[is_sure].max()) if is_sure.any() else None


def _forward(problem: Problem) -> float:
    """The expected underlying of an option."""
    contract = problem.contract
    if contract.is_swap or contract.underlying == "asset":
        return SPOT
    linear = "vix_future" if contract.underlying == "vix" else contract.name.split("_")[0] + "_swap"
    swap = from_keywords(problem.model, contract.to_dict() | {"type": linear}, None, {"method": "transform"})
    return expect(replace(swap.problem, market=problem.market)).value


def run() -> Rows:
    for name, (draw, count) in EQUATIONS.items():
        shares = {}
        for seed in range(count):
            try:
                share = miss(random_problem(draw, seed))
            except InputError:
                continue
            if share is not None:
                shares[seed] = share
        yield f"{name}: of {count} trades, converged and judged", f"{len(shares)}"
        yield "seeds that missed without a flag", ", ".join(str(seed) for seed in shares if shares[seed] > 1) or "none"
        sizes = np.percentile(list(shares.values()), [50, 99, 100])
        yield "error over allowance: median, 99%, largest", ", ".join(f"{x:.2f}" for x in sizes)
