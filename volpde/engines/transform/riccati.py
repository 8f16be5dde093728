"""The Riccati equation behind every affine transform, in forms that hold down to κ = σ = 0."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import log1p

from volpde._core.arrays import Array

_EXP_SERIES = [1 / math.factorial(k + 2) for k in range(10)]
_LOG_SERIES = [1 / (k + 2) for k in range(15)]


class Riccati:
    """B′ = source − speed·B − σ²B²/2, from B(0) = `initial`.

    E exp(−source·∫v dt − initial·v_τ) = exp(−B(τ)·v0 − κθ∫B) for a square-root process with κ = speed.
    """

    def __init__(self, source: Array | float, speed: Array | float, sigma: float, initial: Array | float) -> None:
        # The tiny terms take the limits at speed = σ = 0 and at γ = 0, where the formulas read 0/0.
        speed = speed + 1e-100
        self.source, self.sigma, self.initial = source, sigma, initial
        self.gamma = np.sqrt(speed**2 + 2 * sigma**2 * source) + 1e-200
        self.limit = 2 * source / (speed + self.gamma)

    def _decay(self, tau: Array | float) -> tuple[Array, Array]:
        """f = (1 − e^−γτ)/γ, and x such that B − limit = (initial − limit)·e^−γτ/(1 + x)."""
        f = -np.expm1(-self.gamma * tau) / self.gamma
        return f, f * (self.initial - self.limit) * self.sigma**2 / 2

    def at(self, tau: Array | float) -> Array:
        """B(τ)."""
        f, x = self._decay(tau)
        gained = f * (self.source + self.initial * self.limit * self.sigma**2 / 2)
        return (self.initial * np.exp(-self.gamma * tau) + gained) / (1 + x)

    def explodes(self, tau: Array | float) -> Array:
        """Whether B, for a real source and speed, reaches −∞ by τ."""
        angle = self.gamma.imag * tau / 2
        return (np.abs(angle) >= math.pi) | ~(((1 + self._decay(tau)[1]) * np.exp(1j * angle)).real > 0)

    def integral(self, tau: Array | float) -> Array:
        """∫B from 0 to τ."""
        f, x = self._decay(tau)
        ratio, shortfall = _log_ratio(x)
        lag = tau * _patched(1 - f / tau, self.gamma * tau, _EXP_SERIES)
        return self.initial * f * ratio + self.limit * (lag + f * shortfall)

    def jump_integral(self, tau: Array | float, mean: float, base: Array | float = 1.0) -> Array:
        """∫ (1/base − 1/(base + mean·B)) from 0 to τ: what exponential jumps in v take from the exponent."""
        f, x = self._decay(tau)
        first, last = base + mean * self.initial, base + mean * self.limit
        gap = (self.initial - self.limit) * f
        ratio, _ = _log_ratio((x * last - mean * self.gamma * gap) / first)
        return mean * (self.limit * tau / base + gap * ratio / first) / last


def _log_ratio(x: Array) -> tuple[Array, Array]:
    """ln(1 + x)/x, and 1 less that."""
    x = x + 1e-300
    ratio = log1p(x) / x
    return ratio, _patched(1 - ratio, x, _LOG_SERIES)


def _patched(values: Array, x: Array, series: list[float]) -> Array:
    """`values`, but x·Σ series[k]·(−x)^k where x is so small that they have lost digits."""
    small = np.abs(x) < 0.1
    if not small.any():
        return values
    near, values = np.asarray(x)[small], np.array(values)
    total = np.zeros_like(near)
    for coefficient in reversed(series):
        total = coefficient - near * total
    values[small] = near * total
    return values
