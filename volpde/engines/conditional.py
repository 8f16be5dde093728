"""A conditional variance swap from two expectations: A of the variance inside, and B of the share of returns inside."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from volpde._core.errors import InputError
from volpde.contracts.weighted import ConditionalVarianceSwap, Legs
from volpde.engines import Estimate, Problem
from volpde.engines.fair_cap import expect_with_fair_cap


def expect_conditional(problem: Problem, expect: Callable[[Problem], Estimate]) -> tuple[Estimate, Estimate | None]:
    """The floating leg A + K·(1 − B), with its greeks at a fixed K, and the fair strike A/B with its own.

    K is the contract's strike, or else the fair one. There is no fair strike if no return can be inside.
    """
    contract, solver = problem.contract, problem.solver
    assert isinstance(contract, ConditionalVarianceSwap)
    if solver.method == "pde":
        # The relative errors of A and B add up in their ratio.
        solver = solver.model_copy(update={"tolerance": solver.tolerance / 2})
    names, needed = problem.greeks, tuple(dict.fromkeys(problem.greeks + problem.first_order))
    a, b = (
        expect(replace(problem, contract=contract.paying(legs), solver=solver, greeks=needed))
        for legs in (Legs(1.0), Legs(0.0, 1.0))
    )
    # A method leaves out a greek that does not exist.
    names, needed = (tuple(name for name in asked if name in a.greeks) for asked in (names, needed))
    is_seen = b.value > max(b.error or 0.0, 1e-12)
    if not is_seen and contract.strike_level is None:
        raise InputError(
            f"the asset is all but sure to stay outside the corridor from {problem.spot:g}, so no strike is fair."
            " Check the barriers, which are prices, or give a strike.",
            "contract.lower" if problem.spot < contract.barriers[0] else "contract.upper",
        )
    fair = a.value / b.value if is_seen else 0.0
    strike = fair if contract.strike_level is None else contract.strike_level
    leg = _less(a, strike, b, names)
    leg = replace(leg, value=fair if contract.strike_level is None else leg.value + strike)
    if not is_seen:
        return leg, None

    # Differentiate fair·B = A.
    gap = _less(a, fair, b, needed)
    greeks = {name: greek / b.value for name, greek in gap.greeks.items()}
    for second, (p, q) in problem.second_order.items():
        if second in names:
            greeks[second] -= (greeks[p] * b.greeks[q] + greeks[q] * b.greeks[p]) / b.value
    error = None if gap.error is None else gap.error / b.value
    if solver.method == "pde" and leg.converged and (error or 0.0) > problem.solver.tolerance * fair + 1e-12:
        warning = f"The fair strike missed the tolerance, since only {b.value:.1e} of the returns are expected inside."
        leg = replace(leg, converged=False, warnings=(*leg.warnings, warning))
    return leg, Estimate(fair, error, leg.converged, {name: greeks[name] for name in names}, warnings=leg.warnings)


def conditional_with_fair_cap(problem: Problem, expect: Callable[[Problem], Estimate]) -> tuple[Estimate, Estimate]:
    """The same where the cap moves with a fair strike, which then solves K = A(K)/B."""

    def ratio(struck: Problem) -> Estimate:
        fair = expect_conditional(struck, expect)[1]
        assert fair is not None, "the first call has no strike, and is refused if B is 0"
        return fair

    contract = problem.contract
    assert isinstance(contract, ConditionalVarianceSwap)
    fair, greeks = expect_with_fair_cap(problem, ratio)
    leg = expect_conditional(replace(problem, contract=contract.struck_at(fair.value)), expect)[0]
    leg = replace(leg, value=fair.value, converged=leg.converged and fair.converged, warnings=fair.warnings)
    return leg, replace(fair, greeks=greeks or fair.greeks)


def _less(a: Estimate, strike: float, b: Estimate, names: tuple[str, ...]) -> Estimate:
    """A − strike·B."""
    known = [name for name in names if name in a.greek_errors and name in b.greek_errors]
    return replace(
        a,
        value=a.value - strike * b.value,
        error=None if a.error is None or b.error is None else a.error + strike * b.error,
        converged=a.converged and b.converged,
        greeks={name: a.greeks[name] - strike * b.greeks[name] for name in names},
        greek_errors={name: a.greek_errors[name] + strike * b.greek_errors[name] for name in known},
        warnings=tuple(dict.fromkeys(a.warnings + b.warnings)),
    )
