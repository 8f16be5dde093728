"""The method `transform`: prices from Laplace and Fourier transforms. It shares no numerics with the PDE engine."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from volpde.engines.problem import Estimate, Problem
from volpde.engines.transform.hinges import expect_hinges
from volpde.engines.transform.jets import Jets
from volpde.engines.transform.laws import realized_variance_law, squared_vix_law
from volpde.engines.transform.state import State
from volpde.errors import InputError

__all__ = ["expect"]


def expect(problem: Problem) -> Estimate:
    """The expected payoff and its greeks."""
    model, accrual, market = problem.model, problem.accrual, problem.market
    if model.affine is None or accrual.returns is not None or problem.contract.underlying not in ("variance", "vix"):
        raise InputError("has no transform for this trade. Use pde or monte_carlo.", "solver.method")
    state = State(model, model.v0, accrual, market.rate - market.dividend_yield)
    with np.errstate(all="ignore"):
        yearly = replace(state, accrual=replace(accrual, period=accrual.horizon - accrual.start))
        typical_v = realized_variance_law([yearly]).mean(yearly)
        jets = Jets(state, problem.greeks, typical_v, inert=("d_rate",), linear=("d_v0", "d_accrued"))
        law = squared_vix_law() if problem.contract.underlying == "vix" else realized_variance_law(jets.states)
        return expect_hinges(problem, law, jets, typical_v)
