"""Where the asset's price can go."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from volpde._core.errors import InputError
from volpde.engines.pde.domain.bounds import StateBounds
from volpde.engines.problem import Problem
from volpde.engines.share_measure import InShares


def total_deviation(bounds: StateBounds) -> float:
    """About the standard deviation of ln S."""
    return math.sqrt(bounds.mean_variance * bounds.length + bounds.jump_accrual)


def refuse_bubble(problem: Problem, bounds: StateBounds) -> None:
    """S is a martingale, and a call is a put plus a forward, only if v stays finite with the asset as numéraire."""
    model = problem.model
    if model.affine or problem.contract.payoff(np.array(0.0)):
        return
    for stage in bounds.stages:
        if stage.model.spot_covariance(stage.start, np.array([1e4]))[0] <= 0:
            continue
        shares = replace(bounds, model=InShares(stage.model))
        try:
            is_finite = shares.v_range[1] < 1e8 * float(shares.moments.path.max())
        except InputError:
            is_finite = False
        if not is_finite:
            raise InputError(
                f"{model.rho:g} makes the asset a strict local martingale, or nearly one, so that a call has no single"
                " price. Lower it, or price the put.",
                "model.rho",
            )


def spot_range(deviation: float, *prices: float) -> tuple[float, float]:
    """A default window's range of S: 2.5 deviations of ln S beyond the `prices`, but within 1% and a factor of e."""
    margin = math.exp(min(max(2.5 * deviation, 0.01), 1.0))
    return min(prices) / margin, max(prices) * margin
