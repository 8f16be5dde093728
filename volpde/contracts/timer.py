"""Options that are exercised when a budget of variance is spent."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from volpde._core.description import Date, NonNegative, Variance, Volatility
from volpde._core.errors import InputError
from volpde.contracts.accrual import Accrual, check_realized
from volpde.contracts.base import Maturity, Summed, Unit
from volpde.contracts.payoffs import PiecewiseLinear
from volpde.contracts.terminal import Price, TerminalContract

# The years that stand for the life of a timer that no date ends. No price depends on them.
_FORMAL_LIFE = 1.0


class TimerOption(TerminalContract):
    """Pays when I = ∫v dt reaches `variance_budget`, or at maturity if that is sooner. Without one it is perpetual.

    It is paid at exercise, so the methods discount it themselves.
    """

    underlying: ClassVar[str] = "asset_at_exercise"
    underlying_unit: ClassVar[Unit | None] = "price"
    needs_spot: ClassVar[bool] = True
    is_discounted: ClassVar[bool] = False
    sums: ClassVar[Summed | None] = "squares"
    has_budget: ClassVar[bool] = True

    strike: Price = Field(description="in the units of the spot")
    variance_budget: Annotated[Variance, Field(gt=0)] = Field(
        description="the variance at which it is exercised, not annualised: 0.02 for 20% over half a year"
    )
    maturity: Maturity | None = Field(
        default=None, description="years from inception to the last date; none if left out"
    )
    end: Date | None = Field(default=None, description="the last date, in place of maturity")
    elapsed: NonNegative = Field(default=0.0, description="years since inception")
    realized_variance: Variance | None = Field(default=None, description="annualised variance so far")
    realized_vol: Volatility | None = Field(default=None, description="annualised volatility so far")

    @model_validator(mode="before")
    @classmethod
    def _refuse_fixings(cls, fields: Any) -> Any:
        for key in ("sampling", "fixings", "calendar", "start") if isinstance(fields, Mapping) else ():
            if key in fields:
                raise InputError(
                    "does not go with a timer, whose budget is watched continuously: on fixings the last return"
                    " overshoots it. Remove it, and give the past as elapsed and realized_vol.",
                    key,
                )
        return fields

    @model_validator(mode="after")
    def _check_expiry(self) -> Self:
        self._refuse_both("maturity", "end")
        self._refuse_both("realized_variance", "realized_vol")
        if self.maturity is not None and self.elapsed > self.maturity * (1 + 1e-12):
            raise InputError(f"{self.elapsed:g} is past maturity. Give at most {self.maturity:g}.", "elapsed")
        check_realized(self)
        return self

    @property
    def is_perpetual(self) -> bool:
        """Whether it has no last date."""
        return self.maturity is None and self.end is None

    def accrual(self, left: float | None = None) -> Accrual:
        """The life that is left, and as `accrued` the budget that is used: all of it once the last date has come."""
        used = self.elapsed * (self.realized_variance or (self.realized_vol or 0.0) ** 2)
        if self.end is not None:
            return replace(super().accrual(left), accrued=used)
        if self.maturity is None:
            return Accrual(_FORMAL_LIFE, accrued=used)
        if self.elapsed >= self.maturity * (1 - 1e-12):
            return Accrual(_FORMAL_LIFE, accrued=max(used, self.variance_budget))
        return Accrual(self.maturity - self.elapsed, accrued=used)

    def budget_left(self, accrual: Accrual) -> float:
        """The variance still to be spent. At 0 the option pays today."""
        left = self.variance_budget - accrual.accrued
        return left if left > 1e-12 * self.variance_budget else 0.0


class TimerCall(TimerOption):
    """Pays (S − strike)⁺ when realised variance has spent `variance_budget`, or at `maturity` if that is sooner."""

    name: ClassVar[str] = "timer_call"

    @property
    def payoff(self) -> PiecewiseLinear:
        return PiecewiseLinear.call(self.strike)


class TimerPut(TimerOption):
    """Pays (strike − S)⁺ when realised variance has spent `variance_budget`, or at `maturity` if that is sooner."""

    name: ClassVar[str] = "timer_put"

    @property
    def payoff(self) -> PiecewiseLinear:
        return PiecewiseLinear.put(self.strike)
