"""What every contract has."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from volpde._core.description import Description, Positive
from volpde._core.errors import InputError
from volpde._core.registry import Registry
from volpde.contracts.payoffs import Formula, Payoff, PiecewiseLinear

CONTRACTS: Registry[Contract] = Registry("contract")

Maturity = Annotated[Positive, Field(le=100)]
Unit = Literal["variance", "volatility", "index_points", "price"]
Summed = Literal["squares", "absolutes"]


class _Facts(NamedTuple):
    underlying_unit: Unit | None = None
    needs_spot: bool = False
    accrues: bool = False
    takes_curves: bool = False
    sums: Summed | None = None


_BUILT_IN = {
    "variance": _Facts("variance", accrues=True, takes_curves=True, sums="squares"),
    "average_volatility": _Facts("volatility", accrues=True, takes_curves=True, sums="absolutes"),
    "vix": _Facts("index_points", takes_curves=True),
    "asset": _Facts("price", needs_spot=True, takes_curves=True),
}


class Contract(Description):
    """A claim to `payoff(x)` at maturity, less a fixed leg if it is a swap or a future.

    Attributes
    ----------
    underlying : str
        What x is: "variance", "average_volatility", "vix", "asset", or a name of your own. A method prices the
        underlyings that are registered with it, and refuses the others.
    underlying_unit : {"variance", "volatility", "index_points", "price", None}
        How x is quoted. Reports show a plain number for None.
    needs_spot : bool
        Whether x depends on the level of the asset's price, so that it needs `market.spot`.
    accrues : bool
        Whether x is (accrued + what is to come) / period, as in `Accrual`, so that it is known at expiry.
    takes_curves : bool
        Whether x is still right when curves of rates and variance restate the trade in business time, in which v is
        the model's own and not the asset's g(t)·v.

    The last four belong to the underlying. A class that names another does not inherit them.
    """

    name: ClassVar[str]
    underlying: ClassVar[str]
    underlying_unit: ClassVar[Unit | None] = None
    needs_spot: ClassVar[bool] = False
    accrues: ClassVar[bool] = False
    is_swap: ClassVar[bool] = False
    is_discounted: ClassVar[bool] = True
    takes_curves: ClassVar[bool] = False
    sums: ClassVar[Summed | None] = None
    """What each return adds to `accrued`, where that is plainly R² or |R|."""
    has_budget: ClassVar[bool] = False
    """Whether `accrued` is variance that brings exercise nearer, although x itself does not accrue."""

    notional: Positive | None = Field(default=None, description="money per unit of payoff; 1 by default")
    side: Literal["long", "short"] = Field(default="long", description="long receives the payoff, and short pays it")

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        CONTRACTS.add(cls)
        underlying = getattr(cls, "underlying", "")
        parents = (base for base in cls.__bases__ if issubclass(base, Contract))
        if all(getattr(base, "underlying", "") != underlying for base in parents):
            for fact, usual in (_BUILT_IN.get(underlying) or _Facts())._asdict().items():
                setattr(cls, fact, vars(cls).get(fact, usual))

    @model_validator(mode="after")
    def _check_payoff(self) -> Self:
        """The engines read a payoff's terms, so a subclass's own must be of a kind that they know."""
        kind = type(self)
        # A field of that name would be hidden by the inherited property.
        is_field = "payoff" in kind.model_fields
        if not is_field and (kind.__module__.startswith("volpde.") or kind.payoff is Contract.payoff):
            return self
        if is_field or not (type(self.payoff) is PiecewiseLinear or isinstance(self.payoff, Formula)):
            raise InputError(
                f"that of {kind.__name__} cannot be read. Make it a property that returns a"
                " volpde.contracts.PiecewiseLinear or Formula, or use VarianceClaim.",
                "payoff",
            )
        return self

    @property
    def payoff(self) -> Payoff:
        """An option's payoff or a swap's floating leg, per unit of notional."""
        raise NotImplementedError

    @property
    def strike_level(self) -> float | None:
        """The strike in the units of the payoff, or None if the contract is struck at fair."""
        raise NotImplementedError

    @classmethod
    def payoff_unit(cls) -> Unit | None:
        """How the payoff and the fair strike are quoted: as x is, unless the contract pays its root."""
        return "volatility" if getattr(cls, "pays_volatility", False) else cls.underlying_unit

    def position(self, strike: float | None) -> float:
        """Money per unit of payoff, negative when short. A vega notional needs the `strike` level."""
        return (self.notional or 1.0) * (1 if self.side == "long" else -1)

    def _refuse_both(self, first: str, second: str) -> None:
        if getattr(self, first) is not None and getattr(self, second) is not None:
            raise InputError(f"{getattr(self, second)} is given beside {first}. Keep one of the two.", second)
