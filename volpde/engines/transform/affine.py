"""Laplace transforms, ln E e^(−sX), of accumulated and of terminal variance in the affine models."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx, log1p

from volpde._core.arrays import Array
from volpde.engines.transform.riccati import Riccati
from volpde.engines.transform.state import State, Stretch
from volpde.grids.quadrature import gauss_legendre
from volpde.models import Jumps


def terminal_variance(state: State, s: Array, stretches: list[Stretch]) -> Array:
    """Of v at the end of `stretches`, which begin now."""
    jumps, exponent = state.jumps, 0 * s
    for length, kappa, theta, sigma in stretches:
        riccati = Riccati(0.0, kappa, sigma, s)
        exponent = exponent - kappa * theta * riccati.integral(length)
        if jumps.variance_mean:
            exponent = exponent - jumps.intensity * riccati.jump_integral(length, jumps.variance_mean)
        s = riccati.at(length)
    return exponent - s * state.v0


def integrated_variance(state: State, s: Array) -> Array:
    """Of ∫v dt over the accrual period, given that nothing jumps during it."""
    exponent = loading = 0 * s
    for length, kappa, theta, sigma in state.accruing:
        riccati = Riccati(s, kappa, sigma, loading)
        exponent = exponent - kappa * theta * riccati.integral(length)
        loading = riccati.at(length)
    return exponent + terminal_variance(state, loading, state.waiting)


def squared_normal(mean: Array | float, variance: Array | float, s: Array) -> Array:
    """Of J², where J is normal."""
    return -s * mean**2 / (1 + 2 * s * variance) - log1p(2 * s * variance) / 2


def expected_jumps(state: State) -> float:
    """The mean number of jumps during the accrual period."""
    return state.jumps.intensity * (state.accrual.horizon - state.start)


def jump_variation(state: State, s: Array) -> Array:
    """Of what the jumps during the accrual period add: their squares, and the variance that they leave behind."""
    jumps = state.jumps
    if not (jumps.variance_mean and jumps.intensity):
        return expected_jumps(state) * np.expm1(squared_normal(jumps.mean, jumps.std**2, s))
    blocks = np.array_split(s.ravel(), 1 + s.size // 256)
    return np.concatenate([_over_jump_times(state, block[:, None]) for block in blocks]).reshape(s.shape)


def _over_jump_times(state: State, s: Array) -> Array:
    """λ∫(E e^(−sJ² − B(τ)Z) − 1) dτ, on nodes that crowd where B moves fastest."""
    jumps, total, loading = state.jumps, np.zeros(len(s), s.dtype), 0 * s
    for length, kappa, _, sigma in state.accruing:
        riccati = Riccati(s, kappa, sigma, loading)
        moving = np.minimum(length, 36 / riccati.gamma.real)
        speed = np.abs(riccati.gamma) + sigma**2 * np.abs(loading) + jumps.variance_mean * np.abs(s)
        span = np.log1p(np.clip(speed * moving, 1e-3, 1e13))
        nodes, weights = gauss_legendre(8 * math.ceil(1.5 + 0.8 * span.max()))
        growth, unit = np.expm1(span * nodes), moving / np.expm1(span)
        loadings = riccati.at(unit * growth)
        loading = riccati.at(length)
        effects = _one_jump(jumps, s, np.hstack([loadings, loading]))
        total += (effects * np.hstack([unit * span * (1 + growth) * weights, length - moving])).sum(axis=1)
    return jumps.intensity * total


def _one_jump(jumps: Jumps, s: Array, loading: Array) -> Array:
    """E e^(−sJ² − loading·Z) − 1, for Re s > 0. With Z = mean·y, it needs ∫exp(−αy² − βy) dy over y > 0."""
    tilt = jumps.coupling * jumps.variance_mean
    uncoupled, shrunk = squared_normal(jumps.mean, jumps.std**2, s), s / (1 + 2 * s * jumps.std**2)
    excess = jumps.variance_mean * loading + 2 * shrunk * jumps.mean * tilt
    beta = 1 + excess
    if abs(tilt) < 1e-100:
        return (np.expm1(uncoupled) - excess) / beta
    root = abs(tilt) * np.sqrt(shrunk)
    z = beta / (2 * root)
    far, behind = (z.real > 0) & (np.abs(z) > 12), z.real < 0
    effect = np.exp(uncoupled) * erfcx(np.where(behind, -z, z))
    if behind.any():
        # erfcx(z) = 2exp(z²) − erfcx(−z), and the large exponents are cancelled by hand.
        pull = 1 + jumps.variance_mean * loading
        exponent = (pull / (2 * root)) ** 2 + pull * jumps.mean / tilt - log1p(2 * s * jumps.std**2) / 2
        effect[behind] = 2 * np.exp(exponent[behind]) - effect[behind]
    effect = effect * math.sqrt(math.pi) / (2 * root) - 1
    # The asymptotic series keeps the digits of a small effect.
    step, series = -0.5 / z[far] ** 2, 0.0
    for k in range(21, 0, -2):
        series = k * step * (1 + series)
    effect[far] = (np.exp(uncoupled) / beta)[far] * series + ((np.expm1(uncoupled) - excess) / beta)[far]
    return effect
