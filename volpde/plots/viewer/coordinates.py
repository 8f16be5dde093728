"""The coordinates in which a trader reads a surface, and how they map to its axes."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from volpde._core.arrays import Array
from volpde._core.description import parse_date
from volpde._core.errors import InputError
from volpde._core.years import DAYS_A_YEAR, TRADING_DAYS_A_YEAR
from volpde.config.plot import AXIS_OF, PlotSettings
from volpde.contracts import AverageVolatilitySwap
from volpde.engines.timeline import Timeline

# A trade with less than this left to run, in years, has its time in days.
_SHORT = 0.25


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

    def ticks(self, nodes: Array) -> dict[float, str] | None:
        """Ticks among `nodes`, by their drawn place; None where round numbers serve."""
        return None


@dataclass(frozen=True)
class Days(Coordinate):
    """Time in calendar days."""

    def drawn(self, values: ArrayLike) -> Array:
        return np.asarray(values, dtype=float) * DAYS_A_YEAR

    def stated(self, value: float, beside: Sequence[float] | Array = ()) -> str:
        return super().stated(value, beside) + " days"


@dataclass(frozen=True, kw_only=True)
class Dates(Days):
    """Time that is drawn in days since `as_of`, and named by its date."""

    progress: Progress

    def stated(self, value: float, beside: Sequence[float] | Array = ()) -> str:
        return self.progress.date(value).isoformat()

    def ticks(self, nodes: Array) -> dict[float, str]:
        shown = nodes[:: max(math.ceil((len(nodes) - 1) / 3.9), 1)]
        dates = [self.progress.date(t) for t in shown]
        is_long = (dates[-1] - dates[0]).days > DAYS_A_YEAR
        names = [f"{date:%b %Y}" if is_long else f"{date.day} {date:%b}" for date in dates]
        return dict(zip(self.drawn(shown).tolist(), names, strict=True))


COORDINATES = {
    "t": Coordinate("time $t$, years", "$t$", digits=3),
    "vol": Coordinate(r"volatility $\sqrt{v}$, %", r"$\sqrt{v}$", True),
    "v": Coordinate("variance $v$", "$v$"),
    "realized_vol": Coordinate("realised volatility so far, %", "realised volatility so far", True),
    "I": Coordinate("accumulated variance $I$", "$I$"),
    "S": Coordinate("spot $S$", "$S$", digits=6),
}
_PARAMETERS = {
    "kappa": Coordinate(r"mean reversion $\kappa$", r"$\kappa$"),
    "theta": Coordinate(r"long-run variance $\theta$", r"$\theta$"),
    "sigma_v": Coordinate(r"volatility of variance $\sigma_v$", r"$\sigma_v$"),
    "rho": Coordinate(r"correlation $\rho$", r"$\rho$"),
}
_USUAL = {"t": "t", "v": "vol", "I": "realized_vol", "S": "S"}


def coordinate(name: str, progress: Progress) -> Coordinate:
    """How a coordinate or a model's parameter is drawn for a trade."""
    if name == "t" and progress.dates:
        years = dict.fromkeys(str(date.year) for date in (progress.dates[0], progress.dates[-1]))
        return Dates("date, " + "\N{EN DASH}".join(years), "$t$", progress=progress)
    if name == "t" and progress.is_short:
        return Days("time $t$, days", "$t$", digits=3)
    return COORDINATES.get(name) or _PARAMETERS.get(name) or Coordinate(name.replace("_", " "), name.replace("_", " "))


def coordinates_for(axes: Iterable[str], settings: PlotSettings, progress: Progress, accrued: float) -> dict[str, str]:
    """The coordinate that shows each of `axes`: the one that the settings name, else the trader's."""
    names = {axis: _USUAL[axis] for axis in axes}
    # A move of the spot on the first day accrues in no time, so no realised volatility stands for it.
    if accrued and "I" in names and not progress.years(progress.today):
        names["I"] = "I"
    for name, field in settings.mentions():
        if name == settings.parameter:
            continue
        if AXIS_OF[name] not in names:
            valid = ", ".join(key for key, axis in AXIS_OF.items() if axis in names)
            raise InputError(f"this trade does not depend on {name}. Use one of: {valid}.", field)
        names[AXIS_OF[name]] = name
    return names


