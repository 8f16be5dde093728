"""The unknown parameters, their priors, and the coordinates in which the chains move."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.years import TRADING_DAY
from volpde.contracts import VIX_WINDOW


class Parameters(NamedTuple):
    """One draw, in annual decimals. A name that starts with `real_` is of the real-world measure alone.

    (VIX/100)² = slope·v + floor + noise·ε, and `drift` is that of ln S between jumps.
    """

    slope: float
    floor: float
    noise: float
    drift: float
    real_kappa: float
    real_theta: float
    kappa: float
    theta: float
    sigma_v: float
    rho: float
    jump_intensity: float = 0.0
    real_jump_mean: float = 0.0
    jump_mean: float = 0.0
    jump_std: float = 0.0
    variance_jump_mean: float = 0.0
    jump_coupling: float = 0.0


_DIMENSIONS = {"heston": 7, "bates": 11, "svjj": 13}
# The median, and the deviation of the logarithm.
LOGNORMAL = {
    "kappa": (3.0, 0.8),
    "theta": (0.04, 0.8),
    "real_theta": (0.03, 1.0),
    "sigma_v": (0.5, 1.0),
    "jump_intensity": (2.0, 1.0),
    "jump_std": (0.03, 0.5),
    "variance_jump_mean": (0.03, 0.8),
}
# The deviation about 0. The VIX sees only the size of a jump, so `jump_mean` is held below 0, as `noise` is above.
NORMAL = {"noise": 0.01, "drift": 0.25, "real_jump_mean": 0.05, "jump_mean": 0.1, "jump_coupling": 1.0}


def decode(point: Array) -> tuple[Parameters, float] | None:
    """The parameters at a point and the log of its prior density, or None where that density is 0.

    The coordinates are what a history pins down, such as the VIX's floor and its own volatility, σ√slope. In those
    of the model the posterior would be a thin, curved ridge.
    """
    if np.abs(point).max() > 15:
        return None
    log_kappa, log_floor, log_real_theta, log_sigma, correlation, noise, drift, *jumps = point.tolist()
    kappa, floor, real_theta, rho = *map(math.exp, (log_kappa, log_floor, log_real_theta)), math.tanh(correlation)
    slope = -math.expm1(-kappa * VIX_WINDOW) / (kappa * VIX_WINDOW)
    intensity = real_mean = mean = std = variance_mean = coupling = log_jacobian = 0.0
    if jumps:
        root = math.exp(jumps[0] / 2)
        intensity, real_mean, mean, std = root**2, jumps[1], jumps[2] / root, math.exp(jumps[3])
        log_jacobian = -jumps[0] / 2
    if jumps[4:]:
        variance_mean, coupling = math.exp(jumps[4]), jumps[5]
    if noise <= 0 or not -5 < mean <= 0 or std > 1 or intensity * TRADING_DAY > 0.5 or coupling * variance_mean > 0.5:
        return None
    growth = math.exp(mean + std**2 / 2) / (1 - coupling * variance_mean)
    diffusive = floor - 2 * intensity * (growth - 1 - mean - coupling * variance_mean)
    theta = diffusive / (1 - slope) - intensity * variance_mean / kappa
    if not 0 < kappa * theta < real_theta / TRADING_DAY:
        return None
    sigma_v = math.exp(log_sigma) / math.sqrt(slope)
    drawn = Parameters(
        slope, floor, noise, drift, kappa * theta / real_theta, real_theta, kappa, theta, sigma_v, rho,
        intensity, real_mean, mean, std, variance_mean, coupling,
    )  # fmt: skip
    return drawn, _log_prior(drawn) + log_jacobian + math.log(floor / (theta * (1 - slope)) * (1 - rho**2))


def _log_prior(drawn: Parameters) -> float:
    """As a density of the logarithms of the lognormal parameters, and of the others themselves; rho is uniform."""
    squares = sum((getattr(drawn, name) / spread) ** 2 for name, spread in NORMAL.items())
    for name, (median, spread) in LOGNORMAL.items():
        if value := getattr(drawn, name):
            squares += (math.log(value / median) / spread) ** 2
    return -squares / 2


def starting_point(model: str, levels: Array, kappa: float | None, random: np.random.Generator) -> tuple[Array, Array]:
    """A point scattered more widely than a posterior, given (VIX/100)² on each day; and first sizes of steps.

    A `kappa` that is given has no scatter and no step.
    """
    floor, level, change = levels.min() / 2, levels.mean(), np.median(np.abs(np.diff(levels)))
    sigma_v = max(float(np.std(np.diff(levels) / np.sqrt(levels[:-1] * TRADING_DAY))), 0.01)
    noise = max(change / 2, 1e-5)
    # For each coordinate: its centre, its scatter, and its first step.
    centre, scatter, step = np.array(
        [
            (math.log(2), 0.5, 0.1) if kappa is None else (math.log(kappa), 0.0, 0.0),
            (math.log(floor), 0.2, 0.02),
            (math.log(level), 0.3, 0.1),
            (math.log(sigma_v), 0.2, 0.02),
            (-0.6, 0.3, 0.02),
            (noise, noise / 3, noise / 20),
            (0.05, 0.05, 0.03),
            (math.log(2), 0.7, 0.1),
            (-0.01, 0.01, 0.003),
            (-0.2 * math.sqrt(floor), 0.1 * math.sqrt(floor), 0.003),
            (math.log(0.02), 0.4, 0.1),
            (math.log(floor * 2), 0.4, 0.1),
            (-0.3, 0.3, 0.1),
        ][: _DIMENSIONS[model]]
    ).T
    while decode(point := centre + scatter * random.standard_normal(len(centre))) is None:
        # Fewer jumps leave more of the floor to theta.
        centre[7:8] -= 0.1
    return point, step
