"""Contracts on a level at maturity: the VIX, or the asset."""

from __future__ import annotations

from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from volpde._core.description import Date, NonNegative
from volpde._core.errors import InputError
from volpde._core.years import DAYS_A_YEAR
from volpde.contracts.accrual import Accrual
from volpde.contracts.base import Contract, Maturity
from volpde.contracts.payoffs import PiecewiseLinear

VIX_WINDOW = 30 / DAYS_A_YEAR


def _no_percent(value: object) -> object:
    if isinstance(value, str) and "%" in value:
        raise InputError(f"{value} is a percentage. Give the level itself: index points, or the units of the spot.")
    return value


Level = Annotated[NonNegative, BeforeValidator(_no_percent)]
Price = Annotated[Level, Field(gt=0)]


class TerminalContract(Contract):
    """A contract that depends on the state at maturity alone."""

    maturity: Maturity | None = Field(default=None, description="years from today to expiry")
    end: Date | None = Field(default=None, description="the date of expiry, in place of maturity")
    strike: Level | None = Field(
        default=None, description="in the units of the underlying, index points for the VIX; by default the fair level"
    )

    @property
    def strike_level(self) -> float | None:
        return self.strike

    @property
    def is_dated(self) -> bool:
        """Whether the expiry is given by a date."""
        return self.end is not None

    @model_validator(mode="after")
    def _check_expiry(self) -> Self:
        self._refuse_both("maturity", "end")
        if self.maturity is None and self.end is None:
            raise InputError("is missing. Add it in years, or give the date of expiry as end.", "maturity")
        return self

    def accrual(self, left: float | None = None) -> Accrual:
        """The life that is left: `maturity`, or with `end` the years `left` until then."""
        horizon = left or self.maturity
        assert horizon is not None
        return Accrual(horizon)


class VixFuture(TerminalContract):
    """Pays VIX − strike, in index points. It is margined, so its value is not discounted."""

    name: ClassVar[str] = "vix_future"
    underlying: ClassVar[str] = "vix"
    is_swap: ClassVar[bool] = True
    is_discounted: ClassVar[bool] = False

    @property
    def payoff(self) -> PiecewiseLinear:
        return PiecewiseLinear(slope=1.0)


class VixCall(TerminalContract):
    """Pays (VIX − strike)⁺, in index points."""

    name: ClassVar[str] = "vix_call"
    underlying: ClassVar[str] = "vix"
    strike: Level = Field(description="in index points, such as 20")

    @property
    def payoff(self) -> PiecewiseLinear:
        return PiecewiseLinear.call(self.strike)


class VixPut(TerminalContract):
    """Pays (strike − VIX)⁺, in index points."""

    name: ClassVar[str] = "vix_put"
    underlying: ClassVar[str] = "vix"
    strike: Level = Field(description="in index points, such as 20")

    @property
    def payoff(self) -> PiecewiseLinear:
        return PiecewiseLinear.put(self.strike)


class EuropeanCall(TerminalContract):
    """Pays (S − strike)⁺."""

    name: ClassVar[str] = "european_call"
    underlying: ClassVar[str] = "asset"
    strike: Price = Field(description="in the units of the spot")

    @property
    def payoff(self) -> PiecewiseLinear:
        return PiecewiseLinear.call(self.strike)


class EuropeanPut(TerminalContract):
    """Pays (strike − S)⁺."""

    name: ClassVar[str] = "european_put"
    underlying: ClassVar[str] = "asset"
    strike: Price = Field(description="in the units of the spot")

    @property
    def payoff(self) -> PiecewiseLinear:
        return PiecewiseLinear.put(self.strike)
