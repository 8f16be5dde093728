"""Expectations of X, which is realised variance or VIX², as prices of claims on it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from volpde.arrays import Array
from volpde.contracts import (
    Contract,
    Formula,
    VarianceCall,
    VarianceClaim,
    VarianceSwap,
    VixCall,
    VixFuture,
    VolatilitySwap,
)
from volpde.engines import Estimate, Problem, expect
from volpde.errors import InputError

_SPREAD = 0.002
_MOMENT_TOLERANCE = 1e-4


class _VixClaim(VixFuture):
    """Pays `function(VIX²)`."""

    function: Callable[[Array], Array]

    @property
    def payoff(self) -> Formula:  # type: ignore[override]
        return Formula(lambda vix: self.function(vix**2))


@dataclass
class Claims:
    """Prices claims on the period and by the method of `problem`, and keeps the `estimates`."""

    problem: Problem
    estimates: list[Estimate] = field(default_factory=list)

    def root(self) -> Estimate:
        """E√X."""
        return self._expect((VixFuture if self._on_vix else VolatilitySwap)(maturity=self._maturity))

    def mean(self) -> float:
        """E[X]."""
        return self._expect(self._claim(lambda x: x) if self._on_vix else VarianceSwap(maturity=self._maturity)).value

    def chance_above(self, level: float) -> float:
        """P(X > level), from a narrow spread of calls."""
        middle = math.sqrt(level) if self._on_vix else level
        kind, key = (VixCall, "strike") if self._on_vix else (VarianceCall, "variance_strike")
        call = kind.model_construct(maturity=self._maturity)
        low, high = (self._expect(call.model_copy(update={key: middle * (1 + k * _SPREAD)})).value for k in (-1, 1))
        return min(max((low - high) / (2 * _SPREAD * middle), 0.0), 1.0)

    def central_moment(self, order: int, mean: float) -> tuple[float | None, str]:
        """E(X − mean)^order, or None and the reason. A function of X has no transform, so that method uses the PDE."""
        solver = self.problem.solver
        method = "pde" if solver.method == "transform" else solver.method
        solver = solver.model_copy(update={"method": method, "tolerance": max(solver.tolerance, _MOMENT_TOLERANCE)})
        try:
            claim = self._claim(lambda x: (x / mean - 1) ** order)
            estimate = expect(replace(self.problem, contract=claim, solver=solver))
        except InputError as error:
            return None, error.problem
        if estimate.converged is False or not math.isfinite(estimate.value):
            return None, f"{method} did not converge on it, and it may be infinite."
        return estimate.value * mean**order, ""

    @property
    def _on_vix(self) -> bool:
        return self.problem.contract.underlying == "vix"

    @property
    def _maturity(self) -> float:
        return min(self.problem.accrual.horizon, 100.0)

    def _claim(self, function: Callable[[Array], Array]) -> Contract:
        return (_VixClaim if self._on_vix else VarianceClaim)(maturity=self._maturity, function=function)

    def _expect(self, contract: Contract) -> Estimate:
        self.estimates.append(expect(replace(self.problem, contract=contract)))
        return self.estimates[-1]
