"""The `hedge` section: the real world, and how often and with what the trade is hedged."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, WithJsonSchema, field_validator

from volpde._core.description import Count, Description, Positive, Return
from volpde._core.errors import InputError, unknown
from volpde._core.numbers import is_list, looks_like_number
from volpde._core.years import TRADING_DAYS_A_YEAR
from volpde.hedging.portfolio import Portfolio

FREQUENCIES = {"daily": TRADING_DAYS_A_YEAR, "weekly": 52, "monthly": 12}


def _frequency(value: Any) -> Any:
    if not isinstance(value, str) or looks_like_number(value):
        return value
    if value not in FREQUENCIES:
        raise InputError(unknown("frequency", value, FREQUENCIES) + " Or give a number of times a year.")
    return FREQUENCIES[value]


Frequency = Annotated[
    Positive, BeforeValidator(_frequency), WithJsonSchema({"anyOf": [{"type": "number"}, {"type": "string"}]})
]


class HedgeSettings(Description):
    """How a hedge is simulated."""

    drift: Return | None = Field(
        default=None, description="the asset's real-world total return per year; by default the rate"
    )
    horizon: Positive | None = Field(default=None, description="years for which it is held; by default to maturity")
    rebalancing: Frequency | None = Field(
        default=None, description="times a year, or daily, weekly or monthly; by default at each fixing, or daily"
    )
    continuous_stock: bool = Field(
        default=False, strict=True, description="whether a replica's stock position is rebalanced at every instant"
    )
    portfolios: tuple[Portfolio, ...] = Field(default=(), max_length=20, description="the option replicas to try")
    paths: Count = Field(default=10_000, ge=100, le=1_000_000, description="the number of real-world paths")
    batches: Count = Field(
        default=12, ge=2, le=50, description="groups of paths: e∞ is the mean of their largest errors"
    )
    seed: Count = Field(default=0, ge=0, description="the seed of the paths")

    @field_validator("portfolios", mode="before")
    @classmethod
    def _listed(cls, portfolios: Any) -> Any:
        if isinstance(portfolios, dict | Portfolio):
            return [portfolios]
        return portfolios if is_list(portfolios) else portfolios or ()
