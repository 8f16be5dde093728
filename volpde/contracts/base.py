"""What every contract has."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from volpde.contracts.payoffs import Payoff
from volpde.description import Description, Positive
from volpde.errors import InputError
from volpde.registry import Registry

CONTRACTS: Registry[Contract] = Registry("contract")

Maturity = Annotated[Positive, Field(le=100)]
Underlying = Literal["variance", "average_volatility", "vix", "asset"]


class Contract(Description):
    """A claim to `payoff(x)` at maturity, less a fixed leg if it is a swap or a future.

    By `underlying`, x is realised variance, average volatility, the VIX in index points, or the asset's price.
    """

    name: ClassVar[str]
    underlying: ClassVar[Underlying]
    is_swap: ClassVar[bool] = False
    is_discounted: ClassVar[bool] = True

    notional: Positive | None = Field(default=None, description="money per unit of payoff; 1 by default")
    side: Literal["long", "short"] = "long"

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        CONTRACTS.add(cls)

    @property
    def payoff(self) -> Payoff:
        """An option's payoff or a swap's floating leg, per unit of notional."""
        raise NotImplementedError

    @property
    def strike_level(self) -> float | None:
        """The strike in the units of the payoff, or None if the contract is struck at fair."""
        raise NotImplementedError

    def position(self, strike: float | None) -> float:
        """Money per unit of payoff, negative when short. A vega notional needs the `strike` level."""
        return (self.notional or 1.0) * (1 if self.side == "long" else -1)

    def _refuse_both(self, first: str, second: str) -> None:
        if getattr(self, first) is not None and getattr(self, second) is not None:
            raise InputError(f"{getattr(self, second)} is given beside {first}. Keep one of the two.", second)
