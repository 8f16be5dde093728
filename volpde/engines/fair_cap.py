"""A capped swap struck at fair: the strike K solves K = f(K), where f is the floating leg capped at cap·K."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from volpde._core.workspace import Workspace
from volpde.contracts import StruckContract
from volpde.engines import Estimate, Problem, expect
from volpde.engines.problem import SECOND_ORDER

# In tolerances: the step at which the strike has settled, and the least whose secant is more than noise.
_SETTLED, _LEAST_SECANT = 0.2, 30
_MAX_SECANTS = 20
# A step keeps the strike positive, and the secant's slope away from 1.
_MOST_FALL, _MOST_SLOPE = 0.9, 0.95
_STRIKE_BUMP = 0.02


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

    slopes = tuple(first for second, first in SECOND_ORDER.items() if second in problem.greeks)
    needed = tuple(dict.fromkeys((*problem.greeks, *slopes)))
    step = _STRIKE_BUMP * fair
    here, down, up = leg(fair, needed), leg(fair - step, slopes), leg(fair + step, slopes)
    damping = 1 - (up.value - down.value) / (2 * step)
    moving = {name: greek / damping for name, greek in here.greeks.items()}
    curvature = (up.value - 2 * here.value + down.value) / step**2
    for second, first in SECOND_ORDER.items():
        if second in moving:
            cross = (up.greeks[first] - down.greeks[first]) / (2 * step)
            moving[second] += (2 * cross * moving[first] + curvature * moving[first] ** 2) / damping
    warnings = tuple(dict.fromkeys(estimate.warnings + here.warnings))
    converged = estimate.converged and here.converged
    return replace(here, value=fair, error=error, converged=converged, warnings=warnings), moving
