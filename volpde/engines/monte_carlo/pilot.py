"""Small trial runs, on random numbers of their own, that choose the steps and the bumps of the real one."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from volpde.arrays import Array
from volpde.contracts import Hinges
from volpde.engines.monte_carlo.sampler import Sampler
from volpde.engines.monte_carlo.scenarios import differences, first_bump
from volpde.engines.monte_carlo.splitting import stiffness
from volpde.engines.problem import Problem

SURVEY, STEPS, BUMPS, FINAL = range(4)
MAX_STEPS = 2048
_SURVEYED = 2048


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
    payoffs, level, variation, weights = (
        np.concatenate(part, axis=-1) for part in zip(*sampler.batches([base], paths, SURVEY), strict=True)
    )
    mean = float(np.average(level, weights=weights))
    deviation = math.sqrt(np.average((level - mean) ** 2, weights=weights))
    typical_v = float(np.average(variation, weights=weights)) / base.accrual.horizon
    light = typical_v * base.accrual.horizon < 0.25 and np.average(level**4, weights=weights) < 5 * mean**4
    usual, low = np.average(np.sqrt(variation), weights=weights) ** 2, np.quantile(variation, 0.01)
    return Survey(float(payoffs.sum() / weights.sum()), mean, deviation, typical_v, usual, low, bool(light))


def informed(sampler: Sampler, seen: Survey) -> Sampler:
    """`sampler` with its centre, and with parity for a call that is in the money or may have no variance."""
    problem, base, payoff = sampler.problem, sampler.base, sampler.problem.contract.payoff
    if problem.contract.underlying == "asset" and isinstance(payoff, Hinges) and payoff.slope == 0:
        forward = base.spot * math.exp((base.dynamics.growth or 0.0) * base.accrual.horizon)
        if payoff.kinks[0] < forward or not seen.light_tailed:
            sampler = replace(sampler, parity=True)
            seen = survey(sampler)
    return replace(sampler, centre=seen.value)


def exact_steps(sampler: Sampler, seen: Survey) -> tuple[Sampler, bool]:
    """Steps for the exact law of v, and whether `MAX_STEPS` is enough.

    The law of ∫v dt is then right down to sizes of about (σh)². Measured at 100,000 paths, a payoff that bends
    where the variation is I has a bias of up to 40·(σh)²/I standard errors, so σh = √I/12 leaves about a quarter.
    """
    problem, accrual = sampler.problem, sampler.base.accrual
    kappas, _, sigmas = zip(*sampler.base.dynamics.laws, strict=True)
    wanted = 0.0
    if 0 < (bend := _bend(problem, seen)) < math.inf:
        rate = 12 * max(sigmas) / math.sqrt(bend) * (problem.solver.paths / 1e5) ** 0.25
        # Over steps longer than 1/κ the inverse Gaussian is the limit law.
        wanted = rate * (accrual.horizon - accrual.start) if rate > 2 * min(kappas) else 0.0
    most = max(MAX_STEPS, accrual.returns or 0)
    return replace(sampler, steps=math.ceil(min(max(wanted, sampler.steps), most))), wanted <= 1.5 * most


def _bend(problem: Problem, seen: Survey) -> float:
    """The smallest size of the quadratic variation that the payoff tells apart."""
    accrual, payoff, underlying = problem.accrual, problem.contract.payoff, problem.contract.underlying
    share = 1 - accrual.start / accrual.horizon
    usual, low = seen.usual_variation * share, seen.low_variation * share
    if underlying == "average_volatility" and accrual.returns:
        return 6 * usual / accrual.returns  # each return counts alone, and its error was measured to be smaller
    if underlying != "variance":
        return usual if underlying == "asset" else math.inf
    if isinstance(payoff, Hinges) and not (payoff.root or payoff.kinks or accrual.return_type == "simple"):
        return math.inf
    kinks = [kink * accrual.period - accrual.accrued for kink in payoff.kinks]
    return min([usual, *(max(kink, low) for kink in kinks if kink > 0)])


def measured_steps(sampler: Sampler, seen: Survey) -> tuple[Sampler, float, bool]:
    """Halve the steps until their bias is under 0.4 of the standard error to come.

    Returns the sampler, the bias measured, and whether `MAX_STEPS` was enough. The bias is 1.5 times the change
    from halving the steps once more: between the 4/3 of second order and the 2 of first.
    """
    problem, base = sampler.problem, sampler.base
    rate = max(stiffness(model, max(seen.typical_v, base.dynamics.v0)) for model in base.dynamics.models)
    needed = rate * base.accrual.horizon
    sampler = replace(sampler, steps=math.ceil(min(max(sampler.steps, needed), MAX_STEPS)))
    paths = max(problem.solver.paths // 16, min(problem.solver.paths, 1024))
    floor = 0.1 * problem.solver.tolerance * problem.scale(seen.value, seen.mean) + 1e-15
    bound = math.inf
    while True:
        finer = replace(sampler, halvings=sampler.halvings + 1)
        found = finer.statistics([base], np.eye(2), paths, STEPS, compare=True)
        error = max(found.errors[0] * math.sqrt(paths / problem.solver.paths), 3 * floor)
        bias, doubt = 1.5 * abs(found.means[1]), 1.5 * found.errors[1]
        # Where noise hides the bias, the bound from the longer steps carries on at first order.
        bound = max(min(math.hypot(bias, doubt), bound / 2), bias - 2 * doubt)
        if bound <= 0.4 * error or finer.schedule().moves > MAX_STEPS:
            return sampler, max(bias - 2 * doubt, 0.0), bound <= error and needed <= 2 * MAX_STEPS
        sampler = finer


def choose_bumps(sampler: Sampler, seen: Survey) -> tuple[list[tuple[str, float]], Array]:
    """A bump for each greek, quartered while that changes the greek visibly, and the last such change."""
    problem, base = sampler.problem, sampler.base
    kinked = bool(problem.contract.payoff.kinks)
    bumps = {name: first_bump(base, name, seen.typical_v, seen.mean, seen.deviation, kinked) for name in problem.greeks}
    left, paths = dict.fromkeys(bumps, 0.0), min(_SURVEYED, problem.solver.paths)
    open_ = list(bumps)
    for attempt in range(4):
        if not open_:
            break
        scenarios, matrix = differences(base, [(name, bumps[name] / part) for part in (1, 4) for name in open_])
        wide, narrow = np.split(matrix[1:], 2)
        found = sampler.statistics(scenarios, np.vstack([wide, wide - narrow]), paths, BUMPS)
        (greeks, gaps), (errors, doubts) = np.split(found.means, 2), np.split(found.errors, 2)
        asked = replace(problem, greeks=tuple(open_))
        floors = asked.allowed_errors(np.array([seen.value, *greeks]), seen.mean, seen.typical_v)[1:] / 10
        shown = np.maximum(np.abs(gaps) - 4 * doubts, 0)
        left |= dict(zip(open_, shown, strict=True))
        too_wide = shown > np.maximum(errors * math.sqrt(paths / problem.solver.paths) / 3, floors)
        open_ = [name for name, wider in zip(open_, too_wide, strict=True) if wider]
        bumps |= {name: bumps[name] / 4 for name in open_ if attempt < 3}
    return list(bumps.items()), np.array(list(left.values()))
