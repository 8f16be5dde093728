"""A contract at its maturity, where no method is needed."""

from __future__ import annotations

from collections.abc import Callable, Mapping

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
    if isinstance(contract, AssetVarianceOption) or (contract.underlying == "asset" and "S" in state):
        return _on_asset(problem, state)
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
            jumped = _at_each(x, lambda level: payoff(level + sizes**2 / accrual.period) @ weights)
            known["d_time"] = known["d_time"] - jumps.intensity * (jumped - payoff(x))
    return _quantities(problem, payoff(x), known)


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
    return _quantities(problem, value, known)


def _on_asset(problem: Problem, state: Mapping[str, Array]) -> Array:
    """S still matters, and so does I if it sets the option's participation. Left out of `state`, either is today's."""
    contract, accrual, payoff, jumps = problem.contract, problem.accrual, problem.contract.payoff, problem.model.jumps
    participation: Callable[[Array], Array] = np.ones_like
    participation_slope: Callable[[Array], Array] = np.zeros_like
    if isinstance(contract, AssetVarianceOption):
        participation, participation_slope = contract.participation, contract.participation_slope
    spots, accrued, v = np.broadcast_arrays(state.get("S", problem.spot), state.get("I", accrual.accrued), state["v"])
    x = accrued / accrual.period
    share, vanilla = participation(x), payoff(spots)
    known = {"d_spot": share * payoff.derivative(spots), "d_accrued": participation_slope(x) / accrual.period * vanilla}
    if "d_time" in problem.greeks and accrual.returns is None:
        growth = problem.carry - (jumps.compensation if jumps else 0.0)
        known["d_time"] = -growth * spots * known["d_spot"] - v * known["d_accrued"]
        if jumps:
            sizes, weights = jumps.log_jump_law()
            shares = weights * participation(x.flat[0] + sizes**2 / accrual.period)
            jumped = _at_each(spots, lambda level: payoff(level * np.exp(sizes)) @ shares)
            known["d_time"] = known["d_time"] - jumps.intensity * (jumped - share * vanilla)
    return _quantities(problem, share * vanilla, known)


def _at_each(points: Array, function: Callable[[float], Array]) -> Array:
    """A costly `function` of one number, called once for each distinct one of the `points`."""
    levels, where = np.unique(points, return_inverse=True)
    return np.array([function(level) for level in levels])[where].reshape(np.shape(points))


def _quantities(problem: Problem, value: Array, known: Mapping[str, Array]) -> Array:
    """The value and then its greeks, which are 0 unless they are `known`."""
    return np.array([value, *(known.get(name, np.zeros_like(value)) for name in problem.greeks)])
