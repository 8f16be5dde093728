"""Surfaces over (t, v, I) of contracts on continuously sampled variance."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from volpde.arrays import Array
from volpde.contracts import Hinges
from volpde.engines.expiry import at_maturity
from volpde.engines.pde import choices
from volpde.engines.pde.continuous import Plan, outlook_of
from volpde.engines.pde.domain import MARGIN, Domain, Span, is_straight_beyond
from volpde.engines.pde.outlook import Outlook
from volpde.engines.pde.refine import Sizes
from volpde.engines.pde.window import Slices, Window, default_times, graded_steps, tabulate
from volpde.engines.problem import Problem
from volpde.grids import Axis, TimeGrid

__all__ = ["at_maturity", "default_window", "solve_window"]


def default_window(problem: Problem) -> Window:
    """From 0 to well beyond where v and I are likely to go."""
    outlook, accrual = outlook_of(problem), problem.accrual
    mean = outlook.typical * outlook.length + outlook.jump_accrual
    strike = min(problem.contract.payoff.kinks, default=0.0) * accrual.period
    I_top = max(accrual.accrued + max(3 * mean, mean + 5 * outlook.moments.accrued_deviation), 2 * strike)
    return Window(default_times(problem), {"v": likely_variance(outlook), "I": (0.0, I_top)})


def likely_variance(outlook: Outlook) -> tuple[float, float]:
    """The default range of v. It starts at 0 only if the drift lifts v off 0, for else the surface is singular."""
    level = max(float(outlook.moments.path.max()), outlook.typical)
    top = min(max(replace(outlook, level=7.0).v_range[1], 4 * level), 9 * level)
    lifts = all(stage.model.drift(np.zeros(1))[0] > 0 for stage in outlook.stages)
    return 0.0 if lifts else float(outlook.moments.path.min()) / 16, top


def solve_window(problem: Problem, window: Window) -> Slices:
    """The value and the greeks throughout the window, with the edges of the grid pushed outside it."""
    choices.refuse_foreign(problem.solver, ("v", "I"))
    outlook = outlook_of(problem)
    domain = _domain(problem, outlook, window)
    plan = Plan(problem, problem.contract.payoff, outlook, domain, window.ranges)
    changes = [outlook.horizon - stage.start for stage in outlook.stages]
    jumps = problem.model.jumps
    pattern = graded_steps(
        problem, window, changes, min(outlook.memory, 1 / (jumps.intensity + 1e-9) if jumps else np.inf)
    )
    finer = (1e-5 / problem.solver.tolerance) ** 0.2
    density = 2 if domain.is_linear else 9 if plan.payoff.kinks else 6
    start = {name: round(finer * (12 + density * span.stretch)) for name, span in (("v", domain.v), ("I", domain.I))}
    study = plan.study(None, pattern, start | {"t": 4 * pattern.steps})

    def march(sizes: Sizes, times: TimeGrid) -> Iterator[Callable[[], Array]]:
        equation = plan.equation(sizes["v"], sizes["I"])
        marching = plan.stepper.march(equation.pieces, equation.terminal, times)
        for tau, layers in zip(times.stops[1:], marching, strict=True):
            yield lambda: np.array(list(equation.quantities(layers, outlook.horizon - tau, problem.greeks)))  # noqa: B023

    def axes(sizes: Sizes) -> dict[str, Axis]:
        equation = plan.equation(sizes["v"], sizes["I"])
        return {"v": equation.v, "I": equation.I}

    return tabulate(problem, window, study, march, axes, outlook.typical, plan.stepper.scheme.label)


def window_variance_span(outlook: Outlook, low: float, high: float, nearest: float) -> Span:
    """A v axis for all starting points in [low, high], fine enough at its low end `nearest` years from maturity."""
    bottom, top = replace(outlook, v0=low), replace(outlook, v0=max(high, 1e-3 * outlook.typical))
    lower = max(min(bottom.v_range[0], 0.9 * low), 0.0)
    upper = max(top.v_range[1], 1.1 * high)
    return Span(
        lower,
        upper,
        0.0,
        max(min(0.5 * (low + outlook.lift(nearest)), outlook.typical + low), 1e-3 * high, 1e-9 * upper),
    )


def _domain(problem: Problem, outlook: Outlook, window: Window) -> Domain:
    payoff, period = problem.contract.payoff, problem.accrual.period
    (v_low, v_high), (low, high) = window.ranges["v"], window.ranges["I"]
    nearest = problem.maturity - window.times[-1]
    if nearest < outlook.horizon and len(outlook.stages) == 1:
        # Nothing earlier than the first kept time matters.
        outlook = replace(outlook, horizon=problem.maturity - window.times[0])
    v = window_variance_span(outlook, v_low, v_high, nearest)
    top = high + replace(outlook, v0=v_high).accrual_reach
    kinks = sorted(kink * period for kink in payoff.kinks if low < kink * period < top)
    # The least that I is likely to gain from any point of the window: nothing finer needs resolving.
    least = 2 * (v.width or 0.0) * min(nearest, outlook.length)
    clusters = [(kink, max(least, kink - high - v_high * outlook.length)) for kink in kinks]
    if not isinstance(payoff, Hinges) or payoff.root:
        clusters.append((low, 0.5 * (low + least / 4)))
    if not clusters:
        return Domain(v, Span(low, top), is_linear=True)
    if kinks:
        # Where v is high the kink runs far and stays sharp, so geometric axes need more nodes at their coarse ends.
        v = v._replace(width=2 * (v.width or 0.0), others=((0.0, max(v_high, outlook.typical) / 3),) * 2)
        clusters += [(kinks[0], max((kinks[0] - low) / 3, least))] * 2
    if kinks and is_straight_beyond(payoff, top / period):
        top = max(high, kinks[-1] + max(MARGIN * (kinks[-1] - low), 3 * least))
    return Domain(v, Span(low, top, *clusters[0], others=tuple(clusters[1:])))
