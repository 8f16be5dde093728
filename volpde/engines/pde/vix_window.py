"""Surfaces over (t, v) of contracts on the VIX."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from volpde.arrays import Array
from volpde.engines.pde.continuous import outlook_of
from volpde.engines.pde.continuous_window import likely_variance, window_variance_span
from volpde.engines.pde.jumps import exponential_rule
from volpde.engines.pde.refine import Sizes
from volpde.engines.pde.vix import Plan, gathered_at_floor, within_reach
from volpde.engines.pde.vix_price import payoff_stack
from volpde.engines.pde.vix_squared import squared_vix
from volpde.engines.pde.window import Slices, Window, default_times, graded_steps, tabulate
from volpde.engines.problem import Problem
from volpde.grids import Axis, TimeGrid


def default_window(problem: Problem) -> Window:
    """Well beyond where v is likely to go."""
    return Window(default_times(problem), {"v": likely_variance(outlook_of(problem))})


def solve_window(problem: Problem, window: Window) -> Slices:
    """The value and the greeks throughout the window, with the edges of the grid pushed outside it."""
    outlook, (low, high) = outlook_of(problem), window.ranges["v"]
    nearest = problem.maturity - window.times[-1]
    squared = squared_vix(problem, outlook, (low, max(high, outlook.typical)))
    span = window_variance_span(outlook, low, high, nearest)
    payoff, kinks = within_reach(problem, squared, span.lower, span.upper)
    span = gathered_at_floor(span, squared, kinks, outlook.typical, outlook.typical)
    # By the last kept time, diffusion has rounded a kink off over this distance.
    widths = outlook.stages[-1].model.diffusion(np.array(kinks)) * math.sqrt(min(nearest, outlook.memory))
    span = span._replace(
        others=tuple((kink, max(2 * width, kink / 50)) for kink, width in zip(kinks, widths, strict=True))
    )
    plan = Plan(problem, outlook, squared, payoff, kinks, span, (low, high))

    changes, jumps = [outlook.horizon - stage.start for stage in outlook.stages], problem.model.jumps
    relaxation = min(outlook.memory, 1 / (jumps.intensity + 1e-9) if jumps else math.inf)
    study = plan.study(graded_steps(problem, window, changes, relaxation))

    def march(sizes: Sizes, times: TimeGrid) -> Iterator[Callable[[], Array]]:
        equation = plan.equation(sizes["v"])
        marching = plan.stepper.march(equation.pieces, equation.terminal, times)
        for tau, layers in zip(times.stops[1:], marching, strict=True):
            yield partial(equation.quantities, layers, outlook.horizon - tau, problem.greeks)

    def axes(sizes: Sizes) -> dict[str, Axis]:
        return {"v": plan.equation(sizes["v"]).v}

    slices = tabulate(problem, window, study, march, axes, outlook.typical, plan.stepper.scheme.label)
    if squared.error > slices.allowed[0]:
        warning = f"The VIX itself is known only to {squared.error:.1e} points. Loosen the tolerance."
        return replace(slices, converged=False, warnings=(warning, *slices.warnings))
    return slices


def at_maturity(problem: Problem, state: Mapping[str, Array]) -> Array:
    """The payoff and then its greeks at the points `state`. At a strike they are those from above."""
    outlook, payoff, v = outlook_of(problem), problem.contract.payoff, np.asarray(state["v"], dtype=float)
    squared, model = (
        squared_vix(problem, outlook, (float(v.min()), max(float(v.max()), outlook.typical))),
        outlook.stages[-1].model,
    )
    names = ("", *(f"d_{name}" for name in problem.parameters))
    known = dict(zip(names, payoff_stack(payoff, squared, v), strict=True)) | {"d_rate": 0 * v}

    step = 1e-3 * (v + outlook.typical)
    level, near, far = (squared.stack(v + k * step)[0] for k in range(3))
    slope, curvature = (4 * near - 3 * level - far) / (2 * step), (far - 2 * near + level) / step**2
    root = np.sqrt(np.maximum(level, 1e-30))
    outer = 50 * payoff.derivative(100 * root) / root
    known |= {"d_v0": outer * slope, "d_v0_v0": outer * (curvature - slope**2 / (2 * root**2))}

    diffusion, drift = model.coefficients(v)
    known["d_time"] = -diffusion * known["d_v0_v0"] - drift * known["d_v0"]
    if model.jumps and "d_time" in problem.greeks:
        sizes, weights = exponential_rule(model.jumps.variance_mean, 400)
        jumped = payoff_stack(payoff, squared, v[..., None] + sizes)[0] @ weights
        known["d_time"] -= model.jumps.intensity * (jumped - known[""])
    return np.array([known[name] for name in ("", *problem.greeks)])
