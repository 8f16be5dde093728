"""Contracts on a level at maturity: the VIX, or the asset."""

from __future__ import annotations

from typing import Annotated, ClassVar

from pydantic import BeforeValidator, Field

from volpde.contracts.base import Contract, Maturity, Underlying
from volpde.contracts.payoffs import Hinges
from volpde.description import NonNegative
from volpde.errors import InputError

VIX_WINDOW = 30 / 365


def _no_percent(value: object) -> object:
    if isinstance(value, str) and "%" in value:
        raise InputError(f"{value} is a percentage. Give the level itself: index points, or the units of the spot.")
    return value


_Level = Annotated[NonNegative, BeforeValidator(_no_percent)]


class TerminalContract(Contract):
    """A contract that depends on the state at maturity alone."""

    maturity: Maturity = Field(description="years from today to expiry")
    strike: _Level | None = None

    @property
    def strike_level(self) -> float | None:
        return self.strike


class VixFuture(TerminalContract):
    """Pays VIX − strike, in index points. It is margined, so its value is not discounted."""

    name: ClassVar[str] = "vix_future"
    underlying: ClassVar[Underlying] = "vix"
    is_swap: ClassVar[bool] = True
    is_discounted: ClassVar[bool] = False

    @property
    def payoff(self) -> Hinges:
        return Hinges(slope=1.0)


class VixCall(TerminalContract):
    """Pays (VIX − strike)⁺, in index points."""

    name: ClassVar[str] = "vix_call"
    underlying: ClassVar[Underlying] = "vix"
    strike: _Level = Field(description="in index points, such as 20")

    @property
    def payoff(self) -> Hinges:
        return Hinges.call(self.strike)


class VixPut(TerminalContract):
    """Pays (strike − VIX)⁺, in index points."""

    name: ClassVar[str] = "vix_put"
    underlying: ClassVar[Underlying] = "vix"
    strike: _Level = Field(description="in index points, such as 20")

    @property
    def payoff(self) -> Hinges:
        return Hinges.put(self.strike)


class EuropeanCall(TerminalContract):
    """Pays (S − strike)⁺."""

    name: ClassVar[str] = "european_call"
    underlying: ClassVar[Underlying] = "asset"
    strike: Annotated[_Level, Field(gt=0)] = Field(description="in the units of the spot")

    @property
    def payoff(self) -> Hinges:
        return Hinges.call(self.strike)


class EuropeanPut(TerminalContract):
    """Pays (strike − S)⁺."""

    name: ClassVar[str] = "european_put"
    underlying: ClassVar[Underlying] = "asset"
    strike: Annotated[_Level, Field(gt=0)] = Field(description="in the units of the spot")

    @property
    def payoff(self) -> Hinges:
        return Hinges.put(self.strike)
