"""The method `transform`: prices from Laplace and Fourier transforms. It shares no numerics with the PDE engine."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from volpde.contracts import Hinges
from volpde.engines.problem import Estimate, Problem
from volpde.engines.transform import discrete, three_halves
from volpde.engines.transform.average import expect_average
from volpde.engines.transform.european import european_price_table, european_prices, expect_european
from volpde.engines.transform.hinges import expect_hinges
from volpde.engines.transform.jets import Jets
from volpde.engines.transform.laws import realized_variance_law, squared_vix_law
from volpde.engines.transform.state import State
from volpde.engines.transform.verdict import refusal, verdict

__all__ = ["european_price_table", "european_prices", "expect"]


def expect(problem: Problem) -> Estimate:
    """The expected payoff and its greeks."""
    model, accrual, underlying = problem.model, problem.accrual, problem.contract.underlying
    state = State(model, model.v0, accrual, problem.market.rate - problem.market.dividend_yield)
    if not isinstance(problem.contract.payoff, Hinges):
        raise refusal("an arbitrary function of variance")
    if model.affine is None:
        if accrual.returns is not None:
            raise refusal(f"discrete sampling under {type(model).__name__}, which is not affine", "monte_carlo")
        three_halves.check(state)
        if underlying in ("vix", "average_volatility"):
            raise refusal("the VIX or average volatility under the 3/2 model", "pde")
    # Far along a contour exponentials underflow by design. What is not finite in the end is refused by the caller.
    with np.errstate(all="ignore"):
        typical_v = _mean_variance(state)
        if underlying == "asset":
            return expect_european(problem, state, typical_v)
        if underlying == "average_volatility":
            return expect_average(problem, state, typical_v)
        if accrual.returns is not None:
            return _expect_sampled(problem, state, typical_v)
        return _expect_continuous(problem, state, typical_v)


def _expect_continuous(problem: Problem, state: State, typical_v: float) -> Estimate:
    linear = ("d_v0", "d_accrued") if state.model.affine else ("d_accrued",)
    jets = Jets(state, problem.greeks, typical_v, inert=("d_rate",), linear=linear)
    if problem.contract.underlying == "vix":
        law = squared_vix_law()
    else:
        law = realized_variance_law(jets.states) if state.model.affine else three_halves.realized_variance_law(state)
    return expect_hinges(problem, law, jets, typical_v)


def _expect_sampled(problem: Problem, state: State, typical_v: float) -> Estimate:
    jets = Jets(state, problem.greeks, typical_v, linear=("d_accrued",))
    if problem.contract.payoff == Hinges(slope=1.0):
        mean = jets.of(discrete.mean_sampled_variance)
        values, errors = jets.read(mean, 1e-12 * np.abs(mean))
        return verdict(problem, values, errors, problem.allowed_errors(values, values[0], typical_v))
    if state.accrual.return_type == "simple" or not all(map(discrete.has_constant_volatility, jets.states)):
        raise refusal(
            "discrete sampling, except for uncapped variance swaps and for log returns under black_scholes and merton"
        )
    return expect_hinges(problem, discrete.sampled_variance_law(jets.states), jets, typical_v)


def _mean_variance(state: State) -> float:
    """The expected quadratic variation per year of what is left to accrue."""
    yearly = replace(state, accrual=replace(state.accrual, period=state.accrual.horizon - state.start))
    law = realized_variance_law([yearly]) if state.model.affine else three_halves.realized_variance_law(yearly)
    return law.mean(yearly)
