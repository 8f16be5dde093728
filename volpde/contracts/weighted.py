"""Variance swaps in which the asset's price weights each squared return."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from volpde._core.arrays import Array
from volpde._core.description import NonNegative
from volpde._core.errors import InputError
from volpde.contracts.accrual import Accrual
from volpde.contracts.base import Unit
from volpde.contracts.realized import StruckContract
from volpde.contracts.terminal import Level, Price

# A price this near a barrier, as a share of it, is on it but for rounding: 100 × 1.1 is not 110.
_ROUNDING = 1e-13


class WeightedSwap(StruckContract):
    """Pays (1/T) Σ wᵢRᵢ² − K_var. For a running trade, `realized_variance` is the same mean over the past returns."""

    is_swap: ClassVar[bool] = True

    def weight(self, before: Any, after: Any, accrual: Accrual) -> Array:
        """The w of a return, or of a jump, from the price `before` to the price `after`."""
        raise NotImplementedError

    def with_past(self, accrual: Accrual, closes: Array, returns: Array) -> Accrual:
        """`accrual` with what a dated contract's `closes` so far, and the `returns` between them, have fixed."""
        return replace(accrual, accrued=float(self.weight(closes[:-1], closes[1:], accrual) @ returns**2))

    def unmoved(self, accrual: Accrual, later: Accrual, spot: float | None) -> Accrual:
        """The life `later`, with the past that `accrual` leads to if the asset stays at `spot`."""
        return replace(later, accrued=accrual.accrued, first_fixing=accrual.first_fixing)

    @property
    def _has_run(self) -> bool:
        return self.elapsed > self.forward_start


class GammaSwap(WeightedSwap):
    """Pays (1/T) Σ (Sᵢ/S₀) Rᵢ² − K_var, where S₀ is the first fixing. A jump is weighted by the price after it.

    A running trade needs `initial_spot`, unless it is dated. For one that starts today S₀ is `market.spot`, and it
    stays there in the spot's greeks. Methods read it from `Accrual.first_fixing`.
    """

    name: ClassVar[str] = "gamma_swap"
    underlying: ClassVar[str] = "gamma_variance"
    takes_curves: ClassVar[bool] = True
    underlying_unit: ClassVar[Unit | None] = "variance"
    needs_spot: ClassVar[bool] = True
    accrues: ClassVar[bool] = True

    initial_spot: Price | None = Field(default=None, description="the first fixing; the spot, if it starts today")

    @model_validator(mode="after")
    def _check_first_fixing(self) -> Self:
        if self.initial_spot is None and self._has_run:
            raise InputError("is missing, and a running gamma swap needs it. Add the first fixing.", "initial_spot")
        if self.initial_spot is not None and (self.is_dated or self.elapsed < self.forward_start):
            why = "is read from the closes" if self.is_dated else "is still to come"
            raise InputError(f"{self.initial_spot:g} is the first fixing, which {why}. Remove it.", "initial_spot")
        return self

    def weight(self, before: Any, after: Any, accrual: Accrual) -> Array:
        return np.asarray(after) / (accrual.first_fixing or before)

    def accrual(self) -> Accrual:
        return replace(super().accrual(), first_fixing=self.initial_spot)

    def with_past(self, accrual: Accrual, closes: Array, returns: Array) -> Accrual:
        first = float(closes[0]) if len(closes) else None
        return super().with_past(replace(accrual, first_fixing=first), closes, returns)


class Legs(NamedTuple):
    """A floating leg, variance·A + share·B + constant. A is (1/T) Σ 1{inside} R², and B the share inside."""

    variance: float = 1.0
    share: float = 0.0
    constant: float = 0.0


class CorridorSwap(WeightedSwap):
    """A swap on the returns that are observed inside a corridor. A method finds the expectation of its `legs`."""

    lower: Level | None = Field(default=None, description="the lowest price inside the corridor")
    upper: Price | None = Field(default=None, description="the highest price inside the corridor")
    observation: Literal["previous", "current", "both"] = Field(
        default="previous", description="which closes of a return must be inside: the one before, after, or both"
    )
    barriers_adjusted: bool = Field(default=False, description="that the barriers are in today's shares, after a split")

    @model_validator(mode="after")
    def _check_corridor(self) -> Self:
        if self.lower is None and self.upper is None:
            raise InputError("is missing. A corridor needs lower, upper or both; or use variance_swap.", "lower")
        if self.barriers[0] >= self.barriers[1]:
            raise InputError(f"{self.upper:g} is not above lower, {self.lower:g}. Give a higher price.", "upper")
        return self

    @property
    def barriers(self) -> tuple[float, float]:
        """The prices lower and upper, with 0 and infinity for those left out."""
        return self.lower or 0.0, self.upper or math.inf

    @property
    def legs(self) -> Legs:
        """What the floating leg is made of."""
        return Legs()

    def floating(self, variance: Any, share: Any) -> Array:
        """The floating leg, for these A and B."""
        return self.payoff(variance)

    def inside(self, price: Any) -> Array:
        """1 where lower ≤ price ≤ upper, and 0 elsewhere."""
        lower, upper = self.barriers
        return np.asarray((price >= lower * (1 - _ROUNDING)) & (price <= upper * (1 + _ROUNDING)), dtype=float)

    def is_on_barrier(self, price: float) -> bool:
        """Whether `price` is that of a barrier."""
        return any(abs(price - level) <= _ROUNDING * price for level in self.barriers)

    def weight(self, before: Any, after: Any, accrual: Accrual) -> Array:
        if self.observation == "both":
            return self.inside(before) * self.inside(after)
        return self.inside(after if self.observation == "current" else before)


