"""Business time, which runs as fast as the asset's variance is scaled."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from volpde._core.arrays import Array

# A time this near a knot, in years, is on it.
_SLACK = 1e-12


@dataclass(frozen=True)
class Clock:
    """u(t) = ∫g dt, where g is `speeds[j]` from `knots[j]` years on. The first knot is 0."""

    knots: tuple[float, ...] = (0.0,)
    speeds: tuple[float, ...] = (1.0,)
    day: float | None = None
    """The years in a trading day, if the knots are whole days."""

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        knots = np.array([*self.knots, self.knots[-1] + 1e3])
        return knots, np.append(0.0, np.cumsum(np.diff(knots) * self.speeds))

    def business(self, t: Any) -> Any:
        """u at the model times t, a number or an array."""
        return np.interp(t, *self._table)

    def model_time(self, u: Any) -> Any:
        """The inverse of `business`."""
        return np.interp(u, *self._table[::-1])

    def pillar(self, t: float) -> int:
        """Which of the `speeds` holds just after the model time t."""
        return bisect_right(self.knots, t + _SLACK) - 1

    def speed(self, t: float) -> float:
        """That g."""
        return self.speeds[self.pillar(t)]

    def between(self, start: float, end: float) -> list[float]:
        """`start`, the knots strictly between it and `end`, and `end`."""
        return [start, *(knot for knot in self.knots if start + _SLACK < knot < end - _SLACK), end]

    def after(self, years: float) -> Clock:
        """The same g, counted from so many `years` later."""
        knots = tuple(knot - years for knot in self.knots[1:] if knot - years > _SLACK)
        return Clock((0.0, *knots), self.speeds[-1 - len(knots) :], self.day)
