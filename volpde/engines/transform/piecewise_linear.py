"""Swaps, futures and options on an underlying whose Laplace transform is known."""

from __future__ import annotations

import math
from dataclasses import replace

from volpde._core.errors import InputError
from volpde.contracts import PiecewiseLinear
from volpde.engines.problem import Estimate, Problem
from volpde.engines.tolerance import allowed_errors
from volpde.engines.transform.inversion import Inversion
from volpde.engines.transform.jets import Jets
from volpde.engines.transform.laws import Law
from volpde.engines.transform.verdict import on_target, verdict

_ONE_SIDED = (
    "The underlying ends exactly on a strike with positive probability, so the price has a kink here."
    " The greeks are those of an underlying just above it."
)


def expect_piecewise_linear(
    problem: Problem, law: Law, jets: Jets, typical_v: float, squared: bool = False
) -> Estimate:
    """E payoff(x), where `law` is that of the underlying x or, if `squared`, of x²."""
    payoff = problem.contract.payoff
    assert isinstance(payoff, PiecewiseLinear)
    if squared:
        payoff = replace(payoff, root=True)

    inversion = Inversion(law, jets)
    forward = law.floor(jets.state) + law.mean(jets.state)
    if payoff.root and not problem.contract.is_swap:
        forward = Inversion(law, Jets(jets.state)).root_mean[0, 0]
    while True:
        values, errors = jets.read(*inversion.payoff(payoff))
        _refuse_infinite(problem, inversion, payoff)
        allowed = allowed_errors(problem, values, forward, typical_v)
        if on_target(problem, errors, allowed) or not inversion.can_refine or not math.isfinite(values[0]):
            return verdict(problem, values, errors, allowed, (_ONE_SIDED,) * (inversion.on_atom and jets.size > 1))
        inversion = Inversion(law, jets, inversion.level + 1)


def _refuse_infinite(problem: Problem, inversion: Inversion, payoff: PiecewiseLinear) -> None:
    infinite = [name for name, flag in zip(problem.greeks, inversion.unbounded[1:], strict=False) if flag]
    if infinite and payoff.slope:
        raise InputError(
            f"{', '.join(infinite)}: infinite, since the variance can stay at exactly 0, where its root has no slope."
            " Ask for other greeks, or start from a variance above 0.",
            "greeks",
        )
