"""The transform of a log return in the affine models."""

from __future__ import annotations

import math

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.transform.riccati import Riccati
from volpde.engines.transform.state import State, Stretch
from volpde.models import Jumps

PROBES = 2.0 ** np.arange(-1, 46)


def log_return(state: State, z: Array, stretches: list[Stretch]) -> tuple[Array, Array]:
    """(A, B) such that E e^(zR) = exp(A − B·v) for the log return R of the forward over `stretches`."""
    jumps, rho = state.jumps, state.rho
    exponent = loading = 0 * z
    source, base = z * (1 - z) / 2, 1 - jumps.coupling * jumps.variance_mean * z
    for length, kappa, theta, sigma in stretches:
        riccati = Riccati(source, kappa - rho * sigma * z, sigma, loading)
        exponent = exponent - kappa * theta * riccati.integral(length)
        if jumps.intensity:
            size = np.expm1(z * jumps.mean + (z * jumps.std) ** 2 / 2)
            effect = length * ((size + (1 - base)) / base - z * jumps.compensator)
            if jumps.variance_mean:
                effect -= (1 + size) * riccati.jump_integral(length, jumps.variance_mean, base)
            exponent = exponent + jumps.intensity * effect
        loading = riccati.at(length)
    return exponent, loading


def frequency_edges(state: State, stretches: list[Stretch], v: float, floor: float, growth: int) -> Array:
    """First panels for an integral along z = ½ + iu, out to where |E e^(zR)|·u^growth stays below `floor`."""
    jumps, z, length = state.jumps, 0.5 + 1j * PROBES, sum(stretch.length for stretch in stretches)
    bound = _jump_bound(jumps, PROBES) * length + growth * np.log(PROBES)
    loading = 0 * z
    for stretch in stretches:
        riccati = Riccati(z * (1 - z) / 2, stretch.kappa - state.rho * stretch.sigma_v * z, stretch.sigma_v, loading)
        bound -= stretch.kappa * stretch.theta * riccati.integral(stretch.length).real
        loading = riccati.at(stretch.length)
    edges = doubling_edges(bound - v * loading.real, floor)
    if jumps.intensity * length < 8 or not jumps.mean:
        return edges
    # Many jumps of nearly one size make narrow peaks, which nodes could miss unless edges stand on them.
    period = 2 * math.pi / abs(jumps.mean)
    return np.union1d(edges, period * np.arange(min(edges[-1] / period, 1000)))


def doubling_edges(log_bound: Array, floor: float) -> Array:
    """0, ½, 1, 2, 4 and so on, until the bound, given at `PROBES`, stays below `floor`."""
    alive = np.flatnonzero(log_bound > math.log(floor))
    return np.concatenate([[0.0], PROBES[: max(alive, default=0) + 2]])


def _jump_bound(jumps: Jumps, u: Array) -> Array:
    """A bound on the real part of the jumps' exponent, per year, that falls with u."""
    size = np.exp(jumps.mean / 2 + jumps.std**2 * (0.25 - u**2) / 2) / (1 - jumps.coupling * jumps.variance_mean / 2)
    return jumps.intensity * (size - 1 - jumps.compensator / 2)
