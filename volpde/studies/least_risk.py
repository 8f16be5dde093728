"""The weights with the least worst-case risk for a target return, and a proof of how nearly they are the best.

    minimise Σ_b max_p w_b'C_bp w_b    subject to    Σ_b min_p m_bp'w_b ≥ target,  w ≥ 0,  Σw = 1

Blocks b are independent of each other, and each has its own cases p. Both programs below run over (w, u, a), where
u_b bounds a block's variance from above and a_b its mean from below.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog, minimize

from volpde._core.arrays import Array

TOLERANCE = 1e-4
"""The share of the risk by which it may exceed the proven lower bound."""
# Of the largest deviation or mean: a risk or a shortfall that counts as none.
_ROUNDING = 1e-8
_ATTEMPTS = 8
_EXACTLY = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


class Block(NamedTuple):
    """The `means` (cases × assets) and the `covariances` (cases × assets × assets) of some assets' returns."""

    means: Array
    covariances: Array

    def averaged(self) -> Block:
        """One case, with the mean of the means and that of the covariances."""
        return Block(self.means.mean(axis=0, keepdims=True), self.covariances.mean(axis=0, keepdims=True))


class Optimum(NamedTuple):
    """`weights`, their `risk` and `mean`, a `bound` below the least risk, and whether that proves them the best."""

    weights: Array
    risk: float
    mean: float
    bound: float
    proven: bool


