"""An investor's problem, restated on the Brownian motions B_1..B_n that move the n assets.

Weights π have the exposures w = Σ'π to those, and the price of risk is λ(X) = Σ⁻¹(μ0 + μ1·X − r) = λ0 + λ1·X.
So wealth has the excess drift w·λ and the variance |w|².
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import nnls
from scipy.special import exprel

from volpde._core.arrays import Array

Constraint = Literal["none", "no_short_sales", "no_short_sales_no_borrowing"]
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Investor:
    """`loadings` is Σ, and dX = −k·X·dt + s·dB + s_own·dB_own from X = 0."""

    rate: float
    horizon: float
    gamma: float
    constraint: Constraint
    loadings: Array
    lambda0: Array
    lambda1: Array
    k: float
    s: Array
    s_own: float

    @property
    def q(self) -> float:
        """The variance rate of X."""
        return float(self.s @ self.s + self.s_own**2)

    @property
    def p(self) -> float:
        """1 − 1/γ, the power of the state-price density in the dual problem."""
        return 1 - 1 / self.gamma

    def memory(self, tau: float) -> float:
        """(1 − e^(−kτ))/k: what a unit of X adds to ∫X dt over the next τ years."""
        return float(tau * exprel(-self.k * tau))

    def price_of_risk(self, x: Array) -> Array:
        """λ, with a row for each x."""
        return self.lambda0 + np.outer(x, self.lambda1)

    def best_weights(self, x: Array, slope: Array | float = 0.0) -> Array:
        """The weights, a row for each x, that maximise w·(λ + (1 − γ)·slope·s) − γ|w|²/2. A slope of 0 is myopic."""
        hedge = (1 - self.gamma) * np.outer(slope, self.s)
        return self.nearest_weights((self.price_of_risk(x) + hedge) / self.gamma)

    def nearest_weights(self, exposures: Array) -> Array:
        """For each row, the weights within the constraint whose exposures are nearest to it."""
        if self.constraint == "none":
            return np.asarray(exposures @ np.linalg.inv(self.loadings))
        if self.constraint == "no_short_sales":
            return _nearest(self.loadings, exposures, sum_to_one=False)
        # Cash is one more asset, with no exposure.
        return _nearest(np.vstack([self.loadings, np.zeros_like(self.s)]), exposures, sum_to_one=True)[:, :-1]


def _nearest(assets: Array, targets: Array, sum_to_one: bool) -> Array:
    """The weights ≥ 0 that minimise |weights @ assets − target|, for each target.

    Neighbouring targets hold the same assets, so one search serves all those that then pass the test of optimality.
    """
    weights, left = np.zeros((len(targets), len(assets))), np.arange(len(targets))
    while left.size:
        goals = targets[left]
        held, trial = _held(assets, goals[0], sum_to_one), np.zeros((left.size, len(assets)))
        # If the weights add up to one, the first asset takes what the others leave.
        origin, free = (assets[held[0]], held[1:]) if sum_to_one else (np.zeros(assets.shape[1]), held)
        if free.size:
            edges = assets[free] - origin
            trial[:, free] = (goals - origin) @ np.linalg.solve(edges @ edges.T, edges).T
        if sum_to_one:
            trial[:, held[0]] = 1 - trial.sum(axis=1)
        gains = (goals - trial @ assets) @ (assets - origin).T
        gains[:, held] = 0.0
        is_best = (trial.min(axis=1) >= -_ROUNDING) & (gains.max(axis=1) <= _ROUNDING * np.abs(assets).max() ** 2)
        is_best[0] = True
        weights[left[is_best]], left = np.maximum(trial[is_best], 0.0), left[~is_best]
    return weights


def _held(assets: Array, target: Array, sum_to_one: bool) -> Array:
    """The numbers of the assets with a positive weight."""
    matrix = assets.T
    if sum_to_one:
        # Lawson and Hanson's least-distance problem, whose solution is a multiple of the weights.
        offsets = (assets - target).T
        matrix, target = np.vstack([offsets / np.abs(offsets).max(), np.ones(len(assets))]), np.eye(len(assets))[-1]
    return np.flatnonzero(nnls(matrix, target, maxiter=100 * len(assets))[0] > 0)
