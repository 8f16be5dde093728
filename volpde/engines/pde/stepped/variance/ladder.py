"""Many strikes from one solve.

The equation does not change when I is shifted, so a variance call read at I + x is the call struck x/T lower:
one solution holds C(k) for every strike k. Calls on volatility follow by spanning,

    (√V − K)⁺ = C(K²)/(2K) − ∫_K^∞ C(u²)/(2u²) du,

and puts by parity. For volatility, parity needs E√V, which comes from pricing the lowest put on its own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts import PiecewiseLinear, VolatilityPut
from volpde.engines.pde import margins
from volpde.engines.pde.domain.axes import AxisSpec, variance_spec
from volpde.engines.pde.refinement import Refined, Sizes
from volpde.engines.pde.solver import equation_for, expect, refine, to_estimate
from volpde.engines.pde.stepped.variance.equation import VarianceEquation
from volpde.engines.pde.stepped.variance.region import Region, scale_over_time_value, small_gain
from volpde.engines.problem import Estimate, Problem
from volpde.engines.tolerance import allowed_errors
from volpde.grids.quadrature import gauss_panels


class _Calls(VarianceEquation):
    """The variance call at the highest of `strikes`, read for each of them and then for E[V]."""

    def __init__(self, problem: Problem, strikes: Array, payoffs: Sequence[PiecewiseLinear]) -> None:
        """Strikes above those of the contracts' `payoffs` serve the integral."""
        super().__init__(problem)
        accrued, period, bounds = problem.accrual.accrued, problem.accrual.period, self.bounds
        mean = bounds.mean_variance * bounds.length
        kink = max(float(strikes.max(initial=0.0)) * period, accrued + mean / 10)
        ordered = sorted(payoffs, key=lambda payoff: payoff.kinks)
        ease = min(scale_over_time_value(payoff, problem.accrual, bounds) for payoff in (ordered[0], ordered[-1]))
        self._strictness = problem.solver.tolerance * ease
        gain = min(max(ordered[-1].kinks) * period, kink) - accrued
        # A low strike is read just short of the kink, where the solution bends on the scale of that distance.
        nearest = max(float(strikes.min(initial=kink / period)) * period - accrued, small_gain(bounds) / 2)
        spec = AxisSpec(accrued, kink, kink, nearest)
        # The cells widen away from the kink, so a long way counts only as its root.
        deviations = 1 + math.sqrt(max(gain, 0.0) / (bounds.moments.accrued_deviation + mean / 100))
        self.payoff = PiecewiseLinear.call(kink / period)
        self.region = Region(variance_spec(bounds), spec.extended(margins.PAST_KINK), deviations=deviations)
        # At the top of the axis the call is sure to be exercised, and so gives E[V].
        self.point = self.state["v"], np.append(accrued + kink - strikes * period, self.region.I.upper)
        self._top_strike = (kink - self.region.I.upper + accrued) / period

    def today(self, sizes: Sizes) -> Array:
        calls = super().today(sizes)
        calls[0, -1] += self._top_strike
        return calls


