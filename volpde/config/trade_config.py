"""The config of one trade."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Field, WithJsonSchema, model_validator

from volpde._core.description import Description
from volpde._core.errors import InputError
from volpde.config.loader import ContractSection, ModelSection, load_as, opened
from volpde.config.plot import PlotSettings
from volpde.config.source import ConfigLike, Overrides
from volpde.engines.settings import Market, Solver
from volpde.marking import price_trade, warn_if_missed
from volpde.pricing.result import Result
from volpde.pricing.trade import Trade, prepare

STUDIES = ("strategies", "allocation", "buy_and_hold")

_NAMES = {"type": ["string", "array", "null"], "items": {"type": "string"}}


class Config(Description):
    """A contract, a model and a market, and how to price and draw them."""

    model: ModelSection = Field(description="a mapping with a type, such as heston, or the path of a YAML file")
    market: Market = Field(default_factory=Market, description="rates, the spot and the valuation date")
    contract: ContractSection = Field(description="a mapping with a type, such as variance_swap")
    greeks: Annotated[Any, WithJsonSchema(_NAMES)] = Field(default=None, description="all, or a list of names")
    solver: Solver = Field(default_factory=Solver, description="the method, its tolerance and its grid")
    plot: PlotSettings | None = Field(default=None, description="what `volpde plot` draws")
    hedge: Any = Field(default=None, description="read by `volpde hedge` alone")

    @model_validator(mode="before")
    @classmethod
    def _no_study(cls, fields: Any) -> Any:
        for key in STUDIES:
            if isinstance(fields, dict) and key in fields:
                raise InputError("makes this a study, not a trade. Run it with `volpde study`.", key)
        return fields

    def trade(self) -> Trade:
        """The trade, ready to be priced."""
        return prepare(self.model, self.contract, self.market, self.solver, self.greeks)


def load(config: ConfigLike, overrides: Overrides = ()) -> Config:
    """The validated objects of a config, without pricing it.

    Parameters
    ----------
    config : path or mapping
        A YAML file, or its sections as a mapping.
    overrides : list of str or mapping, optional
        Dotted keys to change first: ["model.kappa=7"] as with `--set`, or {"model.kappa": 7}.

    Returns
    -------
    Config
        The model, market, contract and solver.
    """
    return load_as(Config, config, overrides)


def run(config: ConfigLike, overrides: Overrides = ()) -> Result:
    """Price the trade in a YAML file or a mapping.

    Parameters
    ----------
    config : path or mapping
        A YAML file, or its sections as a mapping.
    overrides : list of str or mapping, optional
        Dotted keys to change first: ["model.kappa=7"] as with `--set`, or {"model.kappa": 7}.

    Returns
    -------
    Result
        What `price` returns. It gives the same `AccuracyWarning` too.
    """
    with opened(Config, config, overrides) as loaded:
        result = price_trade(loaded.trade().covered())
    warn_if_missed(result, stacklevel=2)
    return result
