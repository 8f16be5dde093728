"""The coordinates in which a trader reads a surface, and how they map to its axes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from volpde.arrays import Array
from volpde.config.plot import AXIS_OF, PlotSettings
from volpde.contracts import AverageVolatilitySwap
from volpde.description import parse_date
from volpde.errors import InputError


@dataclass(frozen=True)
class Coordinate:
    """`label` names an axis of a figure, and `symbol` one of its values. Volatilities are drawn in percent."""

    label: str
    symbol: str
    is_percent: bool = False
    digits: int = 4

    def drawn(self, values: ArrayLike) -> Array:
        return np.asarray(values, dtype=float) * (100 if self.is_percent else 1)

    def stated(self, value: float, beside: Sequence[float] | Array = ()) -> str:
        """`value` as an equation, with as many digits as tell apart the values `beside` it."""
        others = set(self.drawn(beside).tolist())
        enough = (n for n in range(self.digits, 18) if len({f"{x:.{n}g}" for x in others}) == len(others))
        return f"{self.symbol} = {self.drawn(value):.{next(enough)}g}" + "%" * self.is_percent


COORDINATES = {
    "t": Coordinate("time $t$, years", "$t$", digits=3),
    "vol": Coordinate(r"volatility $\sqrt{v}$, %", r"$\sqrt{v}$", True),
    "v": Coordinate("variance $v$", "$v$"),
    "realized_vol": Coordinate("realised volatility so far, %", "realised volatility so far", True),
    "I": Coordinate("accumulated variance $I$", "$I$"),
    "S": Coordinate("spot $S$", "$S$", digits=6),
}
_USUAL = {"t": "t", "v": "vol", "I": "realized_vol", "S": "S"}


def coordinates_for(axes: Iterable[str], settings: PlotSettings) -> dict[str, str]:
    """The coordinate that shows each of `axes`: the one that the settings name, else the trader's."""
    names = {axis: _USUAL[axis] for axis in axes}
    for name, field in settings.mentions():
        if AXIS_OF[name] not in names:
            valid = ", ".join(key for key, axis in AXIS_OF.items() if axis in names)
            raise InputError(f"this trade does not depend on {name}. Use one of: {valid}.", field)
        names[AXIS_OF[name]] = name
    return names


@dataclass(frozen=True)
class Clock:
    """How much of the accrual lies behind each time: `past` years until `start`, and `total` by `maturity`.

    A realised volatility σ so far stands for I = weight · years · σ^power.
    """

    start: float
    maturity: float
    past: float
    total: float
    weight: float = 1.0
    power: int = 2

    @classmethod
    def of(cls, contract: Mapping[str, Any], market: Mapping[str, Any], today: float, maturity: float) -> Clock:
        """The clock of a contract as a config states it, which is all that a saved surface knows."""
        if "start" in contract:
            from volpde.market.calendars import trading_days

            first, last, as_of = (parse_date(day) for day in (contract["start"], contract["end"], market["as_of"]))
            days, per_year = trading_days(contract["calendar"], first, last)[1:], contract.get("annualization", 252)
            start, returns = max((first - as_of).days, 0) / 365, len(days)
            past, total = int(np.sum(days <= np.datetime64(as_of))) / per_year, returns / per_year
        else:
            opening, returns = contract.get("forward_start", 0.0), contract.get("sampling", {}).get("returns")
            start, past, total = max(opening, today), max(today - opening, 0.0), maturity - opening
        if contract.get("type") != AverageVolatilitySwap.name:
            return cls(start, maturity, past, total)
        return cls(start, maturity, past, total, math.sqrt(2 * returns / (math.pi * total)) if returns else 1.0, 1)

    def years(self, t: ArrayLike) -> Array:
        """The years of accrual behind t."""
        share = (np.asarray(t, dtype=float) - self.start) / (self.maturity - self.start)
        return np.asarray(self.past + (self.total - self.past) * np.where(share > 1e-10, share, 0.0))

    def on_axis(self, name: str, values: ArrayLike, t: ArrayLike) -> Array:
        """Values of the coordinate `name` at the times t, on the surface's own axis."""
        values = np.asarray(values, dtype=float)
        if name == "realized_vol":
            return self.weight * self.years(t) * values**self.power
        return values**2 if name == "vol" else values

    def off_axis(self, name: str, value: float, t: float) -> float:
        """The inverse of `on_axis`. Realised volatility is NaN until something has accrued."""
        if name == "realized_vol":
            years = float(self.years(t))
            return float((value / (self.weight * years)) ** (1 / self.power)) if years else math.nan
        return math.sqrt(value) if name == "vol" else value