def expect_ladder(problems: Sequence[Problem]) -> list[Estimate | None]:
    """Estimates for problems that differ only in their kinked payoffs; None where one is better priced alone."""
    first, payoffs = problems[0], [p for one in problems if isinstance(p := one.contract.payoff, PiecewiseLinear)]
    accrual, single = first.accrual, equation_for(first)
    if not isinstance(single, VarianceEquation) or first.moves.keys() & set(first.greeks):
        return [None] * len(problems)
    bounds, is_fine = single.bounds, first.solver.tolerance < margins.LADDER_TOLERANCE
    if bounds.dispersion <= margins.LADDER_DISPERSION or (is_fine and any(payoff.root for payoff in payoffs)):
        return [None] * len(problems)
    anchor, anchored = _lowest_put(first, payoffs)
    offsets, offset_errors = (np.outer(part, [-p.slope * p.root for p in payoffs]) for part in anchored)
    floor, spent = accrual.accrued / accrual.period, np.abs(offset_errors)
    strikes, weights, constants = _spanning(payoffs, anchor, floor, floor + bounds.accrual_reach / accrual.period)
    weights = np.column_stack([weights, [0.0 if payoff.root else payoff.slope for payoff in payoffs]])
    offsets[0] += constants
    calls = _Calls(first, strikes, payoffs)

    def allowed(values: Array) -> Array:
        each = zip(problems, values.T, (single.expected_underlying(payoff.root) for payoff in payoffs), strict=True)
        whole = np.array([allowed_errors(*one, bounds.mean_variance) for one in each]).T
        return np.maximum(whole - spent, whole / 4)

    refined = refine(calls, lambda sizes: calls.today(sizes) @ weights.T + offsets, allowed)
    columns = zip(refined.values.T, (refined.errors + spent).T, (refined.allowed + spent).T, strict=True)
    grid, scheme = calls.report(refined.sizes), calls.scheme_name
    estimates = [to_estimate(Refined(*column, refined.sizes), first.greeks, scheme, dict(grid)) for column in columns]
    is_sound = np.asarray((spent <= 3 * refined.allowed).all(axis=0))
    return [estimate if estimate.converged and ok else None for estimate, ok in zip(estimates, is_sound, strict=True)]


def _lowest_put(problem: Problem, payoffs: Sequence[PiecewiseLinear]) -> tuple[float, Array]:
    """The lowest strike among payoffs that need E√V, and the put there: its value and greeks, then their errors."""
    strikes = [strike for payoff in payoffs if payoff.root and payoff.slope for strike, _ in payoff.hinges]
    if not strikes:
        return 0.0, np.zeros((2, 1 + len(problem.greeks)))
    solver = problem.solver.model_copy(update={"tolerance": 0.6 * problem.solver.tolerance})
    put = expect(replace(problem, contract=VolatilityPut.model_construct(vol_strike=min(strikes)), solver=solver))
    return min(strikes), np.array([[put.value, *put.greeks.values()], [put.error, *put.greek_errors.values()]])


def _spanning(
    payoffs: Sequence[PiecewiseLinear], anchor: float, floor: float, ceiling: float
) -> tuple[Array, Array, Array]:
    """Variance strikes k, and weights w and a constant c for each payoff: its calls are Σ w·C(k) + c.

    A multiple of √V counts as that of anchor + (√V − anchor)⁺. Strikes beyond V's `floor` or `ceiling` are moved in.
    """
    hinges = [(*p.hinges, (anchor, p.slope)) if p.root and p.slope else p.hinges for p in payoffs]
    rows = np.repeat(np.arange(len(payoffs)), [len(each) for each in hinges])
    level, weight = np.array([hinge for each in hinges for hinge in each]).T
    root = np.array([payoff.root for payoff in payoffs])[rows]
    variance = np.clip(np.where(root, level**2, level), floor, ceiling)
    moved = np.where(root, np.sqrt(variance), variance)
    own, column = np.unique(variance, return_inverse=True)
    u, du = _rule(moved[root], ceiling**0.5)

    weights = np.zeros((len(payoffs), len(own) + len(u)))
    np.add.at(weights, (rows, column), weight / np.where(root, 2 * moved, 1.0))
    shares = (rows == np.arange(len(payoffs))[:, None]) * weight * root
    weights[:, len(own) :] = -(shares @ (u > moved[:, None])) * du / (2 * u**2)
    constants = np.array([payoff.constant + payoff.root * payoff.slope * anchor for payoff in payoffs])
    np.add.at(constants, rows, weight * np.maximum(moved - level, 0))
    used = weights.any(axis=0)
    return np.concatenate([own, u**2])[used], weights[:, used], constants


def _rule(levels: Array, ceiling: float) -> tuple[Array, Array]:
    """Gauss's points and weights in volatility, in pieces that end at every one of `levels`."""
    if not levels.size:
        return np.empty(0), np.empty(0)
    return gauss_panels(np.unique(np.concatenate([levels, np.geomspace(levels.min(), ceiling, 49)])), 4)
