"""The input of `volpde study`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, model_validator

from volpde._core.description import Description
from volpde._core.errors import InputError
from volpde.config import ModelSection
from volpde.config.trade_config import STUDIES
from volpde.engines.settings import Market
from volpde.hedging.keywords import inside
from volpde.studies.allocation import AllocationStudy
from volpde.studies.buy_and_hold import BuyAndHoldStudy
from volpde.studies.strategies import StrategiesStudy


class StudyConfig(Description):
    """One study. That of `strategies` also takes a model and a market."""

    model: ModelSection | None = Field(
        default=None, description="the real world: a mapping with a type, or the path of a YAML file"
    )
    market: Market | None = Field(default=None, description="the spot and flat rates")
    strategies: StrategiesStudy | None = Field(default=None, description="four ways of selling volatility, compared")
    allocation: AllocationStudy | None = Field(default=None, description="the least risk for a target return")
    buy_and_hold: BuyAndHoldStudy | None = Field(default=None, description="policies when returns are predictable")

    @model_validator(mode="before")
    @classmethod
    def _no_trade(cls, fields: Any) -> Any:
        for key, command in (("hedge", "hedge"), ("contract", "price"), ("portfolio", "replicate")):
            if isinstance(fields, Mapping) and key in fields and not fields.keys() & set(STUDIES):
                raise InputError(
                    f"belongs to a config for `volpde {command}`. Run that, or see `volpde example strategies`.", key
                )
        return fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self._given()
        if not given:
            raise InputError(f"has no study. Add one of {', '.join(STUDIES)}: see `volpde example strategies`.")
        if len(given) > 1:
            raise InputError(f"is given beside {given[0]}. Keep one study in a config.", given[1])
        if self.strategies and self.model is None:
            raise InputError("is missing. Add the real world, like {type: black_scholes, vol: 15%}.", "model")
        for key in ("model", "market"):
            if not self.strategies and getattr(self, key) is not None:
                raise InputError(f"is not used: {given[0]} has its own parameters. Remove it.", key)
        return self

    def _given(self) -> list[str]:
        return [name for name in STUDIES if getattr(self, name, None) is not None]

    @property
    def kind(self) -> str:
        """The name of the study's section."""
        return self._given()[0]

    def run(self) -> Any:
        """The study's report."""
        study = getattr(self, self.kind)
        with inside(self.kind, type(study)):
            return study.run(self.model, self.market) if self.strategies else study.run()
