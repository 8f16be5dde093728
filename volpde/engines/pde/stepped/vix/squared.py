"""(VIX/100)² at a contract's maturity as a function of v: the mean of v over the next 30 days, plus jumps."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts import VIX_WINDOW, Accrual
from volpde.engines.business_time import InBusinessTime, business_years
from volpde.engines.linear_mean import has_linear_mean
from volpde.engines.pde.domain.bounds import StateBounds
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.chebyshev_choice import chebyshev_rule
from volpde.engines.pde.modes.flows import Flows
from volpde.engines.pde.modes.operator import NO_MODE, Operator
from volpde.engines.pde.modes.propagation import sums
from volpde.engines.pde.modes.schedule import Schedule, Step
from volpde.engines.problem import Problem
from volpde.engines.settings import GridSettings
from volpde.engines.vix_level import vix_jump_term, vix_line, vix_window
from volpde.models import Dynamics
from volpde.models.dynamics import Pair, sensitivities

_COUNTS = (36, 48, 64, 96, 144)
# In ln g.
_STEP = 1e-5


@dataclass(frozen=True)
class SquaredVix:
    """`stack(v)` holds it and then its derivative in each parameter and pillar. No v above `upper` can be reached."""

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
    moved = (model.shifted(name, 1e-3) for name in problem.parameters if not isinstance(name, Pair))
    if all(one.affine or has_linear_mean(vix_window(one, at)) for one in (model, *moved)):
        stack = sensitivities(partial(_line, at=at), model, problem.parameters)
        slope, level = np.array([*stack, *_by_pillar(problem, _line)]).T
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


def _line(model: Dynamics, at: float) -> Array:
    return np.array(vix_line(model, vix_window(model, at)))


def _solved(problem: Problem, axis: ChebyshevAxis) -> SquaredVix:
    def on_nodes(model: Dynamics, at: float, parameters: tuple[str, ...] = ()) -> Array:
        life = Accrual(at + business_years(model, at, VIX_WINDOW), start=at)
        days = replace(problem, model=model, accrual=life, greeks=tuple(f"d_{name}" for name in parameters), rates=None)
        operator = Operator(days, axis)

        def variance(step: Step) -> Array:
            (part,) = step.segments
            return operator.stack_of(lambda one: one.spot_variance(part.start, axis.nodes) / VIX_WINDOW, part.model)

        u = sums(Flows(operator, NO_MODE), Schedule(days).legs((at,)), variance)[0, 0]
        return np.asarray(u + sensitivities(partial(_log_contract, at=at), model, days.parameters)[:, None])

    own = on_nodes(problem.model, problem.accrual.horizon, problem.parameters)
    u = np.vstack([np.pad(own, [(0, 1 + len(problem.parameters) - len(own)), (0, 0)]), *_by_pillar(problem, on_nodes)])

    def stack(v: Array) -> Array:
        return (u @ axis.interpolation(np.clip(v.ravel(), axis.spec.lower, axis.spec.upper)).T).reshape(-1, *v.shape)

    return SquaredVix(stack, axis.spec.upper)


def _by_pillar(problem: Problem, formula: Callable[[Dynamics, float], Array]) -> list[Array]:
    """The derivative of `formula(model, maturity)` in each pillar's ln g. Only those of the VIX's own days have any."""
    model, at = problem.model, problem.accrual.horizon
    if not (problem.pillars and isinstance(model, InBusinessTime)):
        return []
    clock, maturity = model.clock, float(model.clock.model_time(at))

    def moved(pillar: int, by: float) -> Array:
        speeds = tuple(g * math.exp(by * (j == pillar)) for j, g in enumerate(clock.speeds))
        other = replace(clock, speeds=speeds)
        return formula(replace(model, clock=other), float(other.business(maturity)))

    later = range(clock.pillar(maturity), len(problem.pillars))
    slopes = [(moved(pillar, _STEP) - moved(pillar, -_STEP)) / (2 * _STEP) for pillar in later]
    return [0 * slopes[0]] * later.start + slopes


def _log_contract(model: Dynamics, at: float) -> Array:
    """What jumps in the asset add."""
    return np.array(vix_jump_term(model) * business_years(model, at, VIX_WINDOW) / VIX_WINDOW)
