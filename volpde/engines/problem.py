"""What an engine is asked, what it answers, and how near the answer must be."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from volpde.arrays import Array
from volpde.contracts import Accrual, Contract, VarianceSwap
from volpde.errors import InputError
from volpde.models import Model
from volpde.settings import Market, Solver

SECOND_ORDER = ("d_v0_v0", "d_spot_spot")


@dataclass(frozen=True)
class Problem:
    """Find E[contract.payoff], undiscounted and per unit of notional, and its derivatives `greeks`.

    `accrual.horizon` is positive. `d_rate` and `d_time` are those of the expectation, without discounting.
    """

    model: Model
    contract: Contract
    accrual: Accrual
    market: Market
    solver: Solver
    greeks: tuple[str, ...] = ()

    @property
    def spot(self) -> float:
        """The asset's price, for a contract that depends on it."""
        if self.market.spot is None:
            raise InputError("is missing, and an option on the asset needs it. Add it, like 100.", "market.spot")
        return self.market.spot

    @property
    def maturity(self) -> float:
        """The time of the payoff on the contract's own clock, on which today is its `elapsed`."""
        return getattr(self.contract, "elapsed", 0.0) + self.accrual.horizon

    @property
    def parameters(self) -> tuple[str, ...]:
        """The model's parameters, other than v0 and rho, whose greeks are asked for."""
        return tuple(name for name in self.model.parameters if f"d_{name}" in self.greeks)

    def variance_swap(self) -> Problem:
        """The problem of d_v0 for the plain variance swap on the same fixings, which is the hedge."""
        elapsed = getattr(self.contract, "elapsed", 0.0)
        swap = VarianceSwap.model_construct(maturity=self.maturity, elapsed=elapsed)
        return replace(self, contract=swap, solver=self.solver.automatic(), greeks=("d_v0",))

    def scale(self, value: float, forward: float) -> float:
        """What the tolerance is relative to. `forward` is the expected underlying, in the units of the payoff."""
        if self.contract.is_swap:
            return abs(value)
        return max(abs(value), 1e-3 * self.spot if self.contract.underlying == "asset" else 1e-2 * forward)

    def allowed_errors(self, values: Array, forward: float, typical_v: float) -> Array:
        """The absolute errors allowed in `values`, which are the expectation and then its `greeks`.

        A greek may err by 30 tolerances (300 if of second order) of the larger of itself and scale/parameter.
        `typical_v`, the mean variance over the life, stands in for v0 where that is smaller.
        """
        scale = max(self.scale(float(values[0]), forward), 1e-9)
        allowed = [scale]
        for name, greek in zip(self.greeks, values[1:], strict=True):
            size = self.yardstick(name, typical_v)
            second = name in SECOND_ORDER
            allowed.append((300 if second else 30) * max(abs(greek), scale / size ** (2 if second else 1)))
        return self.solver.tolerance * np.array(allowed) + 1e-15

    def yardstick(self, greek: str, typical_v: float) -> float:
        """The size of what `greek` varies."""
        if greek in ("d_v0", "d_v0_v0"):
            return max(self.model.v0, typical_v, 1e-8)
        if greek in ("d_spot", "d_spot_spot"):
            return self.spot
        if greek == "d_accrued":
            return max(self.accrual.accrued + typical_v * (self.accrual.horizon - self.accrual.start), 1e-12)
        if greek == "d_time":
            return self.accrual.horizon
        if greek in ("d_rate", "d_dividend_yield", "d_rho"):
            return 1.0
        return abs(self.model.size(greek.removeprefix("d_"))) or 0.1


@dataclass(frozen=True)
class Estimate:
    """An engine's answer. `error` and `converged` are None where the user's grid leaves the error unknown."""

    value: float
    error: float | None
    converged: bool | None
    greeks: dict[str, float] = field(default_factory=dict)
    greek_errors: dict[str, float] = field(default_factory=dict)
    scheme: str | None = None
    grid: dict[str, Any] | None = None
    warnings: tuple[str, ...] = ()
