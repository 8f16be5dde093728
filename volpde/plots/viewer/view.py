"""What a figure shows of a surface: its coordinates, their ranges, and where the others are held."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.config.plot import AXIS_OF, PlotSettings, given
from volpde.plots.viewer.coordinates import Coordinate, Progress, coordinate, coordinates_for
from volpde.plots.viewer.sweep import Sweep
from volpde.surfaces import Surface

# Realised volatility is drawn from this share of its top: lower down it hardly changes I.
LOWEST_SHARE = 0.2
_MOST_TIMES = 100
_SLACK = 1e-9


def strike_vol(contract: Mapping[str, Any]) -> float:
    """A contract's strike as a volatility, or 0: where realised volatility is held until something has accrued."""
    return float(contract.get("vol_strike") or math.sqrt(contract.get("variance_strike") or 0.0))


@dataclass(frozen=True, eq=False)
class View:
    """A surface in a trader's coordinates. Its defaults pass through today's state wherever that can be done.

    With a `sweep`, one of the model's parameters is a coordinate like the others.
    """

    surface: Surface
    settings: PlotSettings
    sweep: Sweep | None = None

    def __post_init__(self) -> None:
        if (name := self.settings.parameter) and not self.sweep:
            raise InputError(
                f"a surface holds one value of {name}. To draw along it, give `volpde plot` the trade's config.",
                next(field for key, field in self.settings.mentions() if key == name),
            )
        object.__setattr__(self, "settings", self.progress.in_years(self.settings))

    def coordinate(self, name: str) -> Coordinate:
        """The label and the units of `name`."""
        return coordinate(name, self.progress)

    @cached_property
    def progress(self) -> Progress:
        config = self.surface.config
        return Progress.of(config["contract"], config["market"], *self.surface.window["t"])

    @cached_property
    def names(self) -> dict[str, str]:
        """The coordinate of each axis of the surface, and a parameter under its own name."""
        names = coordinates_for(self.surface.window, self.settings, self.progress, self.surface.state.get("I", 0.0))
        if names.get("I") == "realized_vol" and "realized_vol" not in dict(self.settings.mentions()):
            low, high = self._realized_range()
            # I itself serves where no range of realised volatility, or none about today's, fits the window.
            names["I"] = "realized_vol" if low < high and not self.today["realized_vol"] > high else "I"
        return names | ({self.sweep.name: self.sweep.name} if self.sweep else {})

    @cached_property
    def times(self) -> Array:
        """The kept times within the range of t. No others are read, since each might cost a solve."""
        times = np.array(self.surface.times)
        low, high = self.settings.ranges.t or (times[0], times[-1])
        times = times[(times >= low - _SLACK) & (times <= high + _SLACK)]
        if not times.size:
            kept = f"{self.progress.spelt(self.surface.times[0])} to {self.progress.spelt(self.surface.times[-1])}"
            asked = f"[{self.progress.spelt(low)}, {self.progress.spelt(high)}]"
            raise InputError(f"{asked} holds none of the kept times. They run from {kept}.", "ranges.t")
        return times[np.linspace(0, len(times) - 1, min(len(times), _MOST_TIMES)).round().astype(int)]

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The user's ranges, else all of the surface's window."""
        ranges = {}
        for axis, name in self.names.items():
            low, high = (self.progress.off_axis(name, end, self.times[-1]) for end in self._window[axis])
            ranges[name] = self._realized_range() if name == "realized_vol" else (low, high)
        return ranges | given(self.settings.ranges) | {"t": (float(self.times[0]), float(self.times[-1]))}

    @property
    def _window(self) -> dict[str, tuple[float, float]]:
        return self.surface.window | ({self.sweep.name: self.sweep.ends} if self.sweep else {})

    def _realized_range(self) -> tuple[float, float]:
        """The realised volatilities that are within the window at every time drawn."""
        (bottom, top), first, last = self.surface.window["I"], self.times[0], self.times[-1]
        high = self.progress.off_axis("realized_vol", top, last)
        low = self.progress.off_axis("realized_vol", bottom, first) if bottom else LOWEST_SHARE * high
        own = self.today["realized_vol"]
        return own if not bottom and own < low else low, high

    @cached_property
    def today(self) -> dict[str, float]:
        """The trade's state, in every coordinate."""
        state = self.surface.state
        return {
            name: self.progress.off_axis(name, state[axis], state["t"])
            for name, axis in AXIS_OF.items()
            if axis in state
        } | ({self.sweep.name: self.sweep.today} if self.sweep else {})

    @cached_property
    def free(self) -> list[str]:
        """The coordinates that vary, t last."""
        names = [self.names[axis] for axis in ("S", "v", "I", self.settings.parameter, "t") if axis in self.names]
        free = [name for name in names if self.ranges[name][0] < self.ranges[name][1]]
        for name, field in self.settings.mentions():
            if field in ("axes", "along") and name not in free:
                raise InputError(f"the surface has no range of {name} to draw. Solve for more times or states.", field)
        if not free:
            raise InputError("the surface is a single point. Solve for more times, or for a wider window.")
        return free

    @cached_property
    def plane(self) -> tuple[str, str] | None:
        """The coordinates of 3-D surfaces and heat maps; None if only one varies."""
        if self.settings.axes or len(self.free) < 2:
            return self.settings.axes if self.free else None
        return self.free[0], self.free[1 if "S" in self.free else -1]

    @cached_property
    def along(self) -> str:
        """The coordinate of line slices: by default the one that the plane leaves out, unless that is t."""
        if self.sweep and self.plane and not self.settings.along:
            return next(name for name in self.plane if name != self.sweep.name)
        left = [name for name in self.free if name not in (*(self.plane or ()), "t")]
        return self.settings.along or [*left, *self.free][0]

    @cached_property
    def across(self) -> str:
        """The coordinate in which line slices differ."""
        if self.sweep:
            return next(name for name in (self.sweep.name, *(self.plane or ("t",))) if name != self.along)
        return "t" if self.along != "t" else self.names["v"]

    def nodes(self, name: str, count: int) -> Array:
        """Where to read the coordinate `name`."""
        return self.times if name == "t" else np.linspace(*self.ranges[name], count)

    def held(self, *varied: str) -> dict[str, float]:
        """Where the coordinates other than `varied` stand."""
        point = {name: self._usual(name, varied) for name in self.names.values() if name not in varied}
        point |= {name: value for name, value in given(self.settings.at).items() if name not in varied}
        if "realized_vol" in varied and "t" in point and not self.progress.years(point["t"]):
            raise InputError(
                f"nothing has been realised by {self.progress.spelt(point['t'])}, so realized_vol has no meaning."
                " Give a later time.",
                "at.t",
            )
        return point

    def _usual(self, name: str, varied: tuple[str, ...]) -> float:
        value = self.today[name]
        if name == "t" and "realized_vol" in varied and self.progress.is_young:
            return self.progress.half_way(self.times)
        if math.isnan(value):
            value = strike_vol(self.surface.config["contract"]) or sum(self.ranges[name]) / 2
        return float(np.clip(value, *self.ranges[name]))

    def read(self, quantity: str, point: Mapping[str, ArrayLike]) -> Array:
        """`quantity` at points given in the view's coordinates. A point outside the surface is refused."""
        state = {axis: self.progress.on_axis(name, point[name], point["t"]) for axis, name in self.names.items()}
        for axis, (low, high) in self._window.items():
            if np.min(state[axis]) < low - 1e-10 * abs(high) or np.max(state[axis]) > high + 1e-10 * abs(high):
                name = self.names[axis]
                section = "at" if np.size(point[name]) == 1 else "ranges"
                raise InputError(
                    f"leaves the surface, which covers {axis} from {low:g} to {high:g}. Stay within that, or solve"
                    " for a wider window.",
                    f"{section}.{name}",
                )
        if self.sweep:
            return self.sweep.read(quantity, state.pop(self.sweep.name), state)
        return np.asarray(self.surface[quantity](**state))

    def mark(self, held: Mapping[str, float], *varied: str) -> dict[str, float] | None:
        """Today's state, if it lies in the figure that varies `varied` and holds the rest as in `held`."""
        point = {}
        for name in self.names.values():
            value = self.today[name]
            if math.isnan(value):
                # With nothing accrued, every realised volatility is the same state.
                value = held.get(name, self._usual(name, ()))
            low, high = self.ranges[name] if name in varied else (held[name], held[name])
            if not low - _SLACK * abs(low) <= value <= high + _SLACK * abs(high):
                return None
            point[name] = value
        return point

    def caption(self, held: Mapping[str, float]) -> str:
        """Where a figure's other coordinates are held, in words."""
        is_early = "t" in held and not self.progress.years(held["t"])
        stated = [
            self.coordinate(name).stated(x) for name, x in held.items() if not (is_early and name == "realized_vol")
        ]
        return "at " + ",  ".join(stated) if stated else ""
