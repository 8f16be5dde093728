"""Small trial runs, on random numbers of their own, that choose the steps and the bumps of the real one."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts import PiecewiseLinear
from volpde.engines.monte_carlo.sampler import Sampler
from volpde.engines.monte_carlo.scenarios import differences, first_bump
from volpde.engines.monte_carlo.splitting import stiffness
from volpde.engines.tolerance import allowed_errors, least_scale

SURVEY, STEPS, BUMPS, FINAL = range(4)
MAX_STEPS = 2048
_SURVEYED = 2048

# These guard accuracy: σh = √I/12 at 100,000 paths, the bias allowed in standard errors, and bias per change seen.
_STEPS_PER_ROOT, _MEASURED_AT = 12, 1e5
_BIAS_ALLOWED = 0.4
_BIAS_PER_CHANGE = 1.5
# The asset's tail is light below this total variance and this E[x⁴]/E[x]⁴.
_LIGHT_VARIANCE, _LIGHT_FOURTH_MOMENT = 0.25, 5
# These only bound the cost of the trials: a share of the paths but not too few, and how often a bump is tried.
_PATHS_PER_TRIAL_PATH, _LEAST_TRIAL_PATHS = 16, 1024
_BUMP_TRIALS = 4


class Survey(NamedTuple):
    """Rough figures: the price, the underlying's mean and deviation, and the mean variance over the life.

    Of the quadratic variation I, `usual_variation` is E[√I]² and `low_variation` the first percentile.
    """

    value: float
    mean: float
    deviation: float
    typical_v: float
    usual_variation: float
    low_variation: float
    light_tailed: bool


def survey(sampler: Sampler) -> Survey:
    """A first look at the problem."""
    base, paths = sampler.base, min(_SURVEYED, sampler.problem.solver.paths)
    batches = [batch[:4] for batch in sampler.batches([base], paths, SURVEY)]
    payoffs, level, variation, weights = (np.concatenate(part, axis=-1) for part in zip(*batches, strict=True))
    mean = float(np.average(level, weights=weights))
    deviation = math.sqrt(np.average((level - mean) ** 2, weights=weights))
    typical_v = float(np.average(variation, weights=weights)) / base.accrual.horizon
    fourth = np.average(level**4, weights=weights)
    light = typical_v * base.accrual.horizon < _LIGHT_VARIANCE and fourth < _LIGHT_FOURTH_MOMENT * mean**4
    usual, low = np.average(np.sqrt(variation), weights=weights) ** 2, np.quantile(variation, 0.01)
    return Survey(float(payoffs.sum() / weights.sum()), mean, deviation, typical_v, usual, low, bool(light))


def informed(sampler: Sampler, seen: Survey) -> Sampler:
    """`sampler` with its centre, and with parity for a call that is in the money or may have no variance."""
    payoff, forward = sampler.problem.contract.payoff, sampler.reader().forward
    is_call = isinstance(payoff, PiecewiseLinear) and payoff.is_vanilla and not payoff.slope
    if is_call and forward is not None and (payoff.kinks[0] < forward or not seen.light_tailed):
        sampler = replace(sampler, parity=True)
        seen = survey(sampler)
    return replace(sampler, centre=seen.value)


def exact_steps(sampler: Sampler, seen: Survey) -> tuple[Sampler, bool]:
    """Steps for the exact law of v, and whether `MAX_STEPS` is enough.

    The law of ∫v dt is then right down to sizes of about (σh)². Measured at 100,000 paths, a payoff that bends
    where the variation is I has a bias of up to 40·(σh)²/I standard errors, so σh = √I/12 leaves about a quarter.
    """
    problem, accrual = sampler.problem, sampler.base.accrual
    kappas, _, sigmas = zip(*sampler.base.motion.laws, strict=True)
    wanted, share = 0.0, 1 - accrual.start / accrual.horizon
    resolution = sampler.reader().resolution(seen.usual_variation * share, seen.low_variation * share)
    if 0 < resolution < math.inf:
        rate = _STEPS_PER_ROOT * max(sigmas) / math.sqrt(resolution) * (problem.solver.paths / _MEASURED_AT) ** 0.25
        # Over steps longer than 1/κ the inverse Gaussian is the limit law.
        wanted = rate * (accrual.horizon - accrual.start) if rate > 2 * min(kappas) else 0.0
    most = max(MAX_STEPS, accrual.returns or 0)
    return replace(sampler, steps=math.ceil(min(max(wanted, sampler.steps), most))), wanted <= 1.5 * most


def measured_steps(sampler: Sampler, seen: Survey) -> tuple[Sampler, float, bool]:
    """Halve the steps until their bias is under 0.4 of the standard error to come.

    Returns the sampler, the bias measured, and whether `MAX_STEPS` was enough. The bias is 1.5 times the change
    from halving the steps once more: between the 4/3 of second order and the 2 of first.
    """
    problem, base = sampler.problem, sampler.base
    rate = max(stiffness(model, max(seen.typical_v, base.motion.v0)) for model in base.motion.models)
    needed = rate * base.accrual.horizon
    sampler = replace(sampler, steps=math.ceil(min(max(sampler.steps, needed), MAX_STEPS)))
    paths = max(problem.solver.paths // _PATHS_PER_TRIAL_PATH, min(problem.solver.paths, _LEAST_TRIAL_PATHS))
    floor = 0.1 * problem.solver.tolerance * max(abs(seen.value), least_scale(problem, seen.mean)) + 1e-15
    bound = math.inf
    while True:
        finer = replace(sampler, halvings=sampler.halvings + 1)
        found = finer.statistics([base], np.eye(2), paths, STEPS, compare=True)
        error = max(found.errors[0] * math.sqrt(paths / problem.solver.paths), 3 * floor)
        bias, noise = _BIAS_PER_CHANGE * abs(found.means[1]), _BIAS_PER_CHANGE * found.errors[1]
        # Where noise hides the bias, the bound from the longer steps carries on at first order.
        bound = max(min(math.hypot(bias, noise), bound / 2), bias - 2 * noise)
        if bound <= _BIAS_ALLOWED * error or finer.schedule().moves > MAX_STEPS:
            return sampler, max(bias - 2 * noise, 0.0), bound <= error and needed <= 2 * MAX_STEPS
        sampler = finer


def choose_bumps(sampler: Sampler, seen: Survey) -> tuple[list[tuple[str, float]], Array]:
    """A bump for each greek, quartered while that changes the greek visibly, and the last such change."""
    problem, base = sampler.problem, sampler.base
    kinked = bool(problem.contract.payoff.kinks)
    bumps = {name: first_bump(base, name, seen.typical_v, seen.mean, seen.deviation, kinked) for name in problem.greeks}
    bumps = {name: bump * sampler.reader().narrowing(name, seen.typical_v) for name, bump in bumps.items()}
    if "d_accrued" in bumps and problem.contract.underlying == "asset_variance":
        # The level that was surveyed is the asset's, so I moves as it would with time.
        bumps["d_accrued"] = seen.typical_v * first_bump(base, "d_time", seen.typical_v, 1.0, 1.0, kinked)
    left, paths = dict.fromkeys(bumps, 0.0), min(_SURVEYED, problem.solver.paths)
    open_ = list(bumps)
    for attempt in range(_BUMP_TRIALS):
        if not open_:
            break
        scenarios, matrix = differences(base, [(name, bumps[name] / part) for part in (1, 4) for name in open_])
        wide, narrow = np.split(matrix[1:], 2)
        found = sampler.statistics(scenarios, np.vstack([wide, wide - narrow]), paths, BUMPS)
        (greeks, gaps), (errors, gap_errors) = np.split(found.means, 2), np.split(found.errors, 2)
        asked = replace(problem, greeks=tuple(open_))
        floors = allowed_errors(asked, np.array([seen.value, *greeks]), seen.mean, seen.typical_v)[1:] / 10
        shown = np.maximum(np.abs(gaps) - 4 * gap_errors, 0)
        left |= dict(zip(open_, shown, strict=True))
        too_wide = shown > np.maximum(errors * math.sqrt(paths / problem.solver.paths) / 3, floors)
        open_ = [name for name, wider in zip(open_, too_wide, strict=True) if wider]
        bumps |= {name: bumps[name] / 4 for name in open_ if attempt < _BUMP_TRIALS - 1}
    return list(bumps.items()), np.array(list(left.values()))
