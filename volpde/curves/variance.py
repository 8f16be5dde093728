"""The market's fair strikes of variance swaps."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from volpde._core.description import Date, Description, Positive, Volatility, is_meant_as_date, parse_date
from volpde._core.errors import InputError
from volpde._core.numbers import parse_number
from volpde.curves.rates import MAX_PILLARS, check_pillars

_LONGEST = 100


def _maturity(value: Any) -> float | datetime.date:
    # A date such as 19/06/2020 is refused as a date, and not as a number.
    if is_meant_as_date(value) or re.match(r"\s*\d+[/.]\d+[/.]\d", str(value)):
        return parse_date(value)
    if not 0 < (years := parse_number(value)) <= _LONGEST:
        raise InputError(
            f"{years:g} is out of range. Give years above 0 and up to {_LONGEST}, or a date like 2020-06-19."
        )
    return years


_Maturity = Annotated[
    float | datetime.date,
    PlainValidator(_maturity, json_schema_input_type=float | str),
    PlainSerializer(lambda value: value if isinstance(value, float) else str(value), when_used="json"),
]


class VarianceCurve(Description):
    """The fair strikes of variance swaps that start today. Any model is scaled so that it prices them exactly."""

    maturities: tuple[_Maturity, ...] = Field(
        max_length=MAX_PILLARS, description="rising: years, for continuous sampling, or dates, for daily fixings"
    )
    vol_strikes: tuple[Volatility, ...] = Field(description="the fair strike to each, such as 0.2 or 20%")
    calendar: str | None = Field(default=None, description="with dates, the exchange whose trading days fix, like NYSE")
    annualization: Positive = Field(default=252.0, description="with dates, the fixings per year")
    as_of: Date | None = Field(default=None, description="the date of the quotes; pricing on another day warns")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({isinstance(maturity, float) for maturity in self.maturities}) > 1:
            raise InputError("mixes years and dates. Give one kind.", "maturities")
        check_pillars(self.maturities, self.vol_strikes, "vol_strikes")
        if self.is_dated and self.calendar is None:
            raise InputError("is missing, and maturities that are dates need it. Add it, like NYSE.", "calendar")
        if not self.is_dated:
            years = tuple(maturity for maturity in self.maturities if isinstance(maturity, float))
            Quotes(years, self.vol_strikes, years).check()
        return self

    @property
    def is_dated(self) -> bool:
        """Whether the maturities are dates."""
        return not isinstance(self.maturities[0], float)


@dataclass(frozen=True)
class Quotes:
    """A variance curve as seen from today. Swap j ends in `times[j]` calendar years.

    It divides its sum by `periods[j]`, which is also its length in model time.
    """

    times: tuple[float, ...]
    vols: tuple[float, ...]
    periods: tuple[float, ...]
    returns: tuple[int, ...] | None = None
    """The fixings that are scheduled in each swap; None if sampling is continuous."""
    dates: tuple[datetime.date, ...] | None = None
    closures: tuple[int, ...] = ()
    """Those of the scheduled fixings, counted from 1, on which the exchange shut at short notice."""

    @classmethod
    def continuous(cls, times: Sequence[float], totals: Sequence[float]) -> Quotes:
        """Continuously sampled swaps with these expected sums."""
        vols = (math.sqrt(max(total, 0.0) / t) for t, total in zip(times, totals, strict=True))
        return cls(tuple(times), tuple(vols), tuple(times))

    @property
    def totals(self) -> list[float]:
        """The expected sum of each swap, not annualised."""
        return [vol**2 * period for vol, period in zip(self.vols, self.periods, strict=True)]

    def check(self) -> None:
        """Refuse a total variance that does not rise: a calendar spread would then be free money."""
        for j, (earlier, later) in enumerate(pairwise([0.0, *self.totals])):
            if later <= earlier * (1 + 1e-9):
                maturity, least = (self.dates or self.times)[j], (earlier / self.periods[j]) ** 0.5
                raise InputError(
                    f"{self.vols[j]:.6g} to {maturity} leaves a total variance of {later:.6g}, no more than the"
                    f" {earlier:.6g} before it, so the forward variance is not positive. Give more than {least:.6g}.",
                    "vol_strikes",
                )
