"""The equations for h(τ, X), the log of the certainty equivalent of a unit of wealth with τ years to run.

Each is h_τ = q·h_XX/2 + H(τ, X, h_X), from h = 0. Expected utility is exp((1 − γ)h)/(1 − γ), which obeys a linear
equation but spans many orders of magnitude. h is close to a quadratic, and log utility is no special case of it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from volpde._core.arrays import Array
from volpde.studies.policies.investor import Investor

# H and ∂H/∂h_X on some nodes, from τ and h_X; and what builds that from the nodes.
Hamiltonian = Callable[[float, Array], tuple[Array, Array]]
OnNodes = Callable[[Investor, Array], Hamiltonian]


def myopic(investor: Investor, x: Array) -> Hamiltonian:
    """That of holding the weights that are best for the next instant."""
    weights = investor.best_weights(x)
    return lambda tau, slope: _holding(investor, x, weights, slope)


def optimal(investor: Investor, x: Array) -> Hamiltonian:
    """Hamilton, Jacobi and Bellman's. By the envelope theorem the change of weights adds nothing to ∂H/∂h_X."""
    return lambda tau, slope: _holding(investor, x, investor.best_weights(x, slope), slope)


def static_bound(investor: Investor, x: Array) -> Hamiltonian:
    """That of the market which the static policy suggests: η = γ·(w, 0) − (1 − γ)·h_X·(s, s_own), with its own h."""
    exposures, gamma = investor.best_weights(np.zeros(1))[0] @ investor.loadings, investor.gamma

    def hamiltonian(tau: float, slope: Array) -> tuple[Array, Array]:
        hedge = (gamma - 1) * float(exposures @ investor.lambda1) * investor.memory(tau)
        eta, rate = _admissible(investor, x, gamma * exposures + hedge * investor.s)
        return _complete(investor, x, eta, hedge * investor.s_own, rate, slope)

    return hamiltonian


def myopic_bound(investor: Investor, x: Array) -> Hamiltonian:
    """That of the market which the myopic policy suggests: η = γ·(w, 0)."""
    eta, rate = _admissible(investor, x, investor.gamma * investor.best_weights(x) @ investor.loadings)
    return lambda tau, slope: _complete(investor, x, eta, 0.0, rate, slope)


def _holding(investor: Investor, x: Array, weights: Array, slope: Array) -> tuple[Array, Array]:
    """H = r + w·λ − γ|w|²/2 + ((1 − γ)·w·s − kX)·h_X + (1 − γ)·q·h_X²/2."""
    w, gamma = weights @ investor.loadings, investor.gamma
    growth = investor.rate + (w * (investor.price_of_risk(x) - gamma / 2 * w)).sum(axis=1)
    return _quadratic(growth, (1 - gamma) * w @ investor.s - investor.k * x, (1 - gamma) * investor.q, slope)


def _complete(
    investor: Investor, x: Array, eta: Array, eta_own: float, rate: Array | float, slope: Array
) -> tuple[Array, Array]:
    """H = r + |η|²/(2γ) − (p·η·(s, s_own) + kX)·h_X − p·q·h_X²/2: the optimum where every risk trades, at prices η."""
    growth = rate + ((eta**2).sum(axis=1) + eta_own**2) / (2 * investor.gamma)
    drift = -investor.p * (eta @ investor.s + eta_own * investor.s_own) - investor.k * x
    return _quadratic(growth, drift, -investor.p * investor.q, slope)


def _quadratic(growth: Array, drift: Array, curvature: float, slope: Array) -> tuple[Array, Array]:
    return growth + (drift + curvature / 2 * slope) * slope, drift + curvature * slope


def _admissible(investor: Investor, x: Array, eta: Array) -> tuple[Array, Array | float]:
    """Prices of risk near `eta`, and a rate, at which no allowed portfolio earns less than it really does.

    The optimum of such a market, with no constraint, is then an upper bound (Haugh, Kogan and Wang).
    """
    true = investor.price_of_risk(x)
    if investor.constraint == "none":
        return true, investor.rate
    if investor.constraint == "no_short_sales":
        return eta + investor.nearest_weights(true - eta) @ investor.loadings, investor.rate
    shortfall = ((true - eta) @ investor.loadings.T).max(axis=1)
    return np.broadcast_to(eta, true.shape), investor.rate + np.maximum(shortfall, 0.0)
