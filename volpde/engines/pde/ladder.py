"""Many strikes from one solve.

The equation does not change when I is shifted, so a variance call read at I + x is the call struck x/T lower:
one solution holds C(k) for every strike k. Calls on volatility follow by spanning,

    (√V − K)⁺ = C(K²)/(2K) − ∫_K^∞ C(u²)/(2u²) du,

and puts by parity. For volatility, parity needs E√V, which comes from pricing the lowest put on its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from volpde.arrays import Array
from volpde.contracts import Hinges, VolatilityPut
from volpde.engines.pde.continuous import Plan, expect, expected_underlying, outlook_of
from volpde.engines.pde.domain import MARGIN, Domain, Span, variance_span
from volpde.engines.pde.forward_price import ForwardPrice
from volpde.engines.pde.outlook import Outlook
from volpde.engines.pde.refine import Refined
from volpde.engines.pde.solution import to_estimate
from volpde.engines.problem import Estimate, Problem
from volpde.grids import TimeGrid

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
# The spanning integral uses a fixed rule, which is good to about a hundredth of this.
_FINEST_TOLERANCE = 1e-6
# A law of I narrower than this, relative to its mean, needs a grid of its own around each strike.
_NARROWEST = 0.035


def expect_ladder(problems: Sequence[Problem], payoffs: Sequence[Hinges]) -> list[Estimate | None]:
    """Estimates for problems that differ only in their `payoffs`; None where one is better priced alone."""
    first = problems[0]
    accrual, outlook = first.accrual, outlook_of(first)
    is_narrow = outlook.moments.accrued_deviation <= _NARROWEST * outlook.moments.accrued
    if is_narrow or (first.solver.tolerance < _FINEST_TOLERANCE and any(payoff.root for payoff in payoffs)):
        return [None] * len(problems)
    anchor, anchored = _lowest_put(first, payoffs)
    offsets, offset_errors = (np.outer(part, [-p.slope * p.root for p in payoffs]) for part in anchored)
    floor = accrual.accrued / accrual.period
    strikes, weights, constants = _spanning(payoffs, anchor, floor, floor + outlook.accrual_reach / accrual.period)
    on_forward = np.array([0.0 if payoff.root else payoff.slope for payoff in payoffs])
    plan, highest = _call_plan(first, outlook, payoffs, float(strikes.max(initial=floor)))

    def read(equation: ForwardPrice, times: TimeGrid) -> Array:
        # At the top of the axis the call is sure to be exercised, and so gives E[V].
        top = equation.I.upper
        calls = plan.at_state(equation, times, np.append(accrual.accrued + (highest - strikes) * accrual.period, top))
        calls[0, -1] += highest - (top - accrual.accrued) / accrual.period
        values: Array = calls[:, :-1] @ weights.T + np.outer(calls[:, -1], on_forward) + offsets
        values[0] += constants
        return values

    forwards = {root: expected_underlying(first, outlook, root) for root in {payoff.root for payoff in payoffs}}

    def allowed(values: Array) -> Array:
        each = zip(problems, payoffs, values.T, strict=True)
        whole = np.array([p.allowed_errors(column, forwards[h.root], outlook.typical) for p, h, column in each]).T
        return np.maximum(whole - np.abs(offset_errors), whole / 4)

    # A ladder nearly always has a strike far out of the money, whose allowed error is many times smaller.
    finer = {"v": 1.25, "I": 1.4, "t": 1.0}
    study = plan.study(read, start={name: round(size * finer[name]) for name, size in plan.first_sizes().items()})
    refined = study.run(allowed)
    grid, scheme = plan.report(study, refined), plan.stepper.scheme.label
    spent = np.abs(offset_errors)
    columns = zip(refined.values.T, (refined.errors + spent).T, (refined.allowed + spent).T, strict=True)
    estimates = [to_estimate(Refined(*column, refined.sizes), first.greeks, scheme, dict(grid)) for column in columns]
    is_sound = np.asarray((spent <= 3 * refined.allowed).all(axis=0))
    return [estimate if estimate.converged and ok else None for estimate, ok in zip(estimates, is_sound, strict=True)]


def _lowest_put(problem: Problem, payoffs: Sequence[Hinges]) -> tuple[float, Array]:
    """The lowest strike among payoffs that need E√V, and the put there: its value and greeks, then their errors."""
    strikes = [strike for payoff in payoffs if payoff.root and payoff.slope for strike, _ in payoff.hinges]
    if not strikes:
        return 0.0, np.zeros((2, 1 + len(problem.greeks)))
    solver = problem.solver.model_copy(update={"tolerance": 0.6 * problem.solver.tolerance})
    put = expect(replace(problem, contract=VolatilityPut.model_construct(vol_strike=min(strikes)), solver=solver))
    return min(strikes), np.array([[put.value, *put.greeks.values()], [put.error, *put.greek_errors.values()]])


def _call_plan(problem: Problem, outlook: Outlook, payoffs: Sequence[Hinges], needed: float) -> tuple[Plan, float]:
    """The plan for the variance call whose solution holds every strike up to `needed`, and that call's strike."""
    accrual, v0 = problem.accrual, problem.model.v0
    mean = outlook.typical * outlook.length
    kink = max(needed * accrual.period, accrual.accrued + mean / 10)
    quoted = min(max(k for payoff in payoffs for k in payoff.kinks) * accrual.period, kink) - accrual.accrued
    span = Span(accrual.accrued, kink)
    if kink - accrual.accrued > 1.5 * quoted > 0:
        span = span._replace(center=kink, width=max(quoted, mean) / 2)
    deviations = 1 + max(quoted, 0.0) / (outlook.moments.accrued_deviation + mean / 100)
    domain = Domain(variance_span(outlook), span.extended(MARGIN), deviations=deviations)
    states = {"v": (v0, v0), "I": (accrual.accrued, accrual.accrued)}
    return Plan(problem, Hinges.call(kink / accrual.period), outlook, domain, states), kink / accrual.period


def _spanning(payoffs: Sequence[Hinges], anchor: float, floor: float, ceiling: float) -> tuple[Array, Array, Array]:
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
    ends = np.unique(np.concatenate([levels, np.geomspace(levels.min(), ceiling, 49)]))
    half = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + half * (1 + _ROOTS)).ravel(), (half * _WEIGHTS).ravel()