class Program:
    """The problem for some blocks, whose assets are numbered in turn."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        # A repeated constraint makes the solver's active set singular.
        self.blocks = [Block(*(np.unique(part, axis=0) for part in block)) for block in blocks]
        self._means = block_diag(*(block.means for block in self.blocks))
        self._mean_owners = block_diag(*(np.ones((len(block.means), 1)) for block in self.blocks))
        self._risk_owners = block_diag(*(np.ones((len(block.covariances), 1)) for block in self.blocks))
        self._holds = block_diag(*(np.ones(block.means.shape) for block in self.blocks))
        self._filled = block_diag(*(np.ones(block.covariances.shape[:2], bool) for block in self.blocks))
        self._starts = np.cumsum([block.means.shape[1] for block in self.blocks])[:-1]
        self._deviations = np.sqrt(np.hstack([np.einsum("pii->pi", b.covariances).max(axis=0) for b in self.blocks]))
        self._no_return = _ROUNDING * (np.abs(self._means).max() or 1.0)
        self._no_risk = _ROUNDING * (self._deviations.max() or 1.0)
        self._richest = self._most_return()
        self.largest_target = self.mean(self._richest)

    def parts(self, weights: Array) -> list[Array]:
        """The weights by block."""
        return np.split(weights, self._starts)

    def mean(self, weights: Array) -> float:
        """Σ_b min_p m_bp'w_b."""
        return float(sum((b.means @ w).min() for b, w in zip(self.blocks, self.parts(weights), strict=True)))

    def risk(self, weights: Array) -> float:
        """The root of Σ_b max_p w_b'C_bp w_b."""
        return math.sqrt(max((self._risk_owners.T * (self._slopes(weights) @ weights)).max(axis=1).sum(), 0.0))

    def reaches(self, target: float) -> bool:
        """Whether some weights meet the target."""
        return target <= self.largest_target + self._no_return

    def solve(self, target: float | None) -> Optimum:
        """The optimum for a target within reach, or for none."""
        # No mix returns less than the worst asset. At the other end, the feasible set must keep an interior.
        floor = min(float(block.means.min()) for block in self.blocks)
        goal = min(floor if target is None else max(target, floor), self.largest_target - self._no_return / 10)
        weights = np.full(self._deviations.size, 1 / self._deviations.size)
        best, bound = self._richest, 0.0
        for attempt in range(_ATTEMPTS):
            # Each attempt takes its units from the last one's risk, which cash can make very small.
            unit = max(self.risk(weights), self._no_risk) * (1 + attempt / 2)
            weights = self._descend(weights, goal, unit)
            bound = max(bound, self.lower_bound(weights, goal))
            if self.mean(weights) >= goal - self._no_return and (
                self._is_near(weights, bound) or self.risk(weights) < self.risk(best)
            ):
                best = weights
            if proven := self._is_near(best, bound):
                break
        return Optimum(best, self.risk(best), self.mean(best), min(bound, self.risk(best)), proven)

    def lower_bound(self, weights: Array, target: float) -> float:
        """A risk that no feasible weights go below: the optimum with each variance replaced by its tangent plane.

        The variances are convex, so this holds for any `weights`, and it is their own risk only at the optimum.
        """
        unit, count = max(self.risk(weights), self._no_risk), len(self.blocks)
        scales = self._scales(unit)
        returns, slopes = self._return_rows(target, scales), self._slopes(weights) / unit**2
        rows = np.vstack([self._risk_rows(slopes * scales), returns])
        found = linprog(
            self._objective(),
            A_ub=-rows,
            b_ub=np.r_[slopes @ weights, np.zeros(len(returns))],
            A_eq=[np.r_[scales, np.zeros(2 * count)]],
            b_eq=[1],
            bounds=self._bounds(),
            options=_EXACTLY,
        )
        return unit * math.sqrt(max(found.fun, 0.0)) if found.success else 0.0

    def _is_near(self, weights: Array, bound: float) -> bool:
        return bool(self.risk(weights) * (1 - TOLERANCE) <= bound + self._no_risk)

    def _most_return(self) -> Array:
        size, count = self._deviations.size, len(self.blocks)
        found = linprog(
            np.r_[np.zeros(size), -np.ones(count)],
            A_ub=np.hstack([-self._means * _ROUNDING / self._no_return, self._mean_owners]),
            b_ub=np.zeros(len(self._means)),
            A_eq=[np.r_[np.ones(size), np.zeros(count)]],
            b_eq=[1],
            bounds=[(0, None)] * size + [(None, None)] * count,
            options=_EXACTLY,
        )
        if not found.success:
            raise ArithmeticError(f"The largest feasible target was not found: {found.message}")
        return _on_simplex(found.x[:size])

    def _descend(self, start: Array, target: float, unit: float) -> Array:
        """One run of SLSQP, with variances in `unit`² and each weight in the amount that carries that much risk."""
        scales, size, count = self._scales(unit), start.size, len(self.blocks)
        returns, budget = self._return_rows(target, scales), np.r_[scales, np.zeros(2 * count)]

        def slack(x: Array) -> Array:
            weights = scales * x[:size]
            variances = self._slopes(weights) @ weights / unit**2
            return np.r_[self._risk_owners @ x[size : size + count] - variances, returns @ x]

        def gradients(x: Array) -> Array:
            return np.vstack([self._risk_rows(self._slopes(scales * x[:size]) * scales / unit**2), returns])

        objective = self._objective()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                lambda x: (objective @ x, objective.copy()),
                np.r_[start / scales, np.full(count, 1 / count), np.zeros(count)],
                jac=True,
                method="SLSQP",
                bounds=self._bounds(),
                constraints=[
                    {"type": "ineq", "fun": slack, "jac": gradients},
                    {"type": "eq", "fun": lambda x: budget @ x - 1, "jac": lambda _: budget},
                ],
                options={"ftol": 1e-13, "maxiter": 300},
            )
        # Its own verdict is not asked: the lower bound judges.
        weights = scales * np.where(found.x[:size] > 1e-11, found.x[:size], 0.0)
        return _on_simplex(weights) if 0 < weights.sum() < math.inf else start

    def _slopes(self, weights: Array) -> Array:
        """C_bp w_b for every case, in the columns of its block: half the gradient of its variance."""
        products = (b.covariances @ w for b, w in zip(self.blocks, self.parts(weights), strict=True))
        slopes = np.zeros(self._filled.shape)
        slopes[self._filled] = np.concatenate(tuple(products), axis=None)
        return slopes

    def _scales(self, unit: float) -> Array:
        return unit / np.maximum(self._deviations, unit)

    def _risk_rows(self, slopes: Array) -> Array:
        """The gradients of u_b − w_b'C_bp w_b."""
        return np.hstack([-2 * slopes, self._risk_owners, np.zeros_like(self._risk_owners)])

    def _return_rows(self, target: float, scales: Array) -> Array:
        """(m_bp − target)'w_b − a_b and Σa_b, none of which may be negative."""
        excess, count = (self._means - target * self._holds) * scales, len(self.blocks)
        rows = np.hstack([excess / (np.abs(excess).max() or 1.0), 0 * self._mean_owners, -self._mean_owners])
        return np.vstack([rows, np.r_[np.zeros(scales.size + count), np.ones(count)]])

    def _objective(self) -> Array:
        return np.repeat([0.0, 1.0, 0.0], [self._deviations.size, len(self.blocks), len(self.blocks)])

    def _bounds(self) -> list[tuple[float | None, None]]:
        return [(0, None)] * self._deviations.size + [(None, None)] * (2 * len(self.blocks))


def _on_simplex(weights: Array) -> Array:
    held = np.maximum(weights, 0.0)
    return held / held.sum()
