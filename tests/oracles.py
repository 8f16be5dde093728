"""Formulas that share nothing with the package, and trades that several tests use."""

import math

import numpy as np

from volpde import SVJJ, Heston

PAPER = Heston(v0=0.010201, kappa=6.21, theta=0.019, sigma_v=0.31)
RATE = 0.0319
LIAN_SVJJ = SVJJ(
    v0=0.087**2,
    kappa=3.46,
    theta=0.008,
    sigma_v=0.14,
    jump_intensity=0.47,
    jump_mean=-0.0865387664,
    jump_std=1e-4,
    variance_jump_mean=0.05,
    jump_coupling=-0.38,
)


def mean_variance(v0, kappa, theta, maturity):
    """Broadie and Jain's equation (9)."""
    return theta + (v0 - theta) * (-math.expm1(-kappa * maturity) / (kappa * maturity) if kappa else 1.0)


def log_laplace(model, u, maturity):
    """ln E[exp(−u∫v dt)] under Heston: the bond price of Cox, Ingersoll and Ross."""
    kappa, theta, sigma = model.kappa, model.theta, model.sigma_v
    g = np.sqrt(kappa**2 + 2 * sigma**2 * u)
    d, f = 2 * sigma**2 * u / (g + kappa), -np.expm1(-g * maturity)
    level = 2 * kappa * theta / sigma**2 * (-d * maturity / 2 - np.log1p(-d * f / (2 * g)))
    return level - 2 * u * f * model.v0 / (2 * g - d * f)


def mean_volatility(model, maturity, time_left=None, accrued=0.0):
    """E√V = ∫(1 − E[e^{−zV}]) z^{−3/2} dz / (2√π), by the trapezoid rule in ln z."""
    z = np.exp(np.arange(-70, 75, 0.2))
    exponent = log_laplace(model, z / maturity, time_left or maturity) - z * accrued / maturity
    return float(np.sum(-np.expm1(exponent) / np.sqrt(z)) * 0.2 / (2 * math.sqrt(math.pi)))


def random_heston(rng):
    """A model and a maturity from the ranges that desks meet; the Feller condition often fails."""
    v0, kappa, theta, sigma_v, maturity = np.exp(
        rng.uniform(np.log([0.004, 0.3, 0.01, 0.1, 0.02]), np.log([0.6, 12, 0.2, 1.5, 5]))
    ).tolist()
    return Heston(v0=v0, kappa=kappa, theta=theta, sigma_v=sigma_v), maturity
