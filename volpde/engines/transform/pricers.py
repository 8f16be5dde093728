"""The transform's pricer for each underlying, and the payoffs that it takes."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from volpde.contracts import Payoff, PiecewiseLinear
from volpde.engines.problem import Estimate, Problem
from volpde.engines.tolerance import allowed_errors
from volpde.engines.transform import discrete, three_halves
from volpde.engines.transform.average import expect_average
from volpde.engines.transform.european import expect_european
from volpde.engines.transform.jets import Jets
from volpde.engines.transform.laws import realized_variance_law, squared_vix_law
from volpde.engines.transform.piecewise_linear import expect_piecewise_linear
from volpde.engines.transform.state import State
from volpde.engines.transform.verdict import refusal, verdict

_ROUNDING = 1e-12


class Pricer(NamedTuple):
    """`expect` takes the problem, its state and the mean variance. Not every one has a formula under the 3/2 model."""

    title: str
    expect: Callable[[Problem, State, float], Estimate]
    takes: Callable[[Payoff], bool]
    under_three_halves: bool = False


def _expect_variance(problem: Problem, state: State, typical_v: float) -> Estimate:
    if state.accrual.returns is not None:
        return _expect_sampled(problem, state, typical_v)
    jets = _continuous_jets(problem, state, typical_v)
    law = realized_variance_law(jets.states) if state.model.affine else three_halves.realized_variance_law(state)
    return expect_piecewise_linear(problem, law, jets, typical_v)


def _expect_vix(problem: Problem, state: State, typical_v: float) -> Estimate:
    jets = _continuous_jets(problem, state, typical_v)
    return expect_piecewise_linear(problem, squared_vix_law(), jets, typical_v, squared=True)


def _continuous_jets(problem: Problem, state: State, typical_v: float) -> Jets:
    linear = ("d_v0", "d_accrued") if state.model.affine else ("d_accrued",)
    return Jets(state, problem.greeks, typical_v, inert=("d_rate",), linear=linear)


def _expect_sampled(problem: Problem, state: State, typical_v: float) -> Estimate:
    jets = Jets(state, problem.greeks, typical_v, linear=("d_accrued",))
    if _is_swap_leg(problem.contract.payoff):
        mean = jets.of(discrete.mean_sampled_variance)
        values, errors = jets.read(mean, _ROUNDING * np.abs(mean))
        return verdict(problem, values, errors, allowed_errors(problem, values, values[0], typical_v))
    if state.accrual.return_type == "simple" or not all(map(discrete.has_constant_volatility, jets.states)):
        raise refusal(
            "discrete sampling, except for uncapped variance swaps and for log returns under black_scholes and merton"
        )
    return expect_piecewise_linear(problem, discrete.sampled_variance_law(jets.states), jets, typical_v)


def _is_piecewise_linear(payoff: Payoff) -> bool:
    return isinstance(payoff, PiecewiseLinear)


def _is_swap_leg(payoff: Payoff) -> bool:
    return payoff == PiecewiseLinear(slope=1.0)


def _is_straight(payoff: Payoff) -> bool:
    return isinstance(payoff, PiecewiseLinear) and not payoff.root


PRICERS = {
    "variance": Pricer("realised variance", _expect_variance, _is_piecewise_linear, under_three_halves=True),
    "average_volatility": Pricer("average volatility", expect_average, _is_swap_leg),
    "vix": Pricer("the VIX", _expect_vix, _is_straight),
    "asset": Pricer("the asset", expect_european, _is_straight, under_three_halves=True),
}
