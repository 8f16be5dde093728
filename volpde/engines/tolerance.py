"""The one rule for how near an answer must be, for every method, at a point and over a window."""

from __future__ import annotations

import math

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.problem import BUCKET, Problem

# A greek of the first or the second order may err by this many tolerances of its scale.
GREEK_TOLERANCES = {1: 30, 2: 300}
# The least scale of an option's value, as a share of the spot if it is on a price, and else of the forward.
_SHARE_OF_SPOT = 1e-3
_SHARE_OF_FORWARD = 1e-2
_LEAST_SCALE = 1e-9
_ROUNDING = 1e-15


def least_scale(problem: Problem, forward: float) -> float:
    """The floor of the value's scale. `forward` is the expected underlying, in the units of the payoff."""
    contract = problem.contract
    if contract.is_swap:
        return 0.0
    is_on_price = contract.needs_spot and contract.underlying_unit == "price"
    return _SHARE_OF_SPOT * problem.spot if is_on_price else _SHARE_OF_FORWARD * forward


def allowed_errors(problem: Problem, values: Array, forward: float, mean_variance: float) -> Array:
    """The absolute errors allowed in `values`, whose first dimension runs over the expectation and its greeks.

    The value may err by tolerance × scale, where scale = max(|value|, `least_scale`). A greek of order n in a
    parameter p may err by GREEK_TOLERANCES[n] × tolerance × max(|greek|, scale/pⁿ), with p·q for p² if it is in
    two. Every bucket of vega may err as much as the largest.
    """
    sizes = np.abs(values)
    sizes[0] = scale = np.maximum(sizes[0], max(least_scale(problem, forward), _LEAST_SCALE))
    for k, name in enumerate(problem.greeks, 1):
        varied = problem.second_order.get(name, (name,))
        least = scale / math.prod([parameter_scale(problem, first, mean_variance) for first in varied])
        sizes[k] = GREEK_TOLERANCES[len(varied)] * np.maximum(sizes[k], least)
    if problem.moves and (buckets := [k for k, name in enumerate(problem.greeks, 1) if name.startswith(BUCKET)]):
        sizes[buckets] = sizes[buckets].max()
    return problem.solver.tolerance * sizes + _ROUNDING


def parameter_scale(problem: Problem, greek: str, mean_variance: float) -> float:
    """The size of what `greek` varies. The mean variance over the life stands in for v0 where that is smaller."""
    accrual = problem.accrual
    if move := problem.moves.get(greek):
        if move.size:
            return move.size
        greek = move.own or greek
    if greek in ("d_v0", "d_v0_v0"):
        return max(problem.model.v0, mean_variance, 1e-8)
    if greek in ("d_spot", "d_spot_spot"):
        return problem.spot
    if greek == "d_accrued":
        return max(accrual.accrued + mean_variance * (accrual.horizon - accrual.start), 1e-12)
    if greek == "d_time":
        return float(problem.rates.clock.model_time(accrual.horizon)) if problem.rates else accrual.horizon
    if greek in ("d_rate", "d_dividend_yield", "d_rho"):
        return 1.0
    return abs(problem.model.size(greek.removeprefix("d_"))) or 0.1
