"""Surfaces over (t, v, S) of options on the asset."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from volpde.arrays import Array
from volpde.engines.pde.continuous import outlook_of
from volpde.engines.pde.continuous_window import likely_variance, window_variance_span
from volpde.engines.pde.european import OptionPlan
from volpde.engines.pde.european_domain import Region, kink_width, log_reach, price_span, total_deviation
from volpde.engines.pde.european_equation import growth
from volpde.engines.pde.outlook import Outlook
from volpde.engines.pde.refine import Sizes
from volpde.engines.pde.window import Slices, Window, default_times, graded_steps, tabulate
from volpde.engines.problem import Problem
from volpde.grids import Axis, TimeGrid


def default_window(problem: Problem) -> Window:
    """Well beyond where v and S are likely to go, but clear of v = 0, where the strike's kink stays sharp."""
    outlook, strike = outlook_of(problem), problem.contract.payoff.kinks[0]
    margin = math.exp(min(max(2.5 * total_deviation(outlook), 0.01), 1.0))
    spots = (min(problem.spot, strike) / margin, max(problem.spot, strike) * margin)
    variances = (float(outlook.moments.path.min()) / 9, likely_variance(outlook)[1])
    return Window(default_times(problem), {"v": variances, "S": spots})


def solve_window(problem: Problem, window: Window) -> Slices:
    """The value and the greeks throughout the window, with the edges of the grid pushed outside it."""
    outlook, jumps = outlook_of(problem), problem.model.jumps
    region = _region(problem, outlook, window)
    plan = OptionPlan(problem, outlook, region)
    changes = [outlook.horizon - stage.start for stage in outlook.stages]
    relaxation = min(outlook.memory, 1 / (jumps.intensity + 1e-9) if jumps else math.inf)
    pattern = graded_steps(problem, window, changes, relaxation)
    finer = max((1e-5 / problem.solver.tolerance) ** 0.25, 0.4)
    start = {"v": round(finer * (16 + 6 * region.v.stretch)), "S": round(finer * (16 + 12 * region.S.stretch))}
    study = plan.study(pattern, start | {"t": 4 * pattern.steps})

    def march(sizes: Sizes, times: TimeGrid) -> Iterator[Callable[[], Array]]:
        equation = plan.equation(sizes["v"], sizes["S"])
        marching = plan.stepper.march(equation.pieces, equation.terminal, times)
        for tau, layers in zip(times.stops[1:], marching, strict=True):
            yield partial(equation.quantities, layers, tau)

    def axes(sizes: Sizes) -> dict[str, Axis]:
        equation = plan.equation(sizes["v"], sizes["S"])
        return {"v": equation.v, "S": equation.asset.axis}

    return tabulate(problem, window, study, march, axes, outlook.typical, plan.stepper.scheme.label)


def at_maturity(problem: Problem, state: Mapping[str, Array]) -> Array:
    """The payoff and then its greeks at the points `state`. Only S still matters, and time through its growth."""
    payoff, spots = problem.contract.payoff, state["S"]
    known = {"d_spot": payoff.derivative(spots)}
    if "d_time" in problem.greeks:
        known["d_time"] = -growth(problem, problem.model) * spots * known["d_spot"]
        if jumps := problem.model.jumps:
            sizes, weights = jumps.log_jump_law()
            levels, where = np.unique(spots, return_inverse=True)
            jumped = np.array([payoff(level * np.exp(sizes)) @ weights for level in levels])
            known["d_time"] -= jumps.intensity * (jumped[where].reshape(np.shape(spots)) - payoff(spots))
    return np.array([payoff(spots), *(known.get(name, np.zeros_like(spots)) for name in problem.greeks)])


def _region(problem: Problem, outlook: Outlook, window: Window) -> Region:
    """Axes that stand still, fine enough at the strike for the lowest v at the time nearest to maturity."""
    (v_low, v_high), (low, high) = window.ranges["v"], window.ranges["S"]
    nearest, strike = problem.maturity - window.times[-1], problem.contract.payoff.kinks[0]
    travel = abs(growth(problem, problem.model))
    reach = log_reach(replace(outlook, v0=max(v_high, outlook.v0))) + travel * outlook.horizon
    width = max(2 * kink_width(replace(outlook, v0=v_low, horizon=nearest)), travel * nearest, 1e-4 * reach)
    v = window_variance_span(outlook, v_low, v_high, nearest)
    return Region(v, price_span(low, high, strike, width, reach), window.ranges)
