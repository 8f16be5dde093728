"""A capped swap struck at fair: the strike K solves K = f(K), where f is the floating leg capped at cap·K."""

from __future__ import annotations

from dataclasses import replace

from volpde.contracts import StruckContract
from volpde.engines import Estimate, Problem, expect


def expect_with_fair_cap(problem: Problem) -> tuple[Estimate, dict[str, float]]:
    """The floating leg at the fair strike, its greeks with that strike fixed, and the greeks of the strike itself."""
    contract = problem.contract
    assert isinstance(contract, StruckContract)

    def leg(strike: float, greeks: tuple[str, ...] = ()) -> Estimate:
        return expect(replace(problem, contract=contract.struck_at(strike), greeks=greeks))

    # f is concave and below the uncapped leg, so secants from there fall to the root from above.
    uncapped = expect(replace(problem, greeks=()))
    strike, slope = uncapped.value, 0.0
    if strike <= 0:
        return expect(problem), {}
    estimate = leg(strike)
    for _ in range(20):
        move = (estimate.value - strike) / (1 - slope)
        if abs(move) <= 0.2 * problem.solver.tolerance * strike:
            break
        move = max(move, -0.9 * strike)
        previous, estimate = estimate, leg(strike + move)
        strike += move
        if abs(move) > 30 * problem.solver.tolerance * strike:
            slope = min(max((estimate.value - previous.value) / move, 0.0), 0.95)

    fair = strike + move
    error = None if estimate.error is None else estimate.error / (1 - slope) + slope * abs(move)
    if estimate.converged and abs(move) > problem.solver.tolerance * strike:
        warning = f"The fair strike and its cap did not settle: the last step was {abs(move):.1e}. Give a strike."
        estimate = replace(estimate, converged=False, warnings=(*estimate.warnings, warning))
    if not problem.greeks:
        return replace(estimate, value=fair, error=error), {}

    needed = tuple(dict.fromkeys((*problem.greeks, "d_v0")))
    step = 0.02 * fair
    here, down, up = leg(fair, needed), leg(fair - step, ("d_v0",)), leg(fair + step, ("d_v0",))
    damping = 1 - (up.value - down.value) / (2 * step)
    moving = {name: greek / damping for name, greek in here.greeks.items()}
    if "d_v0_v0" in moving:
        cross = (up.greeks["d_v0"] - down.greeks["d_v0"]) / (2 * step)
        curvature = (up.value - 2 * here.value + down.value) / step**2
        moving["d_v0_v0"] += (2 * cross * moving["d_v0"] + curvature * moving["d_v0"] ** 2) / damping
    warnings = tuple(dict.fromkeys(estimate.warnings + here.warnings))
    converged = estimate.converged and here.converged
    return replace(here, value=fair, error=error, converged=converged, warnings=warnings), moving