@dataclass(frozen=True)
class Progress:
    """How much of the accrual lies behind each time: `past` years until `start`, and `total` by `maturity`.

    A realised volatility σ so far stands for I = weight · years · σ^power. A dated trade has a state on `dates`:
    `as_of`, and those of the fixings to come. By each, `counts` of its scheduled returns are past.
    """

    start: float
    maturity: float
    past: float
    total: float
    weight: float = 1.0
    power: int = 2
    today: float = 0.0
    dates: tuple[datetime.date, ...] = ()
    counts: tuple[int, ...] = ()

    @classmethod
    def of(cls, contract: Mapping[str, Any], market: Mapping[str, Any], today: float, maturity: float) -> Progress:
        """That of a contract as a config states it, which is all that a saved surface knows."""
        calendar: dict[str, Any] = {"today": today}
        if "start" in contract:
            from volpde.market.history.term_sheet import fixing_days

            first, last, as_of = (parse_date(day) for day in (contract["start"], contract["end"], market["as_of"]))
            days, is_fixed = fixing_days(contract["calendar"], first, last, contract.get("disrupted", ()))
            times, per_year = Timeline(as_of).years(days), contract.get("annualization", TRADING_DAYS_A_YEAR)
            done, to_come = int(np.sum(times[1:] <= 0)), np.flatnonzero(is_fixed & (times > 0))
            start, returns = max(float(times[0]), 0.0), len(days) - 1
            past, total = done / per_year, returns / per_year
            calendar |= {"dates": (as_of, *days[to_come].tolist()), "counts": (done, *to_come.tolist())}
        else:
            opening, returns = contract.get("forward_start", 0.0), contract.get("sampling", {}).get("returns")
            start, past, total = max(opening, today), max(today - opening, 0.0), maturity - opening
        if contract.get("type") != AverageVolatilitySwap.name:
            return cls(start, maturity, past, total, **calendar)
        weight = math.sqrt(2 * returns / (math.pi * total)) if returns else 1.0
        return cls(start, maturity, past, total, weight, 1, **calendar)

    def date(self, t: float) -> datetime.date:
        """The date of the time t."""
        return self._timeline.date(t)

    @property
    def _timeline(self) -> Timeline:
        return Timeline(self.dates[0])

    def spelt(self, t: float) -> str:
        """The time t as a config would give it, for a message."""
        if self.dates and self.today <= t <= self.maturity:
            return self.date(t).isoformat()
        return f"{t * DAYS_A_YEAR:.4g}d" if self.is_short else f"{t:g}"

    @property
    def is_short(self) -> bool:
        return self.maturity - self.today < _SHORT

    @property
    def is_young(self) -> bool:
        """So early, what has been realised hardly matters, and a figure over it is drawn `half_way`."""
        return self.past < 0.1 * self.total

    def half_way(self, times: Array) -> float:
        """That of `times` which is nearest the middle of the accrual."""
        return float(times[np.abs(self.years(times) - self.total / 2).argmin()])

    def in_years(self, settings: PlotSettings) -> PlotSettings:
        """`settings` with their dates as times."""
        at, ends = settings.at, settings.ranges
        if at.t is not None:
            at = at.model_copy(update={"t": self.time(at.t, "at.t")})
        if ends.t:
            first, last = (self.time(end, "ranges.t") for end in ends.t)
            if first > last:
                raise InputError(f"[{ends.t[0]}, {ends.t[1]}] is not a range. Give the lower end first.", "ranges.t")
            ends = ends.model_copy(update={"t": (first, last)})
        return settings.model_copy(update={"at": at, "ranges": ends})

    def time(self, when: float | datetime.date, field: str) -> float:
        """`when` in years. A day with no fixing stands for the fixing before it."""
        if not isinstance(when, datetime.date):
            return when
        if not self.dates:
            raise InputError(f"{when} is a date, but this trade has none. Give years, or days like 10d.", field)
        if not self.dates[0] <= when <= self.dates[-1]:
            raise InputError(f"{when} is outside the trade's life. Give {self.dates[0]} to {self.dates[-1]}.", field)
        is_waiting = self._timeline.years(when) < self.start
        return float(self._timeline.years(when if is_waiting else max(date for date in self.dates if date <= when)))

    def at_closes(self, t: Array) -> Array:
        """For a dated trade, each time moved to the nearest close: a figure names it by that date."""
        return np.array([self._timeline.years(self.date(x)) for x in t]) if self.dates else t

    def years(self, t: ArrayLike) -> Array:
        """The years of accrual behind t."""
        if self.dates:
            done = np.interp(np.asarray(t, dtype=float), self._timeline.years(self.dates), self.counts)
            return np.asarray(self.total * done / self.counts[-1])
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
