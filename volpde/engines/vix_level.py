"""The VIX as a function of the instantaneous variance, where its drift is linear."""

from __future__ import annotations

import math

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import VIX_WINDOW
from volpde.engines.business_time import business_years, unscaled
from volpde.engines.polynomial import drift_polynomial
from volpde.models import Dynamics


def vix_coefficients(model: Dynamics, at: float = 0.0) -> tuple[float, float]:
    """(a, b) such that (VIX/100)² = a·v + b, `at` years from today."""
    jumps = model.jumps
    lift = jumps.intensity * jumps.variance_mean if jumps else 0.0
    slope, level, window = 0.0, 0.0, business_years(model, at, VIX_WINDOW)
    for start, end, piece in reversed(model.pieces(at + window, at)):
        if (drift := drift_polynomial(piece)) is None:
            raise InputError(
                f"the VIX has no closed form under {type(unscaled(model)).__name__}, whose drift is not linear in v."
                " Use the method pde.",
                "solver.method",
            )
        pull, kappa = float(drift[0]), -float(drift[1])
        length = end - start
        once, twice = decay_integrals(kappa * length)
        level += (pull + lift) * length * (slope * once + length * twice)
        slope = slope * math.exp(-kappa * length) + length * once
    return slope / VIX_WINDOW, (level + window * vix_jump_term(model)) / VIX_WINDOW


def vix_squared(model: Dynamics, at: float, v: Array) -> Array:
    """(VIX/100)² where the variance is `v`, `at` years from today."""
    slope, level = vix_coefficients(model, at)
    return slope * v + level


def vix_jump_term(model: Dynamics) -> float:
    """What jumps in the asset add to (VIX/100)². The VIX prices the log contract: 2λ·E[e^J − 1 − J], not λ·E[J²]."""
    jumps = model.jumps
    return 2 * jumps.intensity * max(jumps.compensator - jumps.log_mean, 0.0) if jumps else 0.0


def decay_integrals(x: float) -> tuple[float, float]:
    """(1 − e^−x)/x and (e^−x − 1 + x)/x², without cancellation."""
    if abs(x) > 0.1:
        return -math.expm1(-x) / x, (math.expm1(-x) + x) / x**2
    twice = sum((-x) ** k / math.factorial(k + 2) for k in range(10))
    return 1 - x * twice, twice
