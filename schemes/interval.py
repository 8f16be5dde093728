"""An operator between two stops, where its terms are smooth in time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde.schemes.protocol import SplitOperator, fused, is_fused

# A stop is read this many roundings inside, so that `t < 0.3` and `1 - t > 0.7` fall on the same side of it.
_ROUNDINGS = 256
# A term is compared with its value this many times as far inside, to tell a jump from a pole.
_FURTHER = 1000
# Times that agree to this many digits of the interval's length are one.
_DIGITS = 12
# Boundary data that differ by more than this share across a stop have jumped.
_JUMP = 1e-6
_KEPT_INSTANTS = 3


class Instant(float):
    """A time in an `Interval`. An equation keeps its `terms` for that time here, so none outlives the solve.

    At a stop, `inward` is a time a little further from it.
    """

    def __init__(self, t: float) -> None:
        self.terms: dict[object, Any] = {}
        self.inward: float | None = None


def time_left(t: float, horizon: float | None) -> float:
    """horizon − t, or t itself without a horizon. An `Instant` gives another, on the same side of its stop."""
    if horizon is None:
        return t
    if not isinstance(t, Instant):
        return horizon - t
    if (mirrored := t.terms.get(horizon)) is None:
        # The margin at a stop may be too small to survive the subtraction.
        margin = 0.0 if t.inward is None else math.copysign(_ROUNDINGS * math.ulp(horizon), t - t.inward)
        mirrored = t.terms[horizon] = Instant(horizon - t + margin)
        mirrored.inward = None if t.inward is None else horizon - t.inward + margin * _FURTHER / 2
    left: float = mirrored
    return left


class Interval:
    """`operator` from `start` to `end`. At those two times it is its limit from inside, whatever it is beyond.

    `scale` is the largest time in use, which sets the size of rounding errors.
    """

    def __init__(self, operator: SplitOperator, start: float, end: float, scale: float) -> None:
        self.operator, self._start, self._length = operator, start, end - start
        self._margin = min(_ROUNDINGS * math.ulp(scale), self._length / _FURTHER)
        self._recent: dict[float, Instant] = {}
        self._latest: tuple[float, Any] = (math.nan, None)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "operator"), name)

    @property
    def directions(self) -> range:
        return self.operator.directions

    @property
    def has_explicit_part(self) -> bool:
        return self.operator.has_explicit_part

    def apply(self, t: float, u: Array, direction: int | None = None) -> Array:
        return self.operator.apply(self.at(t), u, direction)

    def apply_explicit(self, t: float, u: Array) -> Array:
        return self.operator.apply_explicit(self.at(t), u)

    def solve(self, t: float, dt: float, rhs: Array, direction: int | None = None) -> Array:
        return self.operator.solve(self.at(t), dt, rhs, direction)

    def flow(self, t: float, dt: float, u: Array, direction: int) -> Array:
        return self.operator.flow(self.at(t), dt, u, direction)

    def flow_explicit(self, t: float, dt: float, u: Array) -> Array:
        return self.operator.flow_explicit(self.at(t), dt, u)

    def impose(self, t: float, u: Array) -> Array:
        return self.operator.impose(self.at(t), u)

    def at(self, t: float) -> Instant:
        """The instant that stands for t. A step comes back to the same two or three, so the last ones are kept."""
        if t != self._latest[0]:
            self._latest = t, self._instant(t)
        instant: Instant = self._latest[1]
        return instant

    def _instant(self, t: float) -> Instant:
        passed = t - self._start
        side = (abs(passed) <= self._margin) - (abs(passed - self._length) <= self._margin)
        key = float(side < 0) if side else round(passed / self._length, _DIGITS)
        if key not in self._recent:
            if side:
                t = self._start + key * self._length + side * self._margin
            instant = Instant(t)
            instant.inward = t + side * self._margin * (_FURTHER - 1) / 2 if side else None
            if len(self._recent) == _KEPT_INSTANTS:
                del self._recent[next(iter(self._recent))]
            self._recent[key] = instant
        return self._recent[key]

    def forget(self) -> None:
        """Have the terms read again, since a step condition may have changed what they depend on."""
        for instant in self._recent.values():
            instant.terms.clear()

    def edges_jump(self, before: SplitOperator, u: Array) -> bool:
        """Whether Dirichlet data jump at the stop that this interval shares with the one `before` it."""
        old, new = before.impose(self._start, u), self.impose(self._start, u)
        return old is not new and bool(np.abs(new - old).max() > _JUMP * np.abs(new).max())


@fused
class _FusedInterval(Interval):
    """The same for a `FusedOperator`. It is not steady, so schemes ask for no other fused forms."""

    operator: Any

    def apply_directions(self, t: float, u: Array) -> Array:
        return self.operator.apply_directions(self.at(t), u)

    def sweep(self, t: float, weight: float, rate: Array, u: Array, dt: float) -> Array:
        return self.operator.sweep(self.at(t), weight, rate, u, dt)


def between(operator: SplitOperator, start: float, end: float, scale: float = 0.0) -> SplitOperator:
    """`operator` as a run of steps from `start` to `end` is to see it."""
    if isinstance(operator, Interval) or not end > start:
        return operator
    scale = max(scale, abs(start), abs(end))
    if not is_fused(operator):
        return Interval(operator, start, end, scale)
    return operator if operator.is_steady else _FusedInterval(operator, start, end, scale)
