"""The method `transform`: prices from Laplace and Fourier transforms. It shares no numerics with the PDE engine."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from volpde.engines.problem import Estimate, Problem
from volpde.engines.transform import three_halves
from volpde.engines.transform.european import european_price_table, european_prices, expect_european
from volpde.engines.transform.hinges import expect_hinges
from volpde.engines.transform.jets import Jets
from volpde.engines.transform.laws import realized_variance_law, squared_vix_law
from volpde.engines.transform.state import State
from volpde.errors import InputError

__all__ = ["european_price_table", "european_prices", "expect"]


def expect(problem: Problem) -> Estimate:
    """The expected payoff and its greeks."""
    model, accrual, market = problem.model, problem.accrual, problem.market
    state = State(model, model.v0, accrual, market.rate - market.dividend_yield)
    underlying = problem.contract.underlying
    if model.affine is None:
        three_halves.check(state)
        if underlying == "vix":
            raise InputError("the 3/2 model has no transform for the VIX. Use pde or monte_carlo.", "solver.method")
    if accrual.returns is not None or underlying == "average_volatility":
        raise InputError("has no transform for this trade. Use pde or monte_carlo.", "solver.method")
    # Far along a contour exponentials underflow by design. What is not finite in the end is refused by the caller.
    with np.errstate(all="ignore"):
        typical_v = _mean_variance(state)
        if underlying == "asset":
            return expect_european(problem, state, typical_v)
        if model.affine is None:
            jets = Jets(state, problem.greeks, typical_v, inert=("d_rate",), linear=("d_accrued",))
            return expect_hinges(problem, three_halves.realized_variance_law(state), jets, typical_v)
        jets = Jets(state, problem.greeks, typical_v, inert=("d_rate",), linear=("d_v0", "d_accrued"))
        law = squared_vix_law() if underlying == "vix" else realized_variance_law(jets.states)
        return expect_hinges(problem, law, jets, typical_v)


def _mean_variance(state: State) -> float:
    """The expected quadratic variation per year of what is left to accrue."""
    yearly = replace(state, accrual=replace(state.accrual, period=state.accrual.horizon - state.start))
    law = realized_variance_law([yearly]) if state.model.affine else three_halves.realized_variance_law(yearly)
    return law.mean(yearly)
