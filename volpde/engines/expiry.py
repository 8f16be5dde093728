"""A contract whose underlying accrues, at its maturity, where no method is needed."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts.asset_variance import AssetVarianceOption
from volpde.contracts.weighted import ConditionalVarianceSwap, CorridorSwap, WeightedSwap
from volpde.engines.corridor_jumps import counted_squares
from volpde.engines.problem import Problem


def at_maturity(problem: Problem, state: Mapping[str, Array]) -> Array:
    """The payoff and then its greeks at the points `state`. Only I still matters, and time through dI = v dt."""
    contract, accrual, payoff, jumps = problem.contract, problem.accrual, problem.contract.payoff, problem.model.jumps
    if isinstance(contract, AssetVarianceOption):
        return _on_asset_and_variance(problem, contract, state)
    if isinstance(contract, WeightedSwap):
        return _weighted(problem, contract, state)
    if not contract.accrues:
        raise InputError(
            f"{type(contract).__name__} has expired, and its underlying {contract.underlying!r} is not known from what"
            " has accrued. Give a trade that is still running, or declare `accrues = True` on the class.",
            "contract",
        )
    x = state["I"] / accrual.period
    known = {}
    if {"d_accrued", "d_time"} & set(problem.greeks):
        known["d_accrued"] = slope = payoff.derivative(x) / accrual.period
        if not np.isfinite(slope).all():
            raise InputError("d_accrued and d_time are infinite at expiry if nothing accrued. Omit them.", "greeks")
    if "d_time" in problem.greeks and accrual.returns is None:
        on_variance = contract.underlying == "variance"
        if not on_variance and contract.underlying != "average_volatility":
            raise InputError(
                f"d_time at expiry needs the rate at which {contract.underlying!r} accrues. Omit it.", "greeks"
            )
        known["d_time"] = -slope * (state["v"] if on_variance else np.sqrt(state["v"]))
        if jumps and on_variance:
            sizes, weights = jumps.log_jump_law()
            levels, where = np.unique(x, return_inverse=True)
            jumped = np.array([payoff(level + sizes**2 / accrual.period) @ weights for level in levels])
            known["d_time"] = known["d_time"] - jumps.intensity * (jumped[where].reshape(np.shape(x)) - payoff(x))
    return np.array([payoff(x), *(known.get(name, np.zeros_like(x)) for name in problem.greeks)])


def _weighted(problem: Problem, contract: WeightedSwap, state: Mapping[str, Array]) -> Array:
    """S matters only through the rate at which the sum grows. The sum is today's unless `state` has it."""
    accrual, payoff, jumps = problem.accrual, contract.payoff, problem.model.jumps
    x, v = np.broadcast_arrays(np.divide(state.get("I", accrual.accrued), accrual.period), state["v"])
    value, slope, by_share = payoff(x), payoff.derivative(x), 0.0
    if isinstance(contract, ConditionalVarianceSwap):
        value, by_share = contract.floating(x, accrual.inside), contract.legs.share
        slope = contract.legs.variance * payoff.derivative(x / (accrual.inside or 1.0))
    known = {"d_accrued": slope / accrual.period}
    if "d_time" in problem.greeks and accrual.returns is None:
        if payoff.kinks:
            raise InputError("d_time is not given at the expiry of this swap with a cap. Omit it.", "greeks")
        spots = state.get("S", problem.spot)
        weight = contract.weight(spots, spots, accrual)
        variance = weight * v
        if jumps and isinstance(contract, CorridorSwap):
            variance = variance + counted_squares(contract, jumps, spots)
        elif jumps:
            sizes, weights = jumps.log_jump_law()
            variance = variance + weight * jumps.intensity * (weights @ (sizes**2 * np.exp(sizes)))
        known["d_time"] = -known["d_accrued"] * variance - weight * by_share * accrual.share_rate
    return np.array([value, *(known.get(name, np.zeros_like(x)) for name in problem.greeks)])


def _on_asset_and_variance(problem: Problem, contract: AssetVarianceOption, state: Mapping[str, Array]) -> Array:
    """Both S and I still matter. The one that `state` leaves out is today's."""
    accrual, payoff, jumps = problem.accrual, contract.payoff, problem.model.jumps
    spots, accrued, v = np.broadcast_arrays(state.get("S", problem.spot), state.get("I", accrual.accrued), state["v"])
    x = accrued / accrual.period
    share, vanilla = contract.participation(x), payoff(spots)
    known = {"d_spot": share * payoff.derivative(spots)}
    known["d_accrued"] = contract.participation_slope(x) / accrual.period * vanilla
    if "d_time" in problem.greeks and accrual.returns is None:
        growth = problem.carry - (jumps.compensation if jumps else 0.0)
        known["d_time"] = -growth * spots * known["d_spot"] - v * known["d_accrued"]
        if jumps:
            sizes, weights = jumps.log_jump_law()
            shares = weights * contract.participation(x.flat[0] + sizes**2 / accrual.period)
            levels, where = np.unique(spots, return_inverse=True)
            jumped = np.array([payoff(level * np.exp(sizes)) @ shares for level in levels])
            known["d_time"] = known["d_time"] - jumps.intensity * (jumped[where].reshape(x.shape) - share * vanilla)
    return np.array([share * vanilla, *(known.get(name, np.zeros_like(x)) for name in problem.greeks)])
