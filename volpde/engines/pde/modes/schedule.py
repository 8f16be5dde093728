"""A trade's segments as steps. Steps that are alike are one object, so that they share a matrix."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from volpde._core.workspace import Workspace, reused
from volpde.engines.business_time import scale_of
from volpde.engines.pde.modes.days import multiple, whole_days
from volpde.engines.problem import Problem
from volpde.engines.segments import AT_A_FIXING, Periods, Segment, periods, segments
from volpde.models.jumps import NO_JUMPS

# Past this many, steps by one flow are no quicker than another exponential.
_MOST_REPEATS = 30
# As a share of its period. A shorter segment has no length.
_INSTANT = 1e-10
# The flow of half a day is so much smoother in g than a whole one's that it pays for the further steps.
_STEPS_A_DAY = 2


@dataclass(frozen=True, eq=False)
class Step:
    """The `segments` of a period between two fixings, or one segment of time without any."""

    segments: tuple[Segment, ...]
    is_period: bool = False
    slip: float = 0.0
    """What a curve of carry adds to the `growth_rate`."""

    @cached_property
    def length(self) -> float:
        return sum(part.length for part in self.segments)

    @cached_property
    def growth(self) -> float:
        """∫(r − q)dt."""
        return sum(part.length * part.carry for part in self.segments)

    @property
    def accruing(self) -> bool:
        return self.segments[0].accruing

    @cached_property
    def growth_rate(self) -> float:
        """The rate at which the growth changes as today moves on."""
        return sum(part.stretch * part.carry for part in self.segments) + self.slip

    @cached_property
    def years(self) -> float:
        """The rate at which it does as r rises."""
        return sum(part.length * part.pace for part in self.segments)

    @cached_property
    def flow(self) -> Hashable:
        """Equal for steps that differ in their layers alone."""
        parts = ((id(part.model), round(part.length, 14)) for part in self.segments if part.length)
        return *parts, self.accruing, round(self.growth, 14)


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
    by_day: bool = False
    """Whether time without fixings passes a day at a time, on a curve of dates."""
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
        # Until a forward start the fixings keep their dates, and a surface on curves has no d_time.
        for_d_time = "d_time" in problem.greeks and not (problem.rates and life.start)
        found = list(periods(pieces, life, problem.carry, for_d_time, problem.rates and problem.rates.clock))
        kinds, runs = dict[Hashable, Step](), []
        for step, count in self._on_rates(found, for_d_time):
            layers = (round(x, 14) for x in (step.years, step.growth_rate, *(part.stretch for part in step.segments)))
            runs.append((kinds.setdefault((step.flow, *layers), step), count))
        return runs

    def _on_rates(self, found: Sequence[Periods], for_d_time: bool) -> Iterator[tuple[Step, int]]:
        """The runs as steps. On curves the last period of a run stands alone if its end moves into another carry."""
        life, rates = self.problem.accrual, self.problem.rates
        parts = [
            tuple(x if x.length > _INSTANT * run.length else x._replace(length=0.0) for x in run.segments)
            for run in found
        ]
        if not (rates and {"d_time", "d_rate", "d_dividend_yield"} & set(self.problem.greeks)):
            yield from ((Step(own, True), run.count) for own, run in zip(parts, found, strict=True))
            return
        fixings, last = life.fixing_times(), 0
        times = rates.clock.model_time(fixings)
        years, growth_rates = np.diff([rates.years(fixings), rates.carry(fixings) * (times[-1] - times)]).tolist()
        for own, (_, count, length) in zip(parts, found, strict=True):
            first, last = last, last + count
            own = tuple(part._replace(pace=years[first] / length) for part in own)
            usual = Step(own).growth_rate
            for n, repeats in ((first, count - 1), (last - 1, 1)) if count > 1 else ((first, 1),):
                yield Step(own, True, for_d_time * (growth_rates[n] / (times[-1] - times[0]) - usual)), repeats

    @cached_property
    def periods(self) -> list[Step]:
        """The kinds of period. Weekdays are one kind, and weekends another."""
        return list(dict.fromkeys(step for step, _ in self.runs))

    @cached_property
    def segments(self) -> list[Segment]:
        """Those that a few flows may serve: the periods', or else those that pass by the day."""
        steps = self.periods or [leg.step for leg in self.legs((0.0,))[::-1] if self.by_day]
        return [part for step in steps for part in step.segments if part.length]

    @cached_property
    def day(self) -> float:
        """The years of model time in the commonest period, or in a step of those that pass `by_day`."""
        if not self.returns:
            return ((self.by_day and self.problem.rates and self.problem.rates.clock.day) or math.inf) / _STEPS_A_DAY
        lengths, counts = dict[float, float](), Counter[float]()
        for step, count in self.runs:
            length = sum(part.length / scale_of(part.model) for part in step.segments)
            counts[lengths.setdefault(round(length, 12), length)] += count
        return max(sorted(counts), key=counts.__getitem__)

    @cached_property
    def daily(self) -> list[Segment]:
        """Those of the `segments` that are a few whole days."""
        return [part for part in self.segments if whole_days(part, self.day)]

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
            step, count = self._step(part, is_first=not n)
            # A few steps like the one before are cheaper than another exponential.
            if legs and not problem.rates and _is_like(before := legs[-1].step.segments[0], part):
                repeats = multiple(part.length, before.length)
                step, count = (legs[-1].step, repeats) if 0 < repeats < _MOST_REPEATS else (step, 1)
            kept = wanted.count(n)
            legs.append(Leg(step, [count, *[0] * (kept - 1)], [1 / count] * kept))
        return legs[::-1]

    def _step(self, part: Segment, is_first: bool) -> tuple[Step, int]:
        """A segment without fixings as a step, and how many of those it takes."""
        problem, g = self.problem, scale_of(part.model)
        if not problem.rates:
            return Step((part._replace(stretch=-g),)), 1
        count = (self.by_day and multiple(part.length / g, self.day)) or 1
        pace = float(np.diff(problem.rates.years(np.array([part.start, part.end])))[0]) / part.length
        slip = g * (part.carry - problem.carry_today) if is_first else 0.0
        return Step((part._replace(length=part.length / count, stretch=-g, pace=pace),), slip=slip), count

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


def _is_like(one: Segment, other: Segment) -> bool:
    return one.model is other.model and one.accruing == other.accruing and one.carry == other.carry
