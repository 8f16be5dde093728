"""The policies whose wealth depends on terminal prices alone, which need no grid.

The prices enter through y = Σ⁻¹(ln(P_t/P_0) − (r − diag(ΣΣ')/2)·t). At T it is N(λ0·T, Y) in the real world, and
N(0, T·I) for pricing.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import block_diag
from scipy.special import hyp1f1

from volpde._core.arrays import Array
from volpde.studies.policies.investor import Investor
from volpde.studies.policies.solver import riccati


def static_return(investor: Investor, weights: Array) -> float:
    """r + w·λ0 − |w|²/2 + (1 − γ)·w'Yw/(2T), for constant weights."""
    w, horizon = weights @ investor.loadings, investor.horizon
    risk = (1 - investor.gamma) * w @ _covariance(investor, horizon) @ w / horizon
    return float(investor.rate + w @ investor.lambda0 + (risk - w @ w) / 2)


def buy_and_hold_return(investor: Investor) -> float:
    """r + λ0'M⁻¹λ0/(2γ) + (ln|M|/p − ln|Y/T|)/(2T), with M = p·Y/T + (1 − p)·I, or its limit at p = 0."""
    spreads, directions = np.linalg.eigh(_covariance(investor, investor.horizon) / investor.horizon)
    p, excess = investor.p, spreads - 1
    from_mean = ((investor.lambda0 @ directions) ** 2 / (1 + p * excess)).sum() / (2 * investor.gamma)
    from_spread = ((np.log1p(p * excess) / p if p else excess) - np.log(spreads)).sum() / (2 * investor.horizon)
    return float(investor.rate + from_mean + from_spread)


def buy_and_hold_weights(investor: Investor) -> Array:
    """Today's weights in the portfolio that replicates the payoff: the exposures are (I − T·A)⁻¹b."""
    a, b = _payoff(investor)
    return np.linalg.solve(investor.loadings.T, np.linalg.solve(np.eye(len(b)) - investor.horizon * a, b))


def buy_and_hold_bound(investor: Investor) -> float | None:
    """The dual bound, or None if it is infinite.

    The price of X's own risk is −(1 − γ)·s_own·h_X, with this policy's h, and is linear in Z = (y, X, 1). So the
    bound's h is Z'PZ/2 + c, where P obeys a Riccati equation. X is in units of √q here, to keep P well scaled.
    """
    n, unit, gamma, p = len(investor.s), math.sqrt(investor.q), investor.gamma, investor.p
    a, b = _payoff(investor)
    traded = np.column_stack([np.zeros((n, n)), unit * investor.lambda1, investor.lambda0])
    # dZ = drift·Z·dt + noise·(dB, dB_own).
    drift = np.vstack([traded, block_diag(np.zeros((0, n)), -investor.k, 0.0)])
    noise = np.vstack([np.eye(n, n + 1), np.append(investor.s, investor.s_own) / unit, np.zeros(n + 1)])

    def rates(tau: float, state: Array) -> Array:
        curvature, reach = state[:-1].reshape(n + 2, n + 2), investor.memory(tau) * investor.lambda1
        # h_X = tilted·(A·m + b), where m is the mean of y at the horizon.
        tilted = np.linalg.solve(np.eye(n) - (1 - gamma) * _covariance(investor, tau) @ a, reach)
        slope = tilted @ np.column_stack([a, unit * a @ reach, tau * a @ investor.lambda0 + b])
        eta, exposed = np.vstack([traded, (gamma - 1) * investor.s_own * slope]), curvature @ noise
        linear = curvature @ (drift - p * noise @ eta)
        change = linear + linear.T - p * exposed @ exposed.T + eta.T @ eta / gamma
        return np.append(change, (noise * exposed).sum() / 2)

    state, explosion = riccati(rates, (n + 2) ** 2 + 1, investor.horizon)
    return None if explosion is not None else float(investor.rate + (state[-2] / 2 + state[-1]) / investor.horizon)


def _payoff(investor: Investor) -> tuple[Array, Array]:
    """A and b of ln W_T = y'Ay/2 + b·y + constant: the ratio of y's two densities, to the power 1/γ."""
    horizon, precision = investor.horizon, np.linalg.inv(_covariance(investor, investor.horizon))
    a = np.eye(len(precision)) / horizon - precision
    return a / investor.gamma, precision @ investor.lambda0 * horizon / investor.gamma


def _covariance(investor: Investor, tau: float) -> Array:
    """Y over τ years: τ·I + (λ1·s' + s·λ1')·∫m + q·λ1·λ1'·∫m², where m is `Investor.memory`."""
    # In this form the integrals lose no digits as kτ falls to 0.
    decay = -investor.k * tau
    first, second = tau**2 * hyp1f1(1, 3, decay) / 2, tau**3 * (2 * hyp1f1(1, 4, 2 * decay) - hyp1f1(1, 4, decay)) / 3
    cross, own = np.outer(investor.lambda1, investor.s), np.outer(investor.lambda1, investor.lambda1)
    return np.asarray(tau * np.eye(len(cross)) + first * (cross + cross.T) + second * investor.q * own)
