"""Prices of futures and options on the VIX."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from volpde.arrays import Array
from volpde.contracts import Hinges
from volpde.engines.pde import choices
from volpde.engines.pde.continuous import outlook_of
from volpde.engines.pde.domain import Span, moving_variance, variance_span
from volpde.engines.pde.frame import Frame
from volpde.engines.pde.infinite import leaving_out, refuse_stuck
from volpde.engines.pde.outlook import SMALLEST_VARIANCE, Outlook
from volpde.engines.pde.refine import Sizes
from volpde.engines.pde.solution import Study, against_own_edges, to_estimate
from volpde.engines.pde.stepping import Stepper
from volpde.engines.pde.terms import InCalendarTime
from volpde.engines.pde.vix_price import VixPrice
from volpde.engines.pde.vix_squared import SquaredVix, squared_vix
from volpde.engines.problem import Estimate, Problem
from volpde.grids import TimeGrid
from volpde.grids.interpolation import interpolation_matrix
from volpde.schemes import Exponential

# The axis travels with the mean of v once the drift sweeps a kink across this many deviations.
_SWEPT = 10.0


def expect(problem: Problem) -> Estimate:
    """E[payoff(VIX)] and its greeks at today's state."""
    plan = Plan.for_price(problem)
    floor, *shifts = plan.squared.stack(np.zeros(1))[:, 0]
    if floor <= 0 and problem.contract.payoff.derivative(np.zeros(1))[0]:
        refuse_stuck(problem)
        lifting = [f"d_{name}" for name, shift in zip(problem.parameters, shifts, strict=True) if shift]
        if lifting and problem.model.affine and not plan.outlook.v_range[0]:
            return leaving_out(problem, lifting, "the VIX can end at exactly 0", expect)
    study = plan.study()
    refined = study.run(plan.allowed)
    refined = replace(refined, errors=refined.errors + plan.squared.error * np.eye(1, len(refined.errors))[0])
    refined = against_own_edges(problem, refined, expect)
    axis, floor = plan.equation(refined.sizes["v"]).v, plan.frame.at(plan.outlook.stages[0], 0.0)[0]
    grid = study.grid(refined.sizes) | {"v_min": axis.lower + floor, "v_max": axis.upper + floor}
    return to_estimate(refined, problem.greeks, plan.stepper.scheme.label, grid)


@dataclass(frozen=True, eq=False)
class Plan:
    """How the equation is solved on `span`, for any number of nodes. `states` are the v that the axis must hold."""

    problem: Problem
    outlook: Outlook
    squared: SquaredVix
    payoff: Hinges
    kinks: tuple[float, ...]
    span: Span
    states: tuple[float, ...]
    frame: Frame = field(default_factory=Frame)

    def __post_init__(self) -> None:
        choices.refuse_foreign(self.problem.solver, ("v",))

    @classmethod
    def for_price(cls, problem: Problem) -> Plan:
        outlook, may_move = outlook_of(problem), not choices.fixes_region(problem.solver)
        squared = squared_vix(problem, outlook)
        payoff, kinks = within_reach(problem, squared, *(_final_range(outlook) if may_move else (0.0, math.inf)))
        frame, span = _region(outlook, squared, kinks, may_move)
        return cls(problem, outlook, squared, payoff, kinks, span, (problem.model.v0,), frame)

    @cached_property
    def stepper(self) -> Stepper:
        return Stepper.choose(self.problem.solver, Exponential(), bool(self.kinks))

    @cached_property
    def equation(self) -> Callable[[int], VixPrice]:
        """The equation on a given number of nodes."""
        problem, solver = self.problem, self.problem.solver
        axis = choices.axis_rule(solver.grid, "v", self.span, *self.states)
        boundaries = {edge: InCalendarTime(rule, problem.maturity) for edge, rule in solver.boundaries.items()}
        head = (self.outlook.stages, self.payoff, self.squared, self.kinks)
        tail = (problem.parameters, solver.order, self.frame, boundaries)
        return lru_cache(maxsize=2)(lambda count: VixPrice(*head, axis(count), *tail))

    def at_state(self, sizes: Sizes, times: TimeGrid) -> Array:
        """The value and the greeks today."""
        equation = self.equation(sizes["v"])
        *_, layers = self.stepper.march(equation.pieces, equation.terminal, times)
        v = self.problem.model.v0 - self.frame.at(self.outlook.stages[0], 0.0)[0]
        row = interpolation_matrix(equation.v, v, 2 * equation.order - 2)[0]
        return np.asarray(equation.quantities(layers, 0.0, self.problem.greeks) @ row)

    def study(self, pattern: TimeGrid | None = None) -> Study:
        """The solves for today's state, from sizes that usually meet the tolerance at once."""
        solver, outlook = self.problem.solver, self.outlook
        finer = (1e-5 / solver.tolerance) ** 0.25
        nodes = finer * (24 + 16 * bool(self.kinks) + (5 + 7 * bool(self.kinks)) * self.span.stretch)
        axes = {"v": choices.space_dimension(solver.grid, "v", min(nodes, 300), solver.order, 4000)}
        pieces = self.equation(axes["v"].size).pieces
        pattern = pattern or TimeGrid([0.0, *(end for _, end, _ in pieces)], len(pieces))
        jumps = outlook.model.jumps.intensity * outlook.horizon if outlook.model.jumps else 0.0
        is_exact = isinstance(self.stepper.scheme, Exponential) and self.frame.is_steady
        is_exact &= not any(equation.has_explicit_part for _, _, equation in pieces)
        steps = 1 if is_exact else finer * max(16, 4 * outlook.moments.reversion, 6 * jumps)
        times = choices.user_times(solver.grid, pattern.stops, self.problem.maturity)
        return Study(self.at_state, axes, pattern, steps, self.stepper.order(pieces), self._step_cost, times)

    def _step_cost(self, sizes: Sizes) -> float:
        v, layers, jumps = sizes["v"], 1 + len(self.problem.parameters), self.outlook.model.jumps
        cost = 3e4 * layers + (3e5 * layers * (not self.frame.is_steady))
        if isinstance(self.stepper.scheme, Exponential):
            # The dense exponential is taken at every step if the axis moves, and else once for several steps.
            cost += layers * v**3 * (1.5 if not self.frame.is_steady else 0.04 if self.outlook.v_jump_reach else 0.5)
        return 1e-9 * (cost + layers * v * (100 + (30 * v if jumps and jumps.variance_mean else 0)))

    def allowed(self, values: Array) -> Array:
        """With jumps in v, extrapolation can gain less than the order that the error estimate counts on."""
        margin = 0.6 if self.outlook.v_jump_reach else 1.0
        return margin * self.problem.allowed_errors(values, self._forward, self.outlook.typical)

    @cached_property
    def _forward(self) -> float:
        """A little less than the future, by Hölder's inequality: it only sets the floor of an option's scale."""
        mean, deviation = self.outlook.moments.path[-1], self.outlook.moments.deviations[-1]
        level, higher = np.maximum(self.squared.stack(np.array([mean, mean + deviation]))[0], 1e-300)
        return 100 * math.sqrt(level) / math.hypot(1, higher / level - 1)


