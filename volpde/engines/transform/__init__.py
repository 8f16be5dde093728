"""The method `transform`: prices from Laplace and Fourier transforms. It shares no numerics with the PDE engine."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from volpde.contracts import Contract
from volpde.engines.coverage import check_payoff
from volpde.engines.problem import Estimate, Problem
from volpde.engines.transform import three_halves
from volpde.engines.transform.european import european_price_table, european_prices
from volpde.engines.transform.laws import realized_variance_law
from volpde.engines.transform.pricers import PRICERS
from volpde.engines.transform.state import State
from volpde.engines.transform.verdict import refusal

__all__ = ["covers", "european_price_table", "european_prices", "expect"]


def covers(contract: Contract) -> bool:
    """Whether the contract's underlying and payoff have a transform, under some model."""
    return contract.underlying in PRICERS and PRICERS[contract.underlying].takes(contract.payoff)


def expect(problem: Problem) -> Estimate:
    """The expected payoff and its greeks."""
    check_payoff(problem, "transform")
    model, accrual, pricer = problem.model, problem.accrual, PRICERS[problem.contract.underlying]
    state = State(model, model.v0, accrual, problem.carry)
    if model.affine is None:
        if accrual.returns is not None:
            raise refusal(f"discrete sampling under {type(model).__name__}, which is not affine", "monte_carlo")
        three_halves.check(state)
        if not pricer.under_three_halves:
            raise refusal(f"{pricer.title} under the 3/2 model", "pde")
    # Far along a contour exponentials underflow by design. What is not finite in the end is refused by the caller.
    with np.errstate(all="ignore"):
        return pricer.expect(problem, state, _mean_variance(state))


def _mean_variance(state: State) -> float:
    """The expected quadratic variation per year of what is left to accrue."""
    yearly = replace(state, accrual=replace(state.accrual, period=state.accrual.horizon - state.start))
    law = realized_variance_law([yearly]) if state.model.affine else three_halves.realized_variance_law(yearly)
    return law.mean(yearly)
