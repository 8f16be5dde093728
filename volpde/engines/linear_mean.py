"""The means of v and of ∫v dt, where the drift is linear in v."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts import Accrual
from volpde.engines.polynomial import drift_polynomial, variance_polynomial
from volpde.engines.segments import Segment, segments
from volpde.models import Dynamics
from volpde.models.jumps import NO_JUMPS

_ZERO_AND_ONE = np.array([0.0, 1.0])
_SERIES = [1 / math.factorial(k + 2) for k in range(10)]


class Mean(NamedTuple):
    """A mean as a function of the first v, and of the `inflow`: what jumps add to v in a year."""

    per_v: float
    level: float
    per_inflow: float

    def at(self, v: float, inflow: float = 0.0) -> float:
        return self.per_v * v + self.level + self.per_inflow * inflow


def has_linear_mean(parts: Iterable[Segment]) -> bool:
    """A linear drift gives one, unless the diffusion grows so fast that v is no true martingale."""
    models = (part.model for part in parts if not part.model.affine)
    return all(drift_polynomial(model) is not None and variance_polynomial(model) is not None for model in models)


def linear_means(parts: Iterable[Segment]) -> tuple[Mean, Mean]:
    """E[v] at the end of `parts`, and E∫v dt over those that accrue. It takes the drift to be linear."""
    kept, level, raised = 1.0, 0.0, 0.0
    total = Mean(0.0, 0.0, 0.0)
    for part in parts:
        pull, kappa = _drift(part.model)
        once, twice = decay_integrals(kappa * part.length)
        span, area, decay = part.length * once, part.length**2 * twice, math.exp(-kappa * part.length)
        if part.accruing:
            total = Mean(
                total.per_v + kept * span,
                total.level + level * span + pull * area,
                total.per_inflow + raised * span + area,
            )
        kept, level, raised = kept * decay, level * decay + pull * span, raised * decay + span
    return Mean(kept, level, raised), total


def mean_generator(model: Dynamics) -> Array:
    """G such that m′ = G·m, where m holds the means of 1, v and the quadratic variation."""
    (pull, kappa), jumps = _drift(model), model.jumps or NO_JUMPS
    return np.array([[0, 0, 0], [pull + jump_inflow(model), -kappa, 0], [jumps.intensity * jumps.mean_square, 1, 0]])


def mean_slope(model: Dynamics, life: Accrual) -> float | None:
    """∂E[∫v dt]/∂v0 over the accrual, if the mean of v is linear in v0."""
    parts = segments(model, life)
    return linear_means(parts)[1].per_v if has_linear_mean(parts) else None


def jump_inflow(model: Dynamics) -> float:
    """What jumps add to v in a year."""
    return jumps.intensity * jumps.variance_mean if (jumps := model.jumps) else 0.0


def decay_integrals(x: float) -> tuple[float, float]:
    """(1 − e^−x)/x and (e^−x − 1 + x)/x², without cancellation."""
    if abs(x) > 0.1:
        return -math.expm1(-x) / x, (math.expm1(-x) + x) / x**2
    twice = 0.0
    for coefficient in reversed(_SERIES):
        twice = coefficient - x * twice
    return 1 - x * twice, twice


def _drift(model: Dynamics) -> tuple[float, float]:
    """The drift at v = 0, and κ."""
    if affine := model.affine:
        return affine.kappa * affine.theta, affine.kappa
    at_zero, at_one = (model.drift(_ZERO_AND_ONE) + 0 * _ZERO_AND_ONE).tolist()
    return at_zero, at_zero - at_one
