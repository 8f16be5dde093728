"""Surfaces over (t, v, I) of average-volatility swaps. Here I is Σ|R|, or ∫√v dt without fixings."""

from __future__ import annotations

import math

from volpde.engines.expiry import at_maturity
from volpde.engines.pde.average import Plan
from volpde.engines.pde.continuous import outlook_of
from volpde.engines.pde.continuous_window import likely_variance
from volpde.engines.pde.domain import Span
from volpde.engines.pde.exact_window import fixing_times, tabulate_exactly, variance_axis
from volpde.engines.pde.window import Slices, Window
from volpde.engines.problem import Problem

__all__ = ["at_maturity", "default_window", "solve_window"]


def default_window(problem: Problem) -> Window:
    """Well beyond where v and I are likely to go. Without fixings F_vv is infinite at v = 0, so v starts above it."""
    outlook, accrual = outlook_of(problem), problem.accrual
    low, high = likely_variance(outlook)
    usual = math.sqrt(outlook.typical + outlook.jump_accrual / outlook.length) * accrual.period
    ranges = {"v": (max(low, outlook.typical / 16), high), "I": (0.0, accrual.accrued + 2 * usual)}
    return Window(fixing_times(problem), ranges)


def solve_window(problem: Problem, window: Window) -> Slices:
    """The value and the greeks throughout the window. They are straight in I."""
    outlook, (low, high) = outlook_of(problem), window.ranges["I"]
    v = variance_axis(outlook, window, problem.maturity - window.times[-1])
    I = Span(low, max(high, low + 1e-3 * problem.accrual.period))
    return tabulate_exactly(Plan(problem, outlook, (v.lower, v.upper)), window, v, I, 12)
