"""A contract on realised variance at its maturity, where no method is needed."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from volpde.arrays import Array
from volpde.engines.problem import Problem
from volpde.errors import InputError


def at_maturity(problem: Problem, state: Mapping[str, Array]) -> Array:
    """The payoff and then its greeks at the points `state`. Only I still matters, and time through dI = v dt."""
    accrual, payoff, jumps = problem.accrual, problem.contract.payoff, problem.model.jumps
    x = state["I"] / accrual.period
    known = {}
    if {"d_accrued", "d_time"} & set(problem.greeks):
        known["d_accrued"] = slope = payoff.derivative(x) / accrual.period
        if not np.isfinite(slope).all():
            raise InputError("d_accrued and d_time are infinite at expiry if nothing accrued. Omit them.", "greeks")
    if "d_time" in problem.greeks and accrual.returns is None:
        on_variance = problem.contract.underlying == "variance"
        known["d_time"] = -slope * (state["v"] if on_variance else np.sqrt(state["v"]))
        if jumps and on_variance:
            sizes, weights = jumps.log_jump_law()
            levels, where = np.unique(x, return_inverse=True)
            jumped = np.array([payoff(level + sizes**2 / accrual.period) @ weights for level in levels])
            known["d_time"] = known["d_time"] - jumps.intensity * (jumped[where].reshape(np.shape(x)) - payoff(x))
    return np.array([payoff(x), *(known.get(name, np.zeros_like(x)) for name in problem.greeks)])
