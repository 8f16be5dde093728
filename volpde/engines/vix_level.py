"""The VIX as a function of the instantaneous variance, where its drift is linear."""

from __future__ import annotations

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import VIX_WINDOW, Accrual
from volpde.engines.business_time import business_years, unscaled
from volpde.engines.linear_mean import jump_inflow, linear_means
from volpde.engines.polynomial import drift_polynomial
from volpde.engines.segments import Segment, segments
from volpde.models import Dynamics


def vix_window(model: Dynamics, at: float) -> list[Segment]:
    """The 30 days over which the VIX, `at` years from today, takes its mean."""
    return segments(model, Accrual(at + business_years(model, at, VIX_WINDOW)), start=at)


def vix_coefficients(model: Dynamics, at: float = 0.0) -> tuple[float, float]:
    """(a, b) such that (VIX/100)² = a·v + b, `at` years from today."""
    window = vix_window(model, at)
    if any(not part.model.affine and drift_polynomial(part.model) is None for part in window):
        raise InputError(
            f"the VIX has no closed form under {type(unscaled(model)).__name__}, whose drift is not linear in v."
            " Use the method pde.",
            "solver.method",
        )
    return vix_line(model, window)


def vix_line(model: Dynamics, window: list[Segment]) -> tuple[float, float]:
    """The same over a `vix_window` in which the drift is known to be linear."""
    total, years = linear_means(window)[1], sum(part.length for part in window)
    return total.per_v / VIX_WINDOW, (total.at(0.0, jump_inflow(model)) + years * vix_jump_term(model)) / VIX_WINDOW


def vix_squared(model: Dynamics, at: float, v: Array) -> Array:
    """(VIX/100)² where the variance is `v`, `at` years from today."""
    slope, level = vix_coefficients(model, at)
    return slope * v + level


def vix_jump_term(model: Dynamics) -> float:
    """What jumps in the asset add to (VIX/100)². The VIX prices the log contract: 2λ·E[e^J − 1 − J], not λ·E[J²]."""
    jumps = model.jumps
    return 2 * jumps.intensity * max(jumps.compensator - jumps.log_mean, 0.0) if jumps else 0.0
