"""The VIX as a function of the instantaneous variance, in affine models."""

from __future__ import annotations

import math

from volpde.contracts import VIX_WINDOW
from volpde.errors import InputError
from volpde.models import Model


def vix_coefficients(model: Model, at: float = 0.0) -> tuple[float, float]:
    """(a, b) such that (VIX/100)² = a·v + b, `at` years from today.

    The VIX prices the log contract over the next 30 days, so a jump adds 2·E[e^J − 1 − J], not E[J²].
    """
    jumps = model.jumps
    lift = jumps.intensity * jumps.variance_mean if jumps else 0.0
    slope = level = 0.0
    for start, end, piece in reversed(model.pieces(at + VIX_WINDOW, at)):
        if piece.affine is None:
            raise InputError(
                f"the VIX has no closed form under {type(model).__name__}, which is not affine."
                " Use heston, bates or svjj.",
                "model",
            )
        kappa, theta, _ = piece.affine
        length = end - start
        once, twice = _decay_integrals(kappa * length)
        level += (kappa * theta + lift) * length * (slope * once + length * twice)
        slope = slope * math.exp(-kappa * length) + length * once
    log_contract = 2 * jumps.intensity * max(jumps.compensator - jumps.log_mean, 0.0) if jumps else 0.0
    return slope / VIX_WINDOW, level / VIX_WINDOW + log_contract


def _decay_integrals(x: float) -> tuple[float, float]:
    """(1 − e^−x)/x and (e^−x − 1 + x)/x², without cancellation."""
    if abs(x) > 0.1:
        return -math.expm1(-x) / x, (math.expm1(-x) + x) / x**2
    twice = sum((-x) ** k / math.factorial(k + 2) for k in range(10))
    return 1 - x * twice, twice
