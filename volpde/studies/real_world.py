"""Real-world paths of several assets at once, by the steps of the method `monte_carlo`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import VolatilitySwap
from volpde.engines.monte_carlo import pilot
from volpde.engines.monte_carlo.paths import Motion, Paths
from volpde.engines.monte_carlo.sampler import Sampler
from volpde.engines.monte_carlo.scenarios import Scenario
from volpde.engines.monte_carlo.schedule import Schedule
from volpde.engines.settings import Market, Solver
from volpde.models import Model
from volpde.pricing.trade import prepare
from volpde.studies.common_noise import arrivals, step_noises

_TRIAL_YEARS = 0.25
_LEAST_PER_YEAR = 1008


def steps_per_year(model: Model, maturity: float, paths: int) -> float:
    """For a variance with no exact law: enough to keep the bias of a volatility swap below its standard error."""
    years = min(maturity, _TRIAL_YEARS)
    problem = prepare(
        model, VolatilitySwap(maturity=years), Market(), Solver(method="monte_carlo", paths=paths)
    ).problem
    sampler = Sampler(problem, Scenario.of(problem, False), math.ceil(_LEAST_PER_YEAR * years))
    sampler, _, sound = pilot.measured_steps(sampler, pilot.survey(sampler))
    if not sound:
        raise InputError("its variance moves too fast to simulate without a bias. Lower sigma_v or kappa.", "model")
    return sampler.schedule().moves / years


def log_prices(
    worlds: Sequence[Motion],
    schedule: Schedule,
    jumps: Sequence[float],
    size: int,
    rng: np.random.Generator,
    correlation: Array | None,
) -> Iterator[Array]:
    """For each world, ln(S/S_0) today and at each reading: a row a time, and a column a path."""
    batches = [
        Paths(world, schedule, size, own)
        for world, own in zip(worlds, arrivals(rng, size, jumps, common=correlation is not None), strict=True)
    ]
    rows = [[paths.log_price] for paths in batches]
    if correlation is not None:
        values, vectors = np.linalg.eigh(correlation)
        root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    for _ in range(schedule.steps):
        noises = step_noises(rng, size, [world.exact for world in worlds], common=correlation is not None)
        if correlation is not None:
            # In an exact step, the fourth row is the one that acts as the variance's Brownian motion.
            drivers = [[3 if world.exact else 0, -1] for world in worlds]
            mixed = np.tensordot(root, [noise[own] for noise, own in zip(noises, drivers, strict=True)], 1)
            for noise, own, linked in zip(noises, drivers, mixed, strict=True):
                noise[own] = linked
        for paths, noise, kept in zip(batches, noises, rows, strict=True):
            paths.advance(noise)
            if paths.mark >= 0:
                kept.append(paths.log_price)
    return map(np.array, rows)