def _region(outlook: Outlook, squared: SquaredVix, kinks: tuple[float, ...], may_move: bool) -> tuple[Frame, Span]:
    """The axis for one price, with its nodes where v is likely to end."""
    mean, deviation = float(outlook.moments.path[-1]), float(outlook.moments.deviations[-1])
    # The distance over which the solution bends there.
    bend = max(deviation, min((abs(kink - mean) / 8 for kink in kinks), default=0.3 * mean), 1e-8 * mean)
    least = min(1e-2 * outlook.typical, bend or math.inf)
    speed = max(abs(float(stage.model.drift(np.array([mean]))[0])) for stage in outlook.stages)
    if kinks and may_move and speed * outlook.horizon > _SWEPT * bend and deviation < 0.1 * mean:
        frame, span = moving_variance(outlook, least / outlook.typical)
        return frame, span._replace(others=((mean - frame.at(outlook.stages[-1], outlook.horizon)[0], 4 * bend),))
    span = variance_span(outlook, least)
    if deviation < 0.3 * mean:
        # Some cells lie between the path and each edge, however little noise there is.
        lower = max(min(span.lower, float(outlook.moments.path.min()) - 1.5 * bend), 0.0)
        span = Span(lower, max(span.upper, float(outlook.moments.path.max()) + 0.7 * bend), mean, 3 * bend)
    if span.lower < 0.1 * mean or not span.center:
        span = gathered_at_floor(span, squared, kinks, max(mean, SMALLEST_VARIANCE), deviation)
    if not outlook.model.affine and outlook.v0:
        # Where v moves in proportion to itself, the solution bends on the scale of today's v and is singular at 0.
        others = [*span.others, (0.0, outlook.v0)] if outlook.v0 < 0.3 * mean else span.others
        span = span._replace(lower=max(span.lower, 0.7 * outlook.v_range[0]), others=tuple(others))
    return Frame(), span


def within_reach(problem: Problem, squared: SquaredVix, low: float, high: float) -> tuple[Hinges, tuple[float, ...]]:
    """The payoff for v between `low` and `high`, continued smoothly beyond, and the v of the kinks that remain."""
    payoff = problem.contract.payoff
    assert isinstance(payoff, Hinges)
    constant, slope, hinges, kinks = payoff.constant, payoff.slope, [], []
    for strike, weight in payoff.hinges:
        if (v := squared.variance_at(strike)) <= low:
            constant, slope = constant - weight * strike, slope + weight
        elif v < high:
            hinges.append((strike, weight))
            kinks.append(v)
    return Hinges(constant, slope, tuple(hinges)), tuple(kinks)


def gathered_at_floor(span: Span, squared: SquaredVix, kinks: tuple[float, ...], usual: float, spread: float) -> Span:
    """`span` with enough nodes near v = 0 for the root in the payoff, and for a strike just above the VIX's floor."""
    floor, level = squared.stack(np.array([0.0, usual]))[0]
    nearest = min(2 * floor / (level - floor + 1e-300) * usual, *(kink / 2 for kink in kinks), usual)
    # The less often v comes near 0, the less that matters.
    width = max(nearest, usual * max(1e-5, 1 - 2 * spread / usual) ** 2, 1e-5 * usual)
    if span.center:
        return span._replace(others=(*span.others, (0.0, width)))
    return span._replace(width=min(span.width or width, width))


def _final_range(outlook: Outlook) -> tuple[float, float]:
    """Where v can be at maturity."""
    mean, deviation = float(outlook.moments.path[-1]), float(outlook.moments.deviations[-1])
    lower, upper = outlook.v_range
    if deviation > 0.1 * mean:
        return lower, upper
    reach = 1.2 * outlook.deviations * deviation * (deviation > 1e-9 * mean)
    return max(mean - reach, 0.0), mean + reach * (1 + reach / (mean + 1e-300)) + outlook.v_jump_reach
