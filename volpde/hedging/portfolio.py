"""Which options to hold against the log contract, and how their weights are chosen."""

from __future__ import annotations

from collections import Counter
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from volpde._core.arrays import Array
from volpde._core.description import Count, Description, NonNegative, Positive
from volpde._core.errors import InputError, shown
from volpde.hedging.quotes import MIN_STRIKES, Quotes

MAX_STRIKES = 1000
MAX_SCENARIOS = 20_000

_NEEDS = {
    "outer_strikes": "chords",
    "scenarios": "least_squares",
    "scenario_range": "least_squares",
    "regularization": "least_squares",
}


class Portfolio(Description):
    """Puts up to a central strike and calls from it on. Without `strikes` or `options`, it takes all quoted."""

    method: Literal["chords", "tangents", "least_squares", "strip"] = Field(
        default="chords",
        description="how the weights fit the log contract: from above, from below, by regression, or as ΔK/K²",
    )
    strikes: tuple[Positive, ...] | None = Field(
        default=None, max_length=MAX_STRIKES, description="the listed strikes, in the units of the spot"
    )
    options: Count | None = Field(
        default=None,
        ge=4,
        le=MAX_STRIKES,
        description="how many options, half of them puts, evenly spaced from the spot",
    )
    width: Positive = Field(
        default=3.0, le=10, description="how many standard deviations `options` reach; 3 by default"
    )
    outer_strikes: tuple[Positive, Positive] | None = Field(
        default=None, description="where the outermost chords end; by default one strike step further out"
    )
    scenarios: Count | None = Field(
        default=None, ge=2, le=MAX_SCENARIOS, description="evenly spaced final prices at which the payoff is fitted"
    )
    scenario_range: tuple[Positive, Positive] | None = Field(
        default=None, description="the lowest and highest of them; by default four standard deviations"
    )
    regularization: NonNegative = Field(default=0.0, le=1e12, description="the pull of the weights towards ΔK/K²")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.strikes is not None:
            if self.options is not None:
                raise InputError(f"{self.options} is given beside strikes. Keep one of the two.", "options")
            for strike, count in Counter(self.strikes).most_common(1):
                if count > 1:
                    raise InputError(f"{strike:g} is repeated. List each strike once.", "strikes")
            if len(self.strikes) < MIN_STRIKES:
                raise InputError(f"{len(self.strikes)} strikes are too few. Give at least {MIN_STRIKES}.", "strikes")
        if self.options is None and "width" in self.model_fields_set:
            raise InputError(f"{self.width:g} is the reach of `options`. Add that, or remove this.", "width")
        if self.options is not None and self.options % 2:
            raise InputError(f"{self.options} is odd, and half of them are puts. Give an even number.", "options")
        for field, method in _NEEDS.items():
            if (value := getattr(self, field)) and self.method != method:
                raise InputError(f"{shown(value)} belongs to the method {method}. Choose that, or remove this.", field)
        for field in ("outer_strikes", "scenario_range"):
            if (pair := getattr(self, field)) and pair[0] >= pair[1]:
                raise InputError(f"{list(pair)} is no range. Give the lower price first.", field)
        return self

    def chosen_strikes(self, quotes: Quotes) -> Array:
        """The distinct strikes, from the lowest, which lie on both sides of the spot."""
        if self.options is not None:
            strikes = self._evenly_spaced(quotes, self.options // 2)
        elif self.strikes is not None:
            strikes = np.sort(self.strikes)
        elif quotes.listed is None:
            raise InputError("is missing. List the strikes, or give a number of `options`.", "strikes")
        elif len(strikes := quotes.listed) > MAX_STRIKES:
            raise InputError(f"{len(strikes):,} are quoted, past the limit of {MAX_STRIKES:,}. List some.", "strikes")
        field, span = "options" if self.options else "strikes", f"{strikes[0]:g} to {strikes[-1]:g}"
        if not strikes[0] < quotes.spot < strikes[-1]:
            raise InputError(f"strikes from {span} all lie on one side of {quotes.spot:g}. Give some on each.", field)
        if quotes.listed is not None and (strikes[0] < quotes.listed[0] or strikes[-1] > quotes.listed[-1]):
            raise InputError(
                f"strikes from {span} reach beyond the quotes."
                f" Stay from {quotes.listed[0]:g} to {quotes.listed[-1]:g}.",
                field,
            )
        return strikes

    def _evenly_spaced(self, quotes: Quotes, each: int) -> Array:
        low, high = quotes.edges(self.width)
        if not low < quotes.spot < high:
            raise InputError(
                f"{self.width:g} deviations reach from {low:g} to {high:g}, which leaves out the spot. Widen it, or"
                " list strikes.",
                "width",
            )
        return np.concatenate([np.linspace(low, quotes.spot, each), np.linspace(quotes.spot, high, each)[1:]])
