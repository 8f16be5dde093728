"""Interest rates and dividend yields that vary with maturity."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from volpde._core.description import Description, Positive, Rate
from volpde._core.errors import InputError

MAX_PILLARS = 200

# A time this near a pillar, in years, is on it.
_SLACK = 1e-10


def check_pillars(maturities: Sequence[Any], values: Sequence[float], field: str) -> None:
    """Refuse maturities that do not rise, or that have not one of `values` each."""
    if not maturities:
        raise InputError("is empty. Give at least one maturity.", "maturities")
    if len(values) != len(maturities):
        raise InputError(f"{len(values)} numbers do not fit {len(maturities)} maturities. Give one for each.", field)
    for earlier, later in pairwise(maturities):
        if later <= earlier:
            raise InputError(f"{later} comes after {earlier}. Sort them, and drop repeats.", "maturities")


class RateCurve(Description):
    """Zero rates, continuously compounded. Rate × time is linear between pillars, and the rate is flat outside them."""

    maturities: tuple[Positive, ...] = Field(max_length=MAX_PILLARS, description="years from today, rising")
    zero_rates: tuple[Rate, ...] = Field(description="the rate per year to each maturity, such as 0.04 or 4%")

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_pillars(self.maturities, self.zero_rates, "zero_rates")
        return self


def accumulated(rate: float | RateCurve, t: Any) -> Any:
    """Rate × time, to `t` years from today. `t` is a number or an array."""
    if not isinstance(rate, RateCurve):
        return rate * t
    times, rates = np.array([0.0, *rate.maturities]), np.array([0.0, *rate.zero_rates])
    return np.interp(t, times, times * rates) + rates[-1] * np.maximum(t - times[-1], 0.0)


def forward_rate(rate: float | RateCurve, t: Any) -> Any:
    """The slope of `accumulated` just after `t` years."""
    if not isinstance(rate, RateCurve):
        return rate + 0 * t
    times, rates = np.array([0.0, *rate.maturities]), np.array([0.0, *rate.zero_rates])
    forwards = np.append(np.diff(times * rates) / np.diff(times), rates[-1])
    return forwards[np.searchsorted(times, t + _SLACK, side="right") - 1]
