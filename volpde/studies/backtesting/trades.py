"""What a backtest is asked to sell, and what was sold."""

from __future__ import annotations

import datetime
from typing import Literal, NamedTuple

from pydantic import Field

from volpde._core.arrays import Array
from volpde._core.description import Count, Date, Description, Number, Positive


class Terms(Description):
    """The arguments of `backtest` that are no files."""

    start: Date | None
    end: Date | None
    days: Count = Field(ge=1, le=3660)
    contract: Literal["variance_swap", "volatility_swap"]
    cap: Number | None = Field(gt=1, le=20)
    calendar: str | None
    annualization: Positive = Field(le=366)


class Unused(NamedTuple):
    """A date without a trade. The `reason` is one of a few, and the `detail` names the day or the contract at fault."""

    date: datetime.date
    reason: str
    detail: str = ""


class Trades(NamedTuple):
    """The columns of the trades, by date of sale."""

    columns: dict[str, Array]
    unused: list[Unused]
    warnings: list[str]
