"""A step of any length for dv = κ(θ − v)dt + σ√v dW, with or without the Feller condition.

The new v is drawn from its exact law, c·χ'²(δ, λ), as the sum of two independent parts:

- what the inflow κθ builds up from 0, c·χ²(δ);
- what is left of the old v: 0 if λ < 2E, and otherwise c·((√(λ − 2E) + Z₁)² + Z₂²), with E exponential.

∫v dt is then inverse Gaussian, with a mean and a variance that are linear in the parts and chosen so that the
means, variances and covariance of v and ∫v dt are exact. Surprises are carried divided by σ, so σ = 0 is no
special case.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammainccinv, ndtr

from volpde._core.arrays import Array
from volpde._core.jit import kernel
from volpde.models import Reversion

_REACH = 8.5
_NORMALS = np.linspace(-_REACH, _REACH, 4097)


def square_root_step(reversion: Reversion, v: Array, h: float | Array, noise: Array) -> Array:
    """The new v, ∫v dt and ∫√v dW, stacked. `h` is positive, for all paths or for each."""
    kappa, theta, sigma = map(float, reversion)
    inflow = kappa * theta
    quantiles = _gamma_quantiles(2 * inflow / sigma**2 if sigma**2 else math.inf)
    out = np.empty((3, v.size))
    _step(v, np.array(h, dtype=float, ndmin=1), kappa, inflow, sigma, quantiles, np.ascontiguousarray(noise), out)
    return out


@lru_cache(maxsize=1024)
def _gamma_quantiles(shape: float) -> Array:
    """A gamma variable of mean 0 and variance 1 as a function of a normal: unlike rejection, smooth in `shape`."""
    if shape < 1e-12:
        return np.zeros_like(_NORMALS)
    if shape > 1e4:  # Wilson and Hilferty's cube, which errs by shape^-1.5
        s = shape**-0.5
        w = _NORMALS / 3 - s / 9
        return 3 * w + 3 * s * w**2 + s**2 * w**3
    return (gammainccinv(shape, ndtr(-_NORMALS)) - shape) / math.sqrt(shape)


@kernel
def _phi(order: int, x: float) -> float:
    """Σ (−x)^j / (j + order)!: e^{−x} without its first `order` terms, over (−x)^order."""
    factorial = 1.0
    if abs(x) > 1:
        value = math.exp(-x)
        for k in range(1, order + 1):
            value, factorial = (1 / factorial - value) / x, factorial * k
        return value
    for k in range(1, order + 1):
        factorial *= k
    value = 1.0
    for j in range(18, 0, -1):
        value = 1 - x * value / (j + order)
    return value / factorial


@kernel
def _moments(kappa: float, h: float) -> tuple[float, float, float, float, float, float, float]:
    """e^{−κh}, ∫e^{−κt}dt, its integral, and for each part the slope of ∫v dt on it and the variance left over.

    The variances are per unit of σ² and of the part's ∫v dt.
    """
    x = kappa * h
    decay, p1, p2 = math.exp(-x), _phi(1, x), _phi(2, x)
    old_variance = 8 * _phi(3, 2 * x) - 2 * p2
    new_variance = 8 * _phi(4, 2 * x) - 2 * (_phi(3, x) - _phi(4, x))
    old_slope, new_slope = p2 / p1, old_variance / p1**2
    old_left = max(old_variance - decay * p2 * old_slope, 0.0) / p1
    new_left = max(new_variance - old_variance * new_slope / 2, 0.0) / p2
    return decay, h * p1, h * h * p2, h * old_slope, h * new_slope, h * h * old_left, h * h * new_left


@kernel
def _step(
    v: Array, h: Array, kappa: float, inflow: float, sigma: float, quantiles: Array, noise: Array, out: Array
) -> None:
    decay = span = area = old_slope = new_slope = old_left = new_left = root_c = new_deviation = 0.0
    for i in range(v.size):
        if i < h.size:
            decay, span, area, old_slope, new_slope, old_left, new_left = _moments(kappa, h[i])
            root_c, new_deviation = math.sqrt(span) / 2, span * math.sqrt(inflow / 2)
        place = (min(max(noise[2, i], -_REACH), _REACH - 1e-9) + _REACH) * ((quantiles.size - 1) / (2 * _REACH))
        j = int(place)
        new_surprise = new_deviation * (quantiles[j] + (place - j) * (quantiles[j + 1] - quantiles[j]))

        mean, twice_e, z1, z2 = v[i] * decay, 2 * noise[0, i], noise[3, i], noise[4, i]
        alive = mean - (sigma * root_c) ** 2 * twice_e
        if alive >= 0:
            old_surprise = root_c * (2 * math.sqrt(alive) * z1 + sigma * root_c * (z1 * z1 + z2 * z2 - twice_e))
        else:
            old_surprise = -mean / sigma

        old = max(v[i] * span + old_slope * sigma * old_surprise, 0.0)
        new = max(inflow * area + new_slope * sigma * new_surprise, 0.0)
        integral, surprise = old + new, old_slope * old_surprise + new_slope * new_surprise
        if integral > 1e-100:  # Michael, Schucany and Haas's two roots
            y = abs(noise[5, i]) * math.sqrt(old_left * old + new_left * new) / integral
            rise = y * (sigma * y / 2 + math.sqrt(1 + (sigma * y) ** 2 / 4))
            ratio = 1 + sigma * rise
            factor = 1 / ratio if noise[1, i] * (1 + ratio) < ratio else -1.0
            surprise -= integral * rise * factor
            integral *= factor if factor > 0 else ratio
        out[0, i] = max(mean + inflow * span + sigma * (old_surprise + new_surprise), 0.0)
        out[1, i] = integral
        out[2, i] = old_surprise + new_surprise + kappa * surprise
