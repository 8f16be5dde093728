"""How much of a scenario's move each maturity of the variance curve takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from volpde._core.arrays import Array
from volpde._core.description import Description, Number, Positive
from volpde._core.errors import InputError, shown


class PowerWeight(Description):
    """w(T) = (reference/T)^power, and at most `cap`, for a swap of T years. By default that is 1/√T."""

    power: Number = Field(default=0.5, ge=-2, le=2, description="0.5 for 1/√T; below 0, long maturities move most")
    reference: Positive = Field(default=1.0, le=100, description="the maturity whose weight is 1, in years")
    cap: Positive | None = Field(default=None, description="the largest weight")

    def at(self, years: Sequence[float]) -> Array:
        """The weight of each of these maturities."""
        return np.minimum((self.reference / np.array(years)) ** self.power, self.cap or np.inf)


def _spelt_out(weight: Any) -> Any:
    if not isinstance(weight, str):
        return weight
    if weight.replace(" ", "").lower() not in ("1/sqrt(t)", "1/√t"):
        raise InputError(f"{shown(weight)} is no weight. Write 1/sqrt(T), or a mapping of power, reference and cap.")
    return {}


Weight = Annotated[PowerWeight, BeforeValidator(_spelt_out)]
