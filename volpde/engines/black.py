"""Black's formula and its inverse: undiscounted, with arguments that broadcast."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, ndtr

from volpde._core.arrays import Array

_ROOT_2, _ROOT_2PI = math.sqrt(2), math.sqrt(2 * math.pi)


def black_price(forward: ArrayLike, strike: ArrayLike, maturity: ArrayLike, vol: ArrayLike, call: ArrayLike) -> Array:
    """E(S − strike)⁺ where `call` is true, and E(strike − S)⁺ elsewhere, for a lognormal S."""
    sign = np.where(call, 1.0, -1.0)
    d1, deviation = _d1(forward, strike, maturity, vol)
    return sign * (np.multiply(forward, ndtr(sign * d1)) - np.multiply(strike, ndtr(sign * (d1 - deviation)))) + 0.0


def black_vega(forward: ArrayLike, strike: ArrayLike, maturity: ArrayLike, vol: ArrayLike) -> Array:
    """The derivative of `black_price` in `vol`."""
    d1, _ = _d1(forward, strike, maturity, vol)
    return np.multiply(forward, np.sqrt(maturity)) * np.exp(-(d1**2) / 2) / _ROOT_2PI


def black_d1(forward: ArrayLike, strike: ArrayLike, maturity: ArrayLike, vol: ArrayLike) -> Array:
    """The d₁ of `black_price`. A call's derivative in `forward` is N(d₁)."""
    return _d1(forward, strike, maturity, vol)[0]


def implied_vol(price: ArrayLike, forward: ArrayLike, strike: ArrayLike, maturity: ArrayLike, call: ArrayLike) -> Array:
    """The `vol` at which `black_price` is `price`.

    It is 0 for a price at its intrinsic value, and NaN for one that no volatility gives: the caller must test for that.
    """
    intrinsic = np.maximum(np.where(call, 1.0, -1.0) * np.subtract(forward, strike), 0.0)
    time_value = np.subtract(price, intrinsic)
    solvable = (time_value > 0) & (time_value < np.minimum(forward, strike))
    with np.errstate(all="ignore"):
        distance = np.where(solvable, np.abs(np.log(np.divide(forward, strike))), 0.0)
        target = np.where(solvable, time_value / np.sqrt(np.multiply(forward, strike)), 0.1)
        vol = _deviation(distance, target) / np.sqrt(maturity)
    return np.where(solvable, vol, np.where(np.abs(time_value) <= 1e-14 * intrinsic, 0.0, np.nan))


def _d1(forward: ArrayLike, strike: ArrayLike, maturity: ArrayLike, vol: ArrayLike) -> tuple[Array, Array]:
    deviation = np.maximum(np.multiply(vol, np.sqrt(maturity)), 1e-100)
    with np.errstate(divide="ignore"):
        return np.log(np.divide(forward, strike)) / deviation + deviation / 2, deviation


def _deviation(distance: Array, target: Array) -> Array:
    """vol·√T from |ln(F/K)| and the time value over √(FK), by Newton's method on the logarithm of the price.

    That logarithm is concave, so the steps rise to the root from the lower bound at which they start.
    """
    log_target = np.log(target)
    deviation = np.maximum(_ROOT_2PI * target, distance / np.sqrt(-2 * log_target))
    for _ in range(100):
        h, t = distance / deviation, deviation / 2
        over_vega = _ROOT_2PI / 2 * (erfcx((h - t) / _ROOT_2) - erfcx((h + t) / _ROOT_2))
        step = (log_target - np.log(over_vega / _ROOT_2PI) + (h**2 + t**2) / 2) * over_vega
        step = np.where(step > 0, step, 0.0)
        deviation = deviation + step
        if (step <= 1e-9 * deviation).all():
            break
    return deviation
