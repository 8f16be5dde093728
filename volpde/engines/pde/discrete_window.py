"""Surfaces over (t, v, I) of contracts on discretely sampled variance, at the dates of the fixings."""

from __future__ import annotations

from dataclasses import replace

from volpde.contracts import Hinges
from volpde.engines.expiry import at_maturity
from volpde.engines.pde import continuous_window
from volpde.engines.pde.continuous import outlook_of
from volpde.engines.pde.discrete import Plan, has_infinite_slope
from volpde.engines.pde.domain import Span
from volpde.engines.pde.exact_window import fixing_times, tabulate_exactly, variance_axis
from volpde.engines.pde.fixings.schedule import Schedule
from volpde.engines.pde.window import Slices, Window
from volpde.engines.problem import Problem

__all__ = ["at_maturity", "default_window", "solve_window"]

_FEW = 3
_INFINITE_SLOPE = "d_accrued is infinite at I = 0 with one return to come. Start I above 0, or keep earlier times."


def default_window(problem: Problem) -> Window:
    """That of continuous sampling, at fixings. The last few are left out, since the surface is not smooth there."""
    last = problem.maturity - (_FEW - 0.5) * Schedule(problem).interval
    first, *later = fixing_times(problem)
    return replace(continuous_window.default_window(problem), times=(first, *(t for t in later if t < last)))


def solve_window(problem: Problem, window: Window) -> Slices:
    """The value and the greeks throughout the window, just after the fixing at each of its times."""
    schedule, outlook, payoff = Schedule(problem), outlook_of(problem), problem.contract.payoff
    nearest = problem.maturity - window.times[-1]
    v = variance_axis(outlook, window, nearest)
    assert v.width is not None
    plan = Plan(schedule, outlook, (v.lower, v.upper), min(2 * v.width / (outlook.typical + v.lower), 1.0))

    # The least that I is likely to gain, and less still where few returns round off a kink or a root only a little.
    nearest = min(nearest, outlook.length)
    least = v.width * nearest * min(nearest / schedule.interval / 8, 1.0) ** 2
    low, high = window.ranges["I"]
    high = max(high, low + 1e-2 * v.width * nearest)
    kinks = (kink * problem.accrual.period for kink in payoff.kinks)
    clusters = [(min(kink, high), max(least, kink - high)) for kink in kinks if kink > low]
    if not isinstance(payoff, Hinges) or payoff.root:
        clusters.append((low, low + least / 4))
    I = Span(low, high, *clusters[0], others=tuple(clusters[1:])) if clusters else Span(low, high)
    finer = (1e-5 / problem.solver.tolerance) ** 0.15
    slices = tabulate_exactly(plan, window, v, I, 12 + round(finer * (8 if payoff.kinks else 4) * I.stretch))
    if nearest < 1.5 * schedule.interval and has_infinite_slope(problem, low):
        return replace(slices, converged=False, warnings=(_INFINITE_SLOPE, *slices.warnings))
    return slices
