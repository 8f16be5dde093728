"""Expectations of X, which is realised variance or VIX², as prices of claims on it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import (
    Contract,
    VarianceCall,
    VarianceClaim,
    VarianceSwap,
    VixCall,
    VixFuture,
    VixPut,
    VolatilitySwap,
)
from volpde.engines import Estimate, Problem, expect
from volpde.grids.quadrature import gauss_legendre

_SPREAD = 0.002
_MOMENT_TOLERANCE = 1e-3
_STRIP_TOLERANCE = 1e-5
# In standard deviations of ln VIX, on either side of the future.
_STRIP_EDGES = (0.0, 1.5, 3.0, 5.0, 8.0, 12.0, 18.0)


@dataclass
class Claims:
    """Prices claims on the period and by the method of `problem`, and keeps the `estimates`."""

    problem: Problem
    estimates: list[Estimate] = field(default_factory=list)

    @cached_property
    def root(self) -> Estimate:
        """E√X."""
        return self._expect((VixFuture if self._on_vix else VolatilitySwap)(maturity=self._maturity))

    def mean(self) -> float:
        """E[X]."""
        if self._on_vix:
            return self.root.value**2 + 2 * float(self._strip[1].sum())
        return self._expect(VarianceSwap(maturity=self._maturity)).value

    def chance_above(self, level: float) -> float:
        """P(X > level), from a narrow spread of calls."""
        middle = math.sqrt(level) if self._on_vix else level
        kind, key = (VixCall, "strike") if self._on_vix else (VarianceCall, "variance_strike")
        call = kind.model_construct(maturity=self._maturity)
        low, high = (self._expect(call.model_copy(update={key: middle * (1 + k * _SPREAD)})).value for k in (-1, 1))
        return min(max((low - high) / (2 * _SPREAD * middle), 0.0), 1.0)

    def central_moment(self, order: int, mean: float) -> float | None:
        """E(X − mean)^order, or None if it does not converge. It has no transform, so that method uses the PDE."""
        if self._on_vix:
            return self._moment_from_strip(order, mean)
        solver = self.problem.solver
        method = "pde" if solver.method == "transform" else solver.method
        solver = solver.model_copy(update={"method": method, "tolerance": max(solver.tolerance, _MOMENT_TOLERANCE)})
        claim = VarianceClaim(maturity=self._maturity, function=lambda x: (x / mean - 1) ** order)
        try:
            estimate = expect(replace(self.problem, contract=claim, solver=solver))
        except InputError:
            return None
        return estimate.value * mean**order if estimate.converged is not False else None

    def _moment_from_strip(self, order: int, mean: float) -> float | None:
        """E g(VIX) = g(F) + ∫g″(K)·option(K) dK, for g(K) = (K² − mean)^order."""
        strikes, costs = self._strip
        excess = strikes**2 - mean
        terms = costs * order * excess ** (order - 2) * (4 * (order - 1) * strikes**2 + 2 * excess)
        if abs(terms[-1]) > _MOMENT_TOLERANCE * np.abs(terms).sum():
            return None
        return (self.root.value**2 - mean) ** order + float(terms.sum())

    @cached_property
    def _strip(self) -> tuple[Array, Array]:
        """Strikes, and the prices of out-of-the-money VIX options times quadrature weights. The top strike is last."""
        future, (nodes, weights) = self.root.value, gauss_legendre(5)
        if future <= 0:
            return np.zeros(1), np.zeros(1)
        deviation = min(2.5 * self._expect(VixCall(maturity=self._maturity, strike=future)).value / future, 0.5)
        strikes, costs = [], []
        for kind, sign in ((VixPut, -1), (VixCall, 1)):
            for low, high in pairwise(_STRIP_EDGES):
                panel = future * np.exp(sign * deviation * (low + (high - low) * nodes))
                options = [self._expect(kind(maturity=self._maturity, strike=k), _STRIP_TOLERANCE) for k in panel]
                strikes.append(panel)
                costs.append(deviation * (high - low) * weights * panel * [option.value for option in options])
                if options[-1].value < 1e-9 * future:
                    break
        return np.concatenate(strikes), np.concatenate(costs)

    @property
    def _on_vix(self) -> bool:
        return self.problem.contract.underlying == "vix"

    @property
    def _maturity(self) -> float:
        return min(self.problem.accrual.horizon, 100.0)

    def _expect(self, contract: Contract, tolerance: float = 1.0) -> Estimate:
        solver = self.problem.solver.model_copy(update={"tolerance": min(self.problem.solver.tolerance, tolerance)})
        self.estimates.append(expect(replace(self.problem, contract=contract, solver=solver)))
        return self.estimates[-1]
