"""What an engine is asked, what it answers, and how near the answer must be."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from volpde._core.errors import InputError
from volpde._core.workspace import Workspace
from volpde.contracts import Accrual, Contract, VarianceSwap
from volpde.engines.settings import FlatMarket, Solver
from volpde.models import Dynamics

# Each second derivative, with the first in the same variable.
SECOND_ORDER = {"d_v0_v0": "d_v0", "d_spot_spot": "d_spot"}


def with_first_order(greeks: tuple[str, ...]) -> tuple[str, ...]:
    """`greeks`, and then the first derivatives that go with the second ones among them."""
    return tuple(dict.fromkeys((*greeks, *(SECOND_ORDER[name] for name in greeks if name in SECOND_ORDER))))


@dataclass(frozen=True)
class Problem:
    """Find E[contract.payoff], undiscounted and per unit of notional, and its derivatives `greeks`.

    `accrual.horizon` is positive. `d_rate` and `d_time` are those of the expectation, without discounting.
    """

    model: Dynamics
    contract: Contract
    accrual: Accrual
    market: FlatMarket
    solver: Solver
    greeks: tuple[str, ...] = ()
    workspace: Workspace | None = field(default=None, compare=False, repr=False)
    """For what it shares with problems that differ from it in their strike and greeks alone."""
    payment_rate: float | None = None
    """The forward rate over `accrual.payment_lag`, where a curve makes it differ from `market.rate`."""
    sizes: dict[str, int] | None = field(default=None, compare=False, repr=False)
    """A grid that met the tolerance on a problem just beside this one. `pde` solves on it once, with no estimate."""

    @property
    def spot(self) -> float:
        """The asset's price, for a contract that depends on it."""
        if self.market.spot is None:
            raise InputError("is missing, and an option on the asset needs it. Add it, like 100.", "market.spot")
        return self.market.spot

    @property
    def carry(self) -> float:
        """r − q."""
        return self.market.rate - self.market.dividend_yield

    @property
    def maturity(self) -> float:
        """The time of the payoff on the contract's own clock, on which today is its `elapsed`."""
        return getattr(self.contract, "elapsed", 0.0) + self.accrual.horizon

    @property
    def today(self) -> float:
        """The present on that clock."""
        return self.maturity - self.accrual.horizon

    @property
    def parameters(self) -> tuple[str, ...]:
        """The model's parameters, other than v0 and rho, whose greeks are asked for."""
        return tuple(name for name in self.model.parameters if f"d_{name}" in self.greeks)

    @property
    def parameters_and_rho(self) -> tuple[str, ...]:
        """Those, and then rho if its greek is asked for: the layers of an equation in which it appears."""
        return self.parameters + ("rho",) * ("d_rho" in self.greeks)

    def variance_swap(self) -> Problem:
        """The problem of d_v0 for the plain variance swap on the same fixings, which is the hedge."""
        elapsed = getattr(self.contract, "elapsed", 0.0)
        swap = VarianceSwap.model_construct(maturity=self.maturity, elapsed=elapsed)
        return replace(self, contract=swap, solver=self.solver.automatic(), greeks=("d_v0",))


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
