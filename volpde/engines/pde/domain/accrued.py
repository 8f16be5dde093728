"""Where accrued variance can go, and the size of a payoff there."""

from __future__ import annotations

import math

import numpy as np

from volpde.contracts import Accrual, Payoff
from volpde.engines.pde.domain.axes import likely_variance
from volpde.engines.pde.domain.bounds import StateBounds
from volpde.engines.pde.domain.window import Window, default_times
from volpde.engines.problem import Problem


def default_window(problem: Problem, bounds: StateBounds) -> Window:
    """From 0 to well beyond where v and I are likely to go."""
    accrual = problem.accrual
    mean = bounds.mean_variance * bounds.length + bounds.jump_accrual
    strike = min(problem.contract.payoff.kinks, default=0.0) * accrual.period
    I_top = max(accrual.accrued + max(3 * mean, mean + 5 * bounds.moments.accrued_deviation), 2 * strike)
    return Window(default_times(problem), {"v": likely_variance(bounds), "I": (0.0, I_top)})


def expected_underlying(accrual: Accrual, bounds: StateBounds, deviation: float, root: bool) -> float:
    """E[V], or a little less than E[√V], in an affine model in which I gains with that `deviation`."""
    mean = accrual.accrued + bounds.mean_variance * bounds.length
    if not root:
        return (mean + bounds.jump_accrual) / accrual.period
    # Hölder's inequality: E√V ≥ E[V]^1.5 / E[V²]^0.5.
    return math.sqrt(mean / accrual.period / (1 + (deviation / mean) ** 2))


def usual_payoff(payoff: Payoff, level: float) -> float:
    """The size of a user's payoff where V is about `level`."""
    return float(np.abs(payoff(level * np.array([0.5, 0.8, 1.0, 1.25, 2.0]))).mean()) or level