class CorridorVarianceSwap(CorridorSwap):
    """Pays (1/T) Σ 1{lower ≤ S ≤ upper} Rᵢ² − K_var, where S is Sᵢ₋₁, Sᵢ or both, as `observation` says.

    Without fixings those are the prices before and after a jump.
    """

    name: ClassVar[str] = "corridor_variance_swap"
    underlying: ClassVar[str] = "corridor_variance"
    takes_curves: ClassVar[bool] = True
    underlying_unit: ClassVar[Unit | None] = "variance"
    needs_spot: ClassVar[bool] = True
    accrues: ClassVar[bool] = True


class ConditionalVarianceSwap(CorridorSwap):
    """Pays A − K_var·B, where A is the corridor swap's floating leg and B the share of returns inside.

    Its fair strike is E[A]/E[B], and a cap applies to A/B. A running trade needs `share_inside`, unless it is dated.
    For a method, B = `Accrual.inside` + `Accrual.share_rate` × the returns, or calendar years, to come inside.
    """

    name: ClassVar[str] = "conditional_variance_swap"
    underlying: ClassVar[str] = "conditional_variance"
    takes_curves: ClassVar[bool] = True
    underlying_unit: ClassVar[Unit | None] = "variance"
    needs_spot: ClassVar[bool] = True
    accrues: ClassVar[bool] = True

    share_inside: NonNegative | None = Field(default=None, le=1, description="the share of the returns so far inside")

    _legs: Legs | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _check_share(self) -> Self:
        if self.share_inside is None and self._has_run:
            raise InputError(
                "is missing, and a running conditional swap needs it. Add the share of the returns so far that were"
                " inside, like 0.8.",
                "share_inside",
            )
        if self.share_inside is not None and "elapsed" not in self.model_fields_set:
            remedy = "is read from the closes. Remove it." if self.is_dated else "needs the time run. Add elapsed."
            raise InputError(f"{self.share_inside:g} {remedy}", "share_inside")
        if self.share_inside == 0 and self.variance_so_far and self._has_run:
            raise InputError("0 means that nothing accrued. Give a realised variance of 0.", "share_inside")
        return self

    @property
    def legs(self) -> Legs:
        """A + K_var·(1 − B), so that the swap pays its floating leg less K_var, as any other does."""
        strike = self.strike_level or 0.0
        return self._legs or Legs(1.0, -strike, strike)

    def floating(self, variance: Any, share: Any) -> Array:
        capped = np.minimum(variance, self.payoff.kinks[0] * share) if self.payoff.kinks else variance
        return np.asarray(self.legs.variance * capped + self.legs.share * share + self.legs.constant)

    def paying(self, legs: Legs) -> Self:
        """A copy with another floating leg, such as B alone."""
        copy = self.model_copy()
        copy._legs = legs
        return copy

    def accrual(self) -> Accrual:
        life = super().accrual()
        assert self.maturity is not None
        whole = self.sampling.returns if self.sampling else self.maturity - self.forward_start
        left = life.horizon - life.start if life.returns is None else life.returns
        return replace(life, inside=(self.share_inside or 0.0) * (1 - left / whole), share_rate=1 / whole)

    def unmoved(self, accrual: Accrual, later: Accrual, spot: float | None) -> Accrual:
        before, after = (
            life.horizon - life.start if life.returns is None else life.returns for life in (accrual, later)
        )
        gain = accrual.share_rate * (before - after) * float(self.inside(spot or 0.0))
        return replace(super().unmoved(accrual, later, spot), inside=accrual.inside + gain)

    def with_past(self, accrual: Accrual, closes: Array, returns: Array) -> Accrual:
        rate = 1 / (len(returns) + (accrual.returns or 0))
        inside = rate * float(self.weight(closes[:-1], closes[1:], accrual).sum())
        return replace(super().with_past(accrual, closes, returns), inside=inside, share_rate=rate)
