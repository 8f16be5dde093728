"""(VIX/100)² at a contract's maturity as a function of v: the mean of v over the next 30 days, plus jumps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts import VIX_WINDOW, Accrual
from volpde.engines.business_time import business_years
from volpde.engines.linear_mean import has_linear_mean
from volpde.engines.pde.domain.bounds import StateBounds
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.chebyshev_choice import chebyshev_rule
from volpde.engines.pde.modes.operator import NO_MODE, Operator
from volpde.engines.pde.modes.propagation import Flows, sums
from volpde.engines.pde.modes.schedule import Schedule, Step
from volpde.engines.problem import Problem
from volpde.engines.settings import GridSettings
from volpde.engines.vix_level import vix_jump_term, vix_line, vix_window
from volpde.models import Dynamics
from volpde.models.dynamics import sensitivities

_COUNTS = (36, 48, 64, 96, 144)


@dataclass(frozen=True)
class SquaredVix:
    """`stack(v)` holds it and then its derivative in each parameter. No v above `upper` can be reached."""

    stack: Callable[[Array], Array]
    upper: float
    error: float = 0.0
    """The estimated error of the VIX where it is likely to end, in index points."""

    def variance_at(self, vix: float) -> float:
        """The v at which the VIX, in index points, is `vix`; ∓∞ if it is always above or below that."""
        low, high = 0.0, self.upper
        for _ in range(5):
            v = np.linspace(low, high, 200)
            levels = self.stack(v)[0] - (vix / 100) ** 2
            if levels[0] >= 0 or levels[-1] < 0:
                return -np.inf if levels[0] >= 0 else np.inf
            above = int(np.argmax(levels >= 0))
            low, high = v[above - 1], v[above]
        return float(high)


def squared_vix(problem: Problem, bounds: StateBounds, starts: tuple[float, float] | None = None) -> SquaredVix:
    """For every v that can be reached from today's or, if given, from the range `starts`."""
    model, at = problem.model, problem.accrual.horizon
    moved = (model.shifted(name, 1e-3) for name in problem.parameters)
    if all(one.affine or has_linear_mean(vix_window(one, at)) for one in (model, *moved)):
        slope, level = sensitivities(
            lambda one: np.array(vix_line(one, vix_window(one, at))), model, problem.parameters
        ).T
        top = 10 * replace(bounds, v0=starts[1] if starts else model.v0).v_range[1]
        return SquaredVix(lambda v: np.moveaxis(np.multiply.outer(v, slope) + level, -1, 0), top)

    later, moments = replace(bounds, horizon=vix_window(model, at)[-1].end), bounds.moments
    axis = chebyshev_rule(later, GridSettings(), 0.05 * max(moments.path[-1], 1e-2 * later.mean_variance), 0.1, starts)
    mean = moments.path[-1]
    probes = np.clip(mean + moments.deviations[-1] * np.array([0, -1, 1]), mean / 3, 10 * mean)
    before, found = np.inf, []
    for count in _COUNTS:
        with np.errstate(all="ignore"):
            solved = _solved(problem, axis(count))
        levels = 100 * np.sqrt(np.maximum(solved.stack(probes)[0], 0.0))
        found.append(replace(solved, error=float(np.nan_to_num(np.abs(levels - before).max(), nan=np.inf))))
        if found[-1].error <= 3e-3 * problem.solver.tolerance * levels[0]:
            break
        before = levels
    return min(found, key=lambda squared: squared.error)


def _solved(problem: Problem, axis: ChebyshevAxis) -> SquaredVix:
    model, at = problem.model, problem.accrual.horizon
    greeks = tuple(f"d_{name}" for name in problem.parameters)
    days = replace(problem, accrual=Accrual(at + business_years(model, at, VIX_WINDOW), start=at), greeks=greeks)
    operator = Operator(days, axis)

    def variance(step: Step) -> Array:
        (part,) = step.segments
        return operator.stack_of(lambda one: one.spot_variance(part.start, axis.nodes) / VIX_WINDOW, part.model)

    u = sums(Flows(operator, NO_MODE), Schedule(days).legs((at,)), variance)[0, 0]
    u += sensitivities(partial(_log_contract, at=at), problem.model, problem.parameters)[:, None]

    def stack(v: Array) -> Array:
        return (u @ axis.interpolation(np.clip(v.ravel(), axis.spec.lower, axis.spec.upper)).T).reshape(-1, *v.shape)

    return SquaredVix(stack, axis.spec.upper)


def _log_contract(model: Dynamics, at: float) -> Array:
    """What jumps in the asset add."""
    return np.array(vix_jump_term(model) * business_years(model, at, VIX_WINDOW) / VIX_WINDOW)
