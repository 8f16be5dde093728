"""The weights with the least worst-case risk for a target return.

    minimise Σ_b max_p w_b'C_bp w_b    subject to    Σ_b min_p m_bp'w_b ≥ target,  w ≥ 0,  Σw = 1

Blocks b are independent of each other, and each has its own cases p. It is solved as a cone program in (w, a, u, r):
a_b ≤ m_bp'w_b bounds a block's mean, u_b ≥ |C_bp^½ w_b| its deviation, and r ≥ |u| is the risk.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.optimize import linprog

from volpde._core.arrays import Array

TOLERANCE = 1e-4
"""The share of the risk by which it may exceed the lower bound."""
# Of the largest deviation or mean: a risk or a shortfall that counts as none.
_ROUNDING = 1e-8
_EXACTLY = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
# The risk is flat at its minimum, so the weights are only as exact as the root of this.
_GAP = 1e-14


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
        self.blocks = blocks
        self._starts = np.cumsum([block.means.shape[1] for block in blocks])[:-1]
        self._means = block_diag(*(block.means for block in blocks))
        self._owners = block_diag(*(np.ones((len(block.means), 1)) for block in blocks))
        self._deviations = np.sqrt(np.hstack([np.einsum("pii->pi", b.covariances).max(axis=0) for b in blocks]))
        self._return_unit = np.abs(self._means).max() or 1.0
        self._no_return = _ROUNDING * self._return_unit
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
        parts = zip(self.blocks, self.parts(weights), strict=True)
        return math.sqrt(max(sum((block.covariances @ w @ w).max() for block, w in parts), 0.0))

    def reaches(self, target: float) -> bool:
        """Whether some weights meet the target."""
        return target <= self.largest_target + self._no_return

    def solve(self, target: float | None) -> Optimum:
        """The optimum for a target within reach, or for none."""
        # No mix returns less than the worst asset. At the other end, the feasible set must keep an interior.
        floor = min(float(block.means.min()) for block in self.blocks)
        goal = min(floor if target is None else max(target, floor), self.largest_target - self._no_return / 10)
        # Cash can make the least risk tiny beside any asset's, so a first solve finds the unit for the second.
        rough = self._optimum(goal, self._deviations.max() or 1.0)
        fine = self._optimum(goal, max(rough.risk, self._no_risk))
        return fine if fine.proven else rough

    def _optimum(self, target: float, unit: float) -> Optimum:
        weights, bound = self._least_risk(target, unit)
        if self.mean(weights) < target - self._no_return:
            weights = self._richest
        risk = self.risk(weights)
        proven = bool(risk * (1 - TOLERANCE) <= bound + self._no_risk)
        return Optimum(weights, risk, self.mean(weights), min(bound, risk), proven)

    def _most_return(self) -> Array:
        size, count = self._deviations.size, len(self.blocks)
        found = linprog(
            np.r_[np.zeros(size), -np.ones(count)],
            A_ub=np.hstack([-self._means / self._return_unit, self._owners]),
            b_ub=np.zeros(len(self._means)),
            A_eq=[np.r_[np.ones(size), np.zeros(count)]],
            b_eq=[1],
            bounds=[(0, None)] * size + [(None, None)] * count,
            options=_EXACTLY,
        )
        if not found.success:
            raise ArithmeticError(f"The largest feasible target was not found: {found.message}")
        return _on_simplex(found.x[:size])

    def _least_risk(self, target: float, unit: float) -> tuple[Array, float]:
        """The best weights, and the dual's bound on their risk. The unknown x is each weight in `unit`s of risk."""
        size, count = self._deviations.size, len(self.blocks)
        # Each name holds the rows that pick its unknowns out of all.
        x, a, u, r = np.split(np.eye(size + 2 * count + 1), [size, size + count, size + 2 * count])
        w = (unit / np.maximum(self._deviations, unit))[:, None] * x
        # As the weights sum to 1, the target can be taken off every mean.
        excess = (self._means - target * block_diag(*(np.ones(block.means.shape) for block in self.blocks))) @ w
        positive = np.vstack([x, excess / (np.abs(excess).max() or 1.0) - self._owners @ a, a.sum(axis=0)])
        cones = [np.vstack([r, u])] + [
            np.vstack([own, _root(covariance) @ held / unit])
            for block, own, held in zip(self.blocks, u, self.parts(w), strict=True)
            for covariance in block.covariances
        ]
        rows = sparse.csc_matrix(np.vstack([w.sum(axis=0), -positive, *(-cone for cone in cones)]))
        kinds = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(positive))]
        kinds += [clarabel.SecondOrderConeT(len(cone)) for cone in cones]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = _GAP
        sides = np.r_[1.0, np.zeros(rows.shape[0] - 1)]
        found = clarabel.DefaultSolver(sparse.csc_matrix((r.size, r.size)), r[0], rows, sides, kinds, settings).solve()
        # An interior-point method leaves a trace of an asset that is not held: less than the multiplier of its limit.
        held = np.where(x @ found.x > np.minimum(found.z[1 : size + 1], 1e-9), w @ found.x, 0.0)
        # The dual's value is a bound if the dual is feasible, also where the last digits of the gap were out of reach.
        bound = unit * max(found.obj_val_dual, 0.0) if found.r_dual < TOLERANCE / 100 else 0.0
        return _on_simplex(held) if held.sum() > 0 else self._richest, bound


def _root(covariance: Array) -> Array:
    """A triangular R with R'R equal to a covariance, which may be singular."""
    variances, directions = np.linalg.eigh(covariance)
    return np.asarray(np.linalg.qr((directions * np.sqrt(np.maximum(variances, 0.0))).T, mode="r"))


def _on_simplex(weights: Array) -> Array:
    held = np.maximum(weights, 0.0)
    return held / held.sum()
