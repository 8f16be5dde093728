"""A capped swap struck at fair: the strike K solves K = f(K), where f is the floating leg capped at cap·K."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace
from volpde.contracts import StruckContract
from volpde.engines import Estimate, Problem, expect
from volpde.engines.tolerance import GREEK_TOLERANCES, allowed_errors

# In tolerances: the step at which the strike has settled, and the least whose secant is more than noise.
_SETTLED, _LEAST_SECANT = 0.2, 30
_MAX_SECANTS = 20
# A step keeps the strike positive, and the secant's slope away from 1.
_MOST_FALL, _MOST_SLOPE = 0.9, 0.95
_STRIKE_BUMP = 0.02
# Where that is too long: how often it may halve, and the least tolerance of its solves.
_MAX_HALVINGS, _TIGHTEST = 4, 1e-8


def expect_with_fair_cap(
    problem: Problem, expect: Callable[[Problem], Estimate] = expect
) -> tuple[Estimate, dict[str, float]]:
    """The floating leg at the fair strike, its greeks with that strike fixed, and the greeks of the strike itself."""
    contract = problem.contract
    assert isinstance(contract, StruckContract)
    problem = replace(problem, workspace=Workspace())

    def leg(strike: float, greeks: tuple[str, ...] = ()) -> Estimate:
        # Only one strike needs the greeks in the parameters, so it has nothing to share.
        workspace = problem.workspace if greeks in ((), ("d_v0",)) else None
        return expect(replace(problem, contract=contract.struck_at(strike), greeks=greeks, workspace=workspace))

    # f is concave and below the uncapped leg, so secants from there fall to the root from above.
    uncapped = expect(replace(problem, greeks=()))
    strike, slope = uncapped.value, 0.0
    if strike <= 0:
        return expect(problem), {}
    estimate = leg(strike)
    for _ in range(_MAX_SECANTS):
        move = (estimate.value - strike) / (1 - slope)
        if abs(move) <= _SETTLED * problem.solver.tolerance * strike:
            break
        move = max(move, -_MOST_FALL * strike)
        previous, estimate = estimate, leg(strike + move)
        strike += move
        if abs(move) > _LEAST_SECANT * problem.solver.tolerance * strike:
            slope = min(max((estimate.value - previous.value) / move, 0.0), _MOST_SLOPE)

    fair = strike + move
    error = None if estimate.error is None else estimate.error / (1 - slope) + slope * abs(move)
    if estimate.converged and abs(move) > problem.solver.tolerance * strike:
        warning = f"The fair strike and its cap did not settle: the last step was {abs(move):.1e}. Give a strike."
        estimate = replace(estimate, converged=False, warnings=(*estimate.warnings, warning))
    if not problem.greeks:
        return replace(estimate, value=fair, error=error), {}

    here = leg(fair, tuple(dict.fromkeys(problem.greeks + problem.first_order)))
    warnings, converged = tuple(dict.fromkeys(estimate.warnings + here.warnings)), estimate.converged and here.converged
    step = _STRIKE_BUMP * fair
    sides = [] if problem.pairs else [leg(fair + side * step, problem.first_order) for side in (-1, 1)]
    if sides and not _bends(problem, here, sides[0], sides[1], step):
        moving = _of_strike(problem, here, sides[0], sides[1], step)
    else:
        moving, is_settled = _extrapolated(problem, expect, here, fair)
        if not is_settled:
            warning = "The greeks of the fair strike missed the tolerance, since its cap bends sharply. Give a strike."
            warnings, converged = (*warnings, warning), converged and False
    return replace(here, value=fair, error=error, converged=converged, warnings=warnings), moving


def _bends(problem: Problem, here: Estimate, down: Estimate, up: Estimate, step: float) -> bool:
    """Whether f_K may err by a third of what a greek may. Its error is step²·f_KKK/6, and f_KKK is about f_KK²/f_K."""
    slope, change = (up.value - down.value) / (2 * step), (up.value - 2 * here.value + down.value) / step
    allowed = GREEK_TOLERANCES[1] / 3 * problem.solver.tolerance
    return problem.solver.method != "monte_carlo" and change**2 > 6 * allowed * max(slope * (1 - slope), allowed)


def _of_strike(problem: Problem, here: Estimate, down: Estimate, up: Estimate, step: float) -> dict[str, float]:
    """The greeks of K from those of f, at the fair strike and a `step` to each side:

    (1 − f_K)·K_p = f_p,    (1 − f_K)·K_pq = f_pq + f_pK·K_q + f_qK·K_p + f_KK·K_p·K_q.
    """
    damping = 1 - (up.value - down.value) / (2 * step)
    moving = {name: greek / damping for name, greek in here.greeks.items()}
    curvature = (up.value - 2 * here.value + down.value) / step**2
    for second, (p, q) in problem.second_order.items():
        if second in moving:
            cross = sum((up.greeks[a] - down.greeks[a]) / (2 * step) * moving[b] for a, b in ((p, q), (q, p)))
            moving[second] += (cross + curvature * moving[p] * moving[q]) / damping
    return moving


def _extrapolated(
    problem: Problem, expect: Callable[[Problem], Estimate], here: Estimate, fair: float
) -> tuple[dict[str, float], bool]:
    """The same by Richardson's rule, from steps that halve until it settles, and whether it did.

    Under a narrow law f bends within the usual step. Shorter ones magnify the errors of f, so those must shrink too.
    """
    contract, names = cast(StruckContract, problem.contract), tuple(here.greeks)
    variance = fair**2 if contract.payoff_unit() == "volatility" else fair

    def by_step(share: float) -> Array:
        step = share * _STRIKE_BUMP * fair
        tolerance = max(problem.solver.tolerance * share**2 / 40, min(_TIGHTEST, problem.solver.tolerance))
        tight = replace(problem, solver=problem.solver.model_copy(update={"tolerance": tolerance}), workspace=None)
        down, middle, up = (
            expect(replace(tight, contract=contract.struck_at(fair + side * step), greeks=problem.first_order))
            for side in (-1, 0, 1)
        )
        moving = _of_strike(problem, replace(here, value=middle.value), down, up, step)
        return np.array([fair, *moving.values()])

    coarse = best = by_step(1.0)
    for halvings in range(1, 1 + _MAX_HALVINGS):
        fine, before = by_step(0.5**halvings), best
        best, coarse = (4 * fine - coarse) / 3, fine
        allowed = allowed_errors(replace(problem, greeks=names), best, fair, variance)
        if is_settled := bool((np.abs(best - before) <= allowed).all()):
            break
    return dict(zip(names, best[1:].tolist(), strict=True)), is_settled
