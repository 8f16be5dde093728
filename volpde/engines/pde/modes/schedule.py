"""A trade's segments as steps. Steps that are alike are one object, so that they share a matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from volpde._core.workspace import Workspace, reused
from volpde.engines.problem import Problem
from volpde.engines.segments import AT_A_FIXING, Segment, periods, segments
from volpde.models.jumps import NO_JUMPS

# Past this many, a power of one flow is no quicker than an exponential.
_MOST_DAYS, _MOST_REPEATS = 12, 30


@dataclass(frozen=True, eq=False)
class Step:
    """The `segments` of a period between two fixings, or one segment of time without any."""

    segments: tuple[Segment, ...]
    is_period: bool = False
    day: Step | None = None
    """A period of which this is a whole number but for its carry, as a weekend is."""

    @property
    def length(self) -> float:
        return sum(part.length for part in self.segments)

    @property
    def growth(self) -> float:
        """∫(r − q)dt."""
        return sum(part.length * part.carry for part in self.segments)

    @property
    def accruing(self) -> bool:
        return self.segments[0].accruing

    @property
    def days(self) -> int:
        return round(self.length / (self.day or self).length)


class Leg(NamedTuple):
    """`step`, taken back as many times as each of `counts` in turn.

    The first few of those end at a time that is wanted. There the layer of time, times their `scales`, is d_time.
    """

    step: Step
    counts: list[int]
    scales: list[float]


@dataclass(frozen=True, eq=False)
class Schedule:
    """The steps of a trade."""

    problem: Problem
    workspace: Workspace = field(default_factory=Workspace, init=False)

    @property
    def returns(self) -> int:
        return self.problem.accrual.returns or 0

    @property
    def interval(self) -> float:
        """Years between two fixings, on average."""
        return (self.problem.accrual.horizon - self.problem.accrual.start) / self.returns

    @cached_property
    def runs(self) -> list[tuple[Step, int]]:
        """Each period from the first fixing on, and how many times in a row it occurs."""
        problem, life = self.problem, self.problem.accrual
        if not self.returns:
            return []
        pieces = problem.model.pieces(life.horizon, life.start)
        found = list(periods(pieces, life, problem.carry, "d_time" in problem.greeks))
        day = Step(tuple(min(found, key=lambda run: run.length).segments), True)
        kinds, runs = dict[tuple[float, ...], Step](), []
        for parts, count, length in found:
            is_whole = len(pieces) == 1 < len(found) and 0 < _multiple(length, day.length) < _MOST_DAYS
            runs.append((kinds.setdefault(_kind(parts), Step(tuple(parts), True, day if is_whole else None)), count))
        return runs

    @cached_property
    def periods(self) -> list[Step]:
        """The kinds of period. Weekdays are one kind, and weekends another."""
        return list(dict.fromkeys(step for step, _ in self.runs))

    @property
    def flows(self) -> int:
        """At most how many exponentials they take."""
        return sum(len(step.segments) for step in self.periods)

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The years in the shortest period and in the longest."""
        lengths = [step.length for step in self.periods]
        return min(lengths), max(lengths)

    def drift(self, step: Step) -> float:
        """What ln S gains in a step, but for −V/2 and the jumps themselves."""
        return step.growth - (self.problem.model.jumps or NO_JUMPS).compensation * step.length

    @cached_property
    def centre(self) -> float:
        """That drift for one return, on average."""
        return sum(count * self.drift(step) for step, count in self.runs) / self.returns

    def before_end(self, returns: float) -> float:
        """The years that the last `returns` periods take, counted on at the first one's length if there are fewer."""
        fixings = self.problem.accrual.fixing_times()
        beyond = max(returns - self.returns, 0) * (fixings[1] - fixings[0])
        return float(fixings[-1] - np.interp(self.returns - returns, np.arange(len(fixings)), fixings) + beyond)

    @reused()
    def legs(self, times: tuple[float, ...]) -> list[Leg]:
        """From maturity back through `times`, in years from today. With fixings, each is just after one."""
        life = self.problem.accrual
        if not self.returns:
            return self._continuous(times, life.horizon)
        waiting = [t for t in times if life.start - t > AT_A_FIXING * self.interval]
        return self._fixings(times[len(waiting) :], bool(waiting)) + self._continuous(waiting, life.start)

    def _continuous(self, times: Sequence[float], end: float) -> list[Leg]:
        if not times:
            return []
        problem, legs = self.problem, list[Leg]()
        parts = segments(problem.model, problem.accrual, problem.carry, start=times[0], end=end, cuts=times)
        wanted = [int(np.abs([part.start - t for part in parts]).argmin()) for t in times]
        for n, part in enumerate(parts):
            step, count = Step((part._replace(stretch=-1.0),)), 1
            # A few steps like the one before are cheaper than another exponential.
            if legs and _is_like(before := legs[-1].step.segments[0], part):
                repeats = _multiple(part.length, before.length)
                step, count = (legs[-1].step, repeats) if 0 < repeats < _MOST_REPEATS else (step, 1)
            kept = wanted.count(n)
            legs.append(Leg(step, [count, *[0] * (kept - 1)], [1 / count] * kept))
        return legs[::-1]

    def _fixings(self, times: Sequence[float], goes_on: bool) -> list[Leg]:
        """The layer of time is for all returns sharing the time that passes, so later ones scale it up."""
        fixings = self.problem.accrual.fixing_times()
        pending = np.interp(times[::-1], fixings, np.arange(len(fixings))).round().astype(int).tolist()
        scales = (fixings[-1] - fixings[0]) / (fixings[-1] - fixings[:-1])
        left, legs = self.returns, []
        for step, count in reversed(self.runs):
            if not (pending or goes_on):
                break
            first = left - count
            inside, pending = [n for n in pending if n >= first], [n for n in pending if n < first]
            marks = [left, *inside, *[first] * bool(pending or goes_on)]
            legs.append(Leg(step, (-np.diff(marks)).tolist(), scales[inside].tolist()))
            left = first
        return legs


def _kind(parts: Sequence[Segment]) -> tuple[float, ...]:
    """What periods that are alike but for rounding have in common."""
    numbers = (round(x, 14) for part in parts for x in (part.length, part.length * part.carry, part.stretch))
    return (*(id(part.model) for part in parts), *numbers)


def _is_like(one: Segment, other: Segment) -> bool:
    return one.model is other.model and one.accruing == other.accruing and one.carry == other.carry


def _multiple(length: float, unit: float) -> int:
    """How many times `unit` goes into `length`, or 0 if that is no whole number."""
    count = round(length / unit)
    return count if abs(length - count * unit) <= 1e-11 * length else 0
