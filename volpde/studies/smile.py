"""The implied smile at which a study sells volatility."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator
from scipy.special import ndtr

from volpde._core.arrays import Array
from volpde._core.description import Description, Number, Positive, Volatility
from volpde._core.errors import InputError
from volpde._core.numbers import looks_like_number
from volpde.engines.black import black_d1
from volpde.engines.settings import Market
from volpde.hedging.portfolio import MAX_STRIKES
from volpde.hedging.quotes import Quotes, carry
from volpde.hedging.replicate_config import by_strike

Shape = Literal["flat", "linear", "quadratic", "delta", "table"]

_FLOOR = 1e-4
_KEYS = {"flat": ("vol",), "table": ("vols",)}


class ImpliedSmile(Description):
    """Implied volatilities of one expiry. With x = strike/forward − 1, the types are:

    - flat: vol
    - linear: vol − skew·x
    - quadratic: vol + skew·(x² − x)
    - delta: vol + skew·(½ + the put's forward delta at the smile's own volatility)
    - table: `vols`, joined by a monotone cubic in ln(strike), and flat beyond the ends

    The linear and quadratic smiles are floored at 0.01%, and are flat above twice the forward.
    """

    type: Shape = Field(default="flat", description="flat, linear, quadratic, delta or table")
    vol: Volatility | None = Field(default=None, description="the implied volatility at the forward, such as 20%")
    skew: Number | None = Field(default=None, description="the slope: 1 is a volatility point for each 1% of strike")
    vols: dict[Positive, Volatility] | None = Field(
        default=None, max_length=MAX_STRIKES, description="a table's implied volatility at each strike"
    )

    _by_strike = field_validator("vols", mode="before")(by_strike)

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed = _KEYS.get(self.type, ("vol", "skew"))
        for key in ("vols", "skew", "vol"):
            if key not in needed and getattr(self, key) is not None:
                raise InputError(f"has no place in a {self.type} smile. Remove it, or change the smile's type.", key)
        for key in needed:
            if getattr(self, key) is None:
                raise InputError(f"is missing. Add it: {ImpliedSmile.model_fields[key].description}.", key)
        if self.vol is not None and self.vol <= _FLOOR:
            raise InputError(f"{self.vol:g} leaves nothing to sell. Give a volatility like 20%.", "vol")
        # On a steeper delta smile, a strike can have several volatilities.
        if self.skew and abs(self.skew) > (limit := 1.5 * (self.vol or 0) if self.type == "delta" else 20):
            raise InputError(f"{self.skew:g} is too steep for a {self.type} smile. Stay within ±{limit:g}.", "skew")
        return self

    def quotes(self, maturity: float, market: Market) -> Quotes:
        """The prices of options that expire in `maturity` years. `market` has a spot."""
        if self.vols is not None:
            return Quotes.from_smile(self.vols, maturity, market)
        forward, discount, spot = carry(market, maturity)
        # The floor and the flat end are kinks, and a steep skew is narrow, so panels crowd around the forward.
        steps = (self.vol or 0) * math.sqrt(maturity) * np.geomspace(1 / 16, 16, 33)
        knots = forward * np.exp([*-steps, *steps, math.log(2)])
        return Quotes.from_curve(lambda k: self._at(k / forward, maturity), knots, maturity, forward, discount, spot)

    def _at(self, moneyness: Array, maturity: float) -> Array:
        """The volatilities at strike/forward."""
        vol, skew, x = self.vol or 0.0, self.skew or 0.0, np.minimum(moneyness - 1, 1)
        if self.type != "delta":
            return np.maximum(vol + skew * (x**2 * (self.type == "quadratic") - x), _FLOOR)
        # The volatility stands on both sides. Bisection finds it within its bounds, vol ± skew/2.
        vols, step = np.full_like(x, vol), abs(skew) / 2
        for _ in range(50):
            step /= 2
            vols += step * np.sign(vol + skew * (ndtr(black_d1(1.0, moneyness, maturity, vols)) - 0.5) - vols)
        return vols


def _spelt_out(smile: Any) -> Any:
    """A number is short for a flat smile, and a mapping of strikes for a table."""
    if isinstance(smile, ImpliedSmile):
        return smile
    if not hasattr(smile, "items"):
        return {"vol": smile} if isinstance(smile, int | float) or looks_like_number(str(smile)) else smile
    is_table = any(looks_like_number(str(key)) for key, _ in smile.items())
    return {"type": "table", "vols": smile} if is_table else smile


SmileSection = Annotated[
    ImpliedSmile,
    BeforeValidator(_spelt_out, json_schema_input_type=ImpliedSmile | Volatility | Mapping[str, Volatility]),
]
