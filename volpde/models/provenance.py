"""What a fitted model remembers of its calibration, and the warnings that follow from it."""

from __future__ import annotations

import datetime

import numpy as np
from pydantic import Field

from volpde._core.description import Date, Description

_FRESH_DAYS = 3


class Provenance(Description):
    """The circumstances of a fit. They change no price, so two models that differ only in them are equal."""

    as_of: Date | None = Field(default=None, description="the date of the quotes")
    variance_curve: bool = Field(default=False, description="whether a variance curve gave the level")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Provenance)

    def __hash__(self) -> int:
        return 0

    def warnings(self, today: datetime.date | None, has_curve: bool = False) -> list[str]:
        """What casts doubt on a price as of `today`, with or without a variance curve."""
        doubts = staleness("The fitted model", self.as_of, today, "Calibrate to that day's chain.")
        if self.variance_curve and not has_curve:
            doubts.append(
                "The model was fitted with a variance curve, so its v0 and theta are not the market's level."
                " Give market.variance_curve."
            )
        return doubts


def staleness(subject: str, dated: datetime.date | None, today: datetime.date | None, remedy: str) -> list[str]:
    """A warning if `subject` is dated after `today`, or more than three weekdays before it."""
    if dated is None or today is None:
        return []
    if dated > today:
        return [f"{subject} is of {dated}, later than the valuation date {today}. {remedy}"]
    if np.busday_count(dated, today) > _FRESH_DAYS:
        return [f"{subject} is of {dated}, and so is stale on {today}, {(today - dated).days} days later. {remedy}"]
    return []
