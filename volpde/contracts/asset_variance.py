"""Options on the asset whose size depends on realised variance: target-volatility and volatility knock-out options."""

from __future__ import annotations

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from volpde._core.arrays import Array
from volpde._core.description import Volatility
from volpde._core.errors import InputError
from volpde.contracts.accrual import _DATED, Accrual, AccruingContract
from volpde.contracts.base import Summed, Unit
from volpde.contracts.payoffs import PiecewiseLinear
from volpde.contracts.terminal import Price


class AssetVarianceOption(AccruingContract):
    """Pays `participation(V)` times the vanilla `payoff(S)`."""

    underlying: ClassVar[str] = "asset_variance"
    takes_curves: ClassVar[bool] = True
    underlying_unit: ClassVar[Unit | None] = "price"
    needs_spot: ClassVar[bool] = True
    accrues: ClassVar[bool] = True
    sums: ClassVar[Summed | None] = "squares"
    is_call: ClassVar[bool]

    strike: Price = Field(description="in the units of the spot")

    @property
    def has_end_alone(self) -> bool:
        """Whether `end` stands in for `maturity`, with nothing else of a dated term sheet."""
        is_bare = all(getattr(self, key) == type(self).model_fields[key].default for key in ("start", *_DATED))
        return self.end is not None and is_bare

    @model_validator(mode="after")
    def _check_period(self) -> Self:
        if not self.has_end_alone:
            return super()._check_period()  # type: ignore[operator,no-any-return]
        self._refuse_both("maturity", "end")
        self._refuse_both("realized_variance", "realized_vol")
        if self.sampling:
            raise InputError(
                "does not go with end. Give maturity, or a term sheet with start and calendar.", "sampling"
            )
        # What depends on the date of valuation is checked with it.
        self._ending_in(self.forward_start + 1)._check_years()
        return self

    def _ending_in(self, years: float) -> Self:
        return self.model_copy(update={"maturity": self.elapsed + years, "end": None})

    def accrual(self, left: float | None = None) -> Accrual:
        """The life that is left. With `end` alone, the maturity is `elapsed` plus the years `left` until then."""
        if left is None:
            return super().accrual()
        if self.forward_start >= self.elapsed + left:
            raise InputError(
                f"{self.forward_start:g} leaves no time to accrue before {self.end}."
                f" Give less than {self.elapsed + left:g}.",
                "contract.forward_start",
            )
        return self._ending_in(left).accrual()

    @property
    def strike_level(self) -> float:
        return self.strike

    @property
    def payoff(self) -> PiecewiseLinear:
        return PiecewiseLinear.call(self.strike) if self.is_call else PiecewiseLinear.put(self.strike)

    def participation(self, variance: Array) -> Array:
        """The number of vanilla options that are paid, for an annualised realised variance."""
        raise NotImplementedError

    def participation_slope(self, variance: Array) -> Array:
        """Its derivative, where it has one."""
        return np.zeros_like(variance)


class TargetVolatilityOption(AssetVarianceOption):
    """Pays target_vol/√V times the vanilla payoff."""

    target_vol: Annotated[Volatility, Field(gt=0)] = Field(
        description="the realised volatility at which one vanilla option is paid, such as 20%"
    )

    def participation(self, variance: Array) -> Array:
        if not np.all(variance > 0):
            raise InputError(
                "a realised variance of 0 makes target_vol/√V infinite. Give a positive realized_vol or variance.",
                "contract",
            )
        return np.asarray(self.target_vol / np.sqrt(variance))

    def participation_slope(self, variance: Array) -> Array:
        return np.asarray(-self.participation(variance) / (2 * variance))


class VolatilityKnockoutOption(AssetVarianceOption):
    """Pays the vanilla payoff if √V ≤ vol_barrier."""

    vol_barrier: Annotated[Volatility, Field(gt=0)] = Field(
        description="nothing is paid if the volatility realised over the whole life is above it, such as 30%"
    )

    def participation(self, variance: Array) -> Array:
        # The slack keeps a trade that realised exactly its barrier alive through rounding.
        return np.asarray(variance <= self.vol_barrier**2 * (1 + 1e-14), dtype=float)


class TargetVolatilityCall(TargetVolatilityOption):
    """Pays (target_vol/√V)·(S − strike)⁺."""

    name: ClassVar[str] = "target_volatility_call"
    is_call: ClassVar[bool] = True


class TargetVolatilityPut(TargetVolatilityOption):
    """Pays (target_vol/√V)·(strike − S)⁺."""

    name: ClassVar[str] = "target_volatility_put"
    is_call: ClassVar[bool] = False


class VolatilityKnockoutCall(VolatilityKnockoutOption):
    """Pays (S − strike)⁺ if √V ≤ vol_barrier, and otherwise nothing."""

    name: ClassVar[str] = "volatility_knockout_call"
    is_call: ClassVar[bool] = True


class VolatilityKnockoutPut(VolatilityKnockoutOption):
    """Pays (strike − S)⁺ if √V ≤ vol_barrier, and otherwise nothing."""

    name: ClassVar[str] = "volatility_knockout_put"
    is_call: ClassVar[bool] = False
