"""Kummer's function with complex parameters, which scipy lacks."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import log1p, loggamma, zeta

from volpde._core.arrays import Array
from volpde.engines.transform.verdict import refusal

# ln Γ(1 + α) as a series, which keeps its relative accuracy as α → 0.
_LOG_GAMMA = [0.0, -np.euler_gamma, *((-1) ** k * zeta(k) / k for k in range(2, 28))]
_SMALL = 0.25


def log_kummer(alpha: Array, beta: Array, log_x: float) -> Array:
    """ln[X^α·M(α, α + β, −X)·Γ(β)/Γ(α + β)], continuous in its arguments, for Re α ≥ 0 and Re β > 1."""
    shape, alpha, beta = alpha.shape, alpha.ravel(), beta.ravel()
    result, x = np.empty_like(alpha), math.exp(log_x)
    far = (np.abs(alpha) < _SMALL) & (x > 100 + 3 * np.abs(beta))
    if far.any():
        series = 0 * alpha[far]
        for k in range(39, -1, -1):
            series = (alpha[far] + k) * (1 - beta[far] + k) / ((k + 1) * x) * (1 + series)
        result[far] = log1p(series)
    pending = np.flatnonzero(~far)
    for level in range(7):
        blocks = np.array_split(pending, 1 + (len(pending) << level) // 256)
        results = [_through_saddle(alpha[block, None], beta[block, None], log_x, 0.125 / 2**level) for block in blocks]
        result[pending], gaps = (np.concatenate(column) for column in zip(*results, strict=True))
        # The trapezoid rule's error is about the square of the gap to half as many nodes.
        pending = pending[~(gaps < 1e-6 + 1e-13 * np.abs(beta[pending]))]
        if not len(pending):
            return result.reshape(shape)
    if (result[pending].real < -40).all():
        return result.reshape(shape)
    raise refusal("these parameters of the 3/2 model, for which Kummer's function does not converge")


def _through_saddle(alpha: Array, beta: Array, log_x: float, step: float) -> tuple[Array, Array]:
    """The function and its relative gap to a coarser rule.

    It is the mean of (Xw)^α/Γ(1 + α) under the measure −d[e^(−Xw)·(1 − w)^(β − 1)] on 0 < w < 1. The path in
    y = ln(w/(1 − w)) runs through the saddle point, so that nothing cancels.
    """
    x, a, b = math.exp(log_x), alpha + 1, beta - 1
    total = x + a + b
    saddle = 2 * a / (total * (1 + np.sqrt(1 - 4 * x * (a / total) / total)))
    width = np.abs(saddle * (1 - saddle) * (total - 2 * x * saddle)) ** -0.5
    t = np.arange(-11, 11, step) / 3
    # To the left the integrand is e^(ay), so the path turns to where that falls fastest, if no pole is in the way.
    turn = np.where(np.abs((b - a).imag) < 1e-9 * np.abs(a), np.abs(a) / a, 1.0)
    y = np.log(saddle) - log1p(-saddle) + 1.5 * width * (np.expm1(t) - turn * np.expm1(-t))
    log_rest = -log1p(np.exp(y))
    log_w = y + log_rest
    log_measure = log_w + b * log_rest - x * np.exp(log_w)
    measure = (x * np.exp(log_rest) + b) * (np.exp(t) + turn * np.exp(-t)) / 2

    small = np.abs(alpha[:, 0]) < _SMALL
    log_gamma = loggamma(a)
    log_gamma[small] = np.polynomial.polynomial.polyval(alpha[small], _LOG_GAMMA)
    log_power = alpha * (log_x + log_w) - log_gamma
    peak = (log_measure + log_power)[:, len(t) // 2]
    terms = np.exp(log_measure + log_power - peak[:, None]) * measure
    fine = terms.sum(axis=1)
    gaps = (np.abs(fine - 2 * terms[:, ::2].sum(axis=1)) + 1e7 * np.abs(terms[:, [0, -1]]).sum(axis=1)) / np.abs(fine)
    result = peak + np.log(fine * step * width[:, 0])

    weights = np.exp(log_measure[small]) * measure[small]
    near = (weights * np.expm1(log_power[small])).sum(axis=1) / weights.sum(axis=1)
    result[small] = np.where(np.abs(result[small]) < 0.5, log1p(near), result[small])
    # Here rounding swamps the sum, and the function is far below anything that counts.
    vast = np.abs(alpha[:, 0]) > 1e11
    return np.where(vast, peak, result), np.where(vast, 0.0, gaps)
