"""Swaps and options on realised variance V and on its root."""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Self

from pydantic import Field, PrivateAttr, model_validator

from volpde._core.arrays import Array
from volpde._core.description import Number, Positive, Variance, Volatility
from volpde._core.errors import InputError
from volpde.contracts.accrual import Accrual, AccruingContract
from volpde.contracts.payoffs import Formula, PiecewiseLinear


class StruckContract(AccruingContract):
    """A swap or an option with a strike in variance or in volatility."""

    underlying: ClassVar[str] = "variance"
    pays_volatility: ClassVar[bool] = False

    vol_strike: Volatility | None = Field(default=None, description="the strike as a volatility, such as 20%")
    variance_strike: Variance | None = Field(default=None, description="the strike as a variance, such as 0.04")
    vega_notional: Positive | None = Field(default=None, description="money per volatility point")
    cap: Number | None = Field(default=None, gt=1, description="realised volatility is capped at cap times the strike")

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        self._refuse_both("vol_strike", "variance_strike")
        self._refuse_both("notional", "vega_notional")
        if self.strike_level is None and not self.is_swap:
            raise InputError("is missing. An option needs vol_strike or variance_strike.", "vol_strike")
        if self.strike_level == 0 and self.cap:
            raise InputError(f"{self.cap:g} times a strike of 0 caps everything. Remove it.", "cap")
        if self.strike_level is not None:
            self.position(self.strike_level)
        return self

    @property
    def strike_level(self) -> float | None:
        if self.vol_strike is not None:
            return self.vol_strike if self.pays_volatility else self.vol_strike**2
        if self.variance_strike is not None:
            return math.sqrt(self.variance_strike) if self.pays_volatility else self.variance_strike
        return None

    def struck_at(self, level: float) -> Self:
        """A copy with the strike at `level`, in the units of the payoff."""
        variance = level**2 if self.pays_volatility else level
        return self.model_copy(update={"vol_strike": None, "variance_strike": variance})

    @property
    def payoff(self) -> PiecewiseLinear:
        strike = self.strike_level
        payoff = self._uncapped(strike or 0.0)
        if self.cap is None or strike is None:
            return payoff
        return payoff.capped(strike * (self.cap if self.pays_volatility else self.cap**2))

    def _uncapped(self, strike: float) -> PiecewiseLinear:
        return PiecewiseLinear(slope=1.0, root=self.pays_volatility)

    def position(self, strike: float | None) -> float:
        """With a vega notional: 100·vega for volatility payoffs, 100·vega/(2 K_vol) for variance payoffs."""
        unit = super().position(strike)
        if self.vega_notional is None:
            return unit
        if self.pays_volatility:
            return unit * 100 * self.vega_notional
        if not strike:
            raise InputError(f"{self.vega_notional:g} has no meaning at a strike of 0. Give notional.", "vega_notional")
        return unit * 100 * self.vega_notional / (2 * math.sqrt(strike))


class VarianceSwap(StruckContract):
    """Pays V − K_var."""

    name: ClassVar[str] = "variance_swap"
    is_swap: ClassVar[bool] = True


class VolatilitySwap(StruckContract):
    """Pays √V − K_vol."""

    name: ClassVar[str] = "volatility_swap"
    is_swap: ClassVar[bool] = True
    pays_volatility: ClassVar[bool] = True


class VarianceCall(StruckContract):
    """Pays (V − K_var)⁺."""

    name: ClassVar[str] = "variance_call"

    def _uncapped(self, strike: float) -> PiecewiseLinear:
        return PiecewiseLinear.call(strike)


class VariancePut(StruckContract):
    """Pays (K_var − V)⁺."""

    name: ClassVar[str] = "variance_put"

    def _uncapped(self, strike: float) -> PiecewiseLinear:
        return PiecewiseLinear.put(strike)


class VolatilityCall(StruckContract):
    """Pays (√V − K_vol)⁺."""

    name: ClassVar[str] = "volatility_call"
    pays_volatility: ClassVar[bool] = True

    def _uncapped(self, strike: float) -> PiecewiseLinear:
        return PiecewiseLinear.call(strike, root=True)


class VolatilityPut(StruckContract):
    """Pays (K_vol − √V)⁺."""

    name: ClassVar[str] = "volatility_put"
    pays_volatility: ClassVar[bool] = True

    def _uncapped(self, strike: float) -> PiecewiseLinear:
        return PiecewiseLinear.put(strike, root=True)


class AverageVolatilitySwap(StruckContract):
    """Pays √(π/(2nT)) Σ|R| − K_vol over n returns, or without `sampling` its limit, (1/T)∫√v dt − K_vol.

    For a running trade, `realized_vol` is the same average over the returns so far.
    """

    name: ClassVar[str] = "average_volatility_swap"
    underlying: ClassVar[str] = "average_volatility"
    is_swap: ClassVar[bool] = True
    pays_volatility: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check_linear(self) -> Self:
        if self.cap is not None:
            raise InputError(f"{self.cap:g} cannot be priced on this swap. Remove it, or use volatility_swap.", "cap")
        if self.sampling and self.sampling.divisor != "n":
            raise InputError("n-1 has no meaning for a mean of absolute returns. Use n.", "sampling.divisor")
        return self

    def _uncapped(self, strike: float) -> PiecewiseLinear:
        return PiecewiseLinear(slope=1.0)

    def accrual(self) -> Accrual:
        """Here I is Σ|R|, or ∫√v dt without sampling."""
        life = super().accrual()
        so_far = math.sqrt(self.variance_so_far)
        years = life.accrued / so_far**2 if so_far else 0.0
        weight = math.sqrt(2 * self.sampling.returns / (math.pi * life.period)) if self.sampling else 1.0
        return replace(life, period=weight * life.period, accrued=weight * so_far * years)


class VarianceClaim(AccruingContract):
    """Pays `function(V)`. The V at which it or its slope jumps are found by a scan; `kinks` may add to them."""

    underlying: ClassVar[str] = "variance"

    function: Callable[[Array], Array] = Field(description="the payoff as a function of realised variance")
    kinks: tuple[Positive, ...] = Field(default=(), description="realised variances at which it or its slope jumps")

    _payoff: Formula = PrivateAttr()

    def model_post_init(self, context: object) -> None:
        self._payoff = Formula(self.function, self.kinks).with_found_kinks()

    def __getstate__(self) -> dict[Any, Any]:
        # The function is usually a lambda, which pickle alone refuses.
        import cloudpickle

        return {"pickled": cloudpickle.dumps(super().__getstate__())}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(pickle.loads(state["pickled"]) if "pickled" in state else state)

    @property
    def payoff(self) -> Formula:
        return self._payoff

    @property
    def strike_level(self) -> None:
        return None
