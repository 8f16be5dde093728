"""A step for any drift and diffusion: half the drift, all the noise, half the drift.

The drift is linearised at each path's v and then followed exactly. The noise keeps v ≥ 0 and has the right mean,
variance and skewness to second order, so the scheme is of weak order 2 away from v = 0.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.models import Dynamics

_NUDGE = 1e-3
_FLOOR = 1e-14


def splitting_step(model: Dynamics, v: Array, t: float, h: float, z: Array) -> tuple[Array, Array, Array]:
    """The new v, and ∫V dt and ∫√V dW of the asset's variance V, from `t` to t + h and one normal `z` a path."""
    with np.errstate(all="ignore"):
        before = _drifted(model, v, h / 2)
        early = model.spot_variance(t + h / 2, before)
        after, shock = _diffused(model, before, early, h, z)
        end = _drifted(model, after, h / 2)
    if not end.max() < 1e12:
        where = v[~(end < 1e12)][0]
        raise InputError(
            f"v leaves the finite numbers from v = {where:g}, so there is no price. Define drift and diffusion for"
            " all v ≥ 0, and weaken them if they make v explode.",
            "model",
        )
    ends = model.spot_variance(t, v) + model.spot_variance(t + h, end)
    return end, (ends + 2 * (early + model.spot_variance(t + h / 2, after))) * (h / 6), shock


def stiffness(model: Dynamics, v: float) -> float:
    """The rate, per year, at which drift or noise change v by its own size."""
    points = max(v, 1e-8) * np.array([1, 1 + _NUDGE])
    half_variance, drift = model.coefficients(points)
    return float(max(abs(drift[1] - drift[0]) / (points[1] - points[0]), half_variance[0] / points[0] ** 2))


def _drifted(model: Dynamics, v: Array, h: float) -> Array:
    drift, nudge = model.drift(v), 1e-4 * v + 1e-6
    x = (model.drift(v + nudge) - drift) / nudge * h + 1e-30
    return np.maximum(v + drift * h * (np.expm1(x) / x), 0.0)


def _diffused(model: Dynamics, v: Array, spot_variance: Array, h: float, z: Array) -> tuple[Array, Array]:
    """v after dv = b(v) dW, and ∫√V dW. Near each v, b is like v^power."""
    u = np.maximum(v, _FLOOR)
    b = model.diffusion(u) + np.zeros_like(u)
    square = b * b + 1e-200
    up, down = (model.diffusion(u * (1 + side * _NUDGE)) ** 2 / square for side in (1, -1))
    power = np.maximum((up - down) / (4 * _NUDGE), 0.5)
    relative_variance = square * h / u**2
    bend = np.clip(relative_variance * (up + down - 2) / (2 * _NUDGE**2), -1, 1)
    variance = relative_variance * (1 + bend / 2 + bend**2 / 6)
    signed = np.where(b < 0, -z, z)

    steep = power > 0.99
    if steep.all():
        move = _lognormal(variance, power, signed)
    elif steep.any():
        move = np.where(steep, _lognormal(variance, power, signed), _quadratic_exponential(variance, power, signed))
    else:
        move = _quadratic_exponential(variance, power, signed)
    skew = np.copysign(np.sqrt(relative_variance), b) / 4
    return np.maximum(v + v * move, 0.0), np.sqrt(spot_variance * h / (1 + 2 * skew**2)) * (z + skew * (z * z - 1))


def _lognormal(variance: Array, power: Array, z: Array) -> Array:
    """A relative move with mean 0, the given variance, and the skewness 3·power·√variance."""
    log_variance = np.log1p(power**2 * variance)
    return np.expm1(np.sqrt(log_variance) * z - log_variance / 2) / power


def _quadratic_exponential(variance: Array, power: Array, z: Array) -> Array:
    """The same by Andersen's QE law, which has the mass at 0 that a diffusion like √v needs."""
    psi = 4 * power**2 * variance
    half = np.minimum(psi, 1.5) / 2
    share = half / (1 + np.sqrt(1 - half))
    move = 2 * np.sqrt(share * (1 - share)) * z + share * (z * z - 1)
    if (wide := psi > 1.5).any():
        mean = (psi[wide] + 1) / 2
        move[wide] = mean * np.maximum(-np.log(mean * ndtr(-z[wide])), 0.0) - 1
    return move / (2 * power)
