"""What an engine is asked, what it answers, and how near the answer must be."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.workspace import Workspace
from volpde.contracts import Accrual, Contract, VarianceSwap
from volpde.engines.rates import Rates
from volpde.engines.settings import FlatMarket, Solver
from volpde.models import Dynamics
from volpde.models.dynamics import Pair

# Each second derivative in a state, with the first in the same.
SECOND_ORDER = {"d_v0_v0": "d_v0", "d_spot_spot": "d_spot"}
SCALE = "ln g"
"""The parameter that moves a variance curve's scale. The greek in that of pillar j alone is `f"{SCALE} {j}"`."""
BUCKET = "vega_buckets"
"""The greek `f"{BUCKET} {k}"` is the vega of quote k."""


def with_first_order(greeks: tuple[str, ...]) -> tuple[str, ...]:
    """`greeks`, and then the first derivatives that go with the second ones among them."""
    return tuple(dict.fromkeys((*greeks, *(SECOND_ORDER[name] for name in greeks if name in SECOND_ORDER))))


@lru_cache(maxsize=64)
def named_pairs(parameters: tuple[str, ...]) -> Mapping[str, Pair]:
    """Any two of `parameters`, in either order, by the name of their greek. d_v0_v0 is among `SECOND_ORDER`."""
    pairs = (Pair(first, second) for first in parameters for second in parameters)
    return {f"d_{pair}": pair for pair in pairs if pair not in (*parameters, "v0_v0")}


class Move(NamedTuple):
    """A greek on a variance curve: the greek `own` at a fixed g, if any, and those in each ln g times its `slopes`."""

    own: str | None
    slopes: Array
    size: float | None = None
    """Of what is varied, unless that is the parameter of `own`."""
    error: float = 0.0
    """The relative error of the slopes."""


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
    rates: Rates | None = field(default=None, compare=False, repr=False)
    """On curves. With them `pde` gives d_time per year of model time, and d_rate for a shift in calendar time."""
    moves: Mapping[str, Move] = field(default_factory=dict, compare=False, repr=False)
    """Those of the greeks in which g moves, to keep the quotes or to follow them."""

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
    def carry_today(self) -> float:
        """The forward r − q, where `carry` is the mean of a curve."""
        return float(self.rates.carry(0.0)) / self.rates.clock.speeds[0] if self.rates else self.carry

    @property
    def pillars(self) -> tuple[str, ...]:
        """The greeks in the scale of each pillar, if they are asked for. They come last."""
        greeks = self.greeks
        return greeks[greeks.index(f"{SCALE} 0") :] if greeks and greeks[-1].startswith(SCALE) else ()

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
        """The model's parameters that the greeks need, other than v0 and rho; then each `Pair` of them, or `SCALE`."""
        return self._layers[0] if self.greeks else ()

    @property
    def parameters_and_rho(self) -> tuple[str, ...]:
        """Those, and then rho and its pairs if they are needed: the layers of an equation in which it appears."""
        return self._layers[1] if self.greeks else ()

    @cached_property
    def pairs(self) -> dict[str, Pair]:
        """Those of the greeks that are second derivatives in two parameters, or in v0 and one."""
        known = named_pairs(("v0", *self.model.parameters, "rho")) if self.greeks else {}
        return {name: known[name] for name in self.greeks if name in known}

    @cached_property
    def slopes_in_v(self) -> dict[str, str]:
        """Each d_v0_P among them, with d_P. It is that greek's derivative in v, and has no layer of its own."""
        each = ((name, pair) for name, pair in self.pairs.items() if "v0" in (pair.first, pair.second))
        return {name: f"d_{pair.second if pair.first == 'v0' else pair.first}" for name, pair in each}

    @cached_property
    def second_order(self) -> dict[str, tuple[str, str]]:
        """Every second derivative among the greeks, with the two first derivatives that go with it."""
        in_state = {name: (first, first) for name, first in SECOND_ORDER.items() if name in self.greeks}
        return in_state | {name: (f"d_{pair.first}", f"d_{pair.second}") for name, pair in self.pairs.items()}

    @property
    def first_order(self) -> tuple[str, ...]:
        """Those first derivatives, each once."""
        return tuple(dict.fromkeys(first for both in self.second_order.values() for first in both))

    @cached_property
    def _layers(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        needed = (*self.greeks, *self.first_order)
        pairs = [pair for name, pair in self.pairs.items() if name not in self.slopes_in_v]
        of_rho = [pair for pair in pairs if "rho" in (pair.first, pair.second)]
        own = [name for name in self.model.parameters if f"d_{name}" in needed]
        own += [SCALE] * bool(self.pillars) + [pair for pair in pairs if pair not in of_rho]
        return tuple(own), (*own, *["rho"] * ("d_rho" in needed), *of_rho)

    def variance_swap(self) -> Problem:
        """The problem of d_v0 for the plain variance swap on the same fixings, which is the hedge."""
        elapsed = getattr(self.contract, "elapsed", 0.0)
        swap = VarianceSwap.model_construct(maturity=self.maturity, elapsed=elapsed)
        return replace(self, contract=swap, solver=self.solver.automatic(), greeks=("d_v0",), moves={})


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
