"""The config of one trade."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Field, WithJsonSchema

from volpde.config.loader import ContractSection, ModelSection, load_as, opened
from volpde.config.plot import PlotSettings
from volpde.config.source import ConfigLike, Overrides
from volpde.description import Description
from volpde.pricing import price_trade
from volpde.result import Result
from volpde.settings import Market, Solver
from volpde.trade import Trade, prepare

_NAMES = {"type": ["string", "array", "null"], "items": {"type": "string"}}


class Config(Description):
    """A contract, a model and a market, and how to price and draw them."""

    model: ModelSection = Field(description="a mapping with a type, such as heston, or the path of a YAML file")
    market: Market = Field(default_factory=Market)
    contract: ContractSection = Field(description="a mapping with a type, such as variance_swap")
    greeks: Annotated[Any, WithJsonSchema(_NAMES)] = Field(default=None, description="all, or a list of names")
    solver: Solver = Field(default_factory=Solver)
    plot: PlotSettings | None = None
    hedge: Any = Field(default=None, description="read by `volpde hedge` alone")

    def trade(self) -> Trade:
        """The trade, ready to be priced."""
        return prepare(self.model, self.contract, self.market, self.solver, self.greeks)


def load(config: ConfigLike, overrides: Overrides = ()) -> Config:
    """The validated objects of a config, without pricing it. The arguments are those of `run`."""
    return load_as(Config, config, overrides)


def run(config: ConfigLike, overrides: Overrides = ()) -> Result:
    """Price the trade in a YAML file or a mapping.

    `overrides` change dotted keys first: ["model.kappa=7"] as with `--set`, or {"model.kappa": 7}.
    """
    with opened(Config, config, overrides) as loaded:
        return price_trade(loaded.trade())
