"""Time grids."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.numbers import is_list, parse_count
from volpde.grids.axes import increasing


@dataclass(frozen=True, init=False)
class TimeGrid:
    """Steps that hit every one of `stops`, evenly spaced between neighbours.

    `steps` is the total, shared out by length with at least one between any two stops, or a count for each interval.
    Left out, the stops are the only nodes.
    """

    stops: tuple[float, ...]
    counts: tuple[int, ...]

    def __init__(self, stops: Iterable[float], steps: int | Iterable[int] | None = None) -> None:
        times = increasing(stops, "stops").tolist()
        if len(times) < 2:
            raise InputError(f"{times} hold no interval. Give at least a first and a last time.", "stops")
        if is_list(steps):
            counts = [parse_count(count, "steps") for count in steps]
        else:
            counts = _shared(times, 1 if steps is None else parse_count(steps, "steps"))
        if len(counts) != len(times) - 1 or min(counts) < 1:
            raise InputError(
                f"{steps} do not fit. Give at least 1 for each of the {len(times) - 1} intervals.", "steps"
            )
        object.__setattr__(self, "stops", tuple(times))
        object.__setattr__(self, "counts", tuple(counts))

    @property
    def steps(self) -> int:
        """The number of steps in all."""
        return sum(self.counts)

    @property
    def nodes(self) -> Array:
        """Every time that a step starts or ends at."""
        return np.concatenate([start + dt * np.arange(count) for start, dt, count in self] + [self.stops[-1:]])

    def __iter__(self) -> Iterator[tuple[float, float, int]]:
        """(start, step length, number of steps) for each interval between stops."""
        for (start, end), count in zip(pairwise(self.stops), self.counts, strict=True):
            yield start, (end - start) / count, count

    def refined(self, factor: int = 2) -> TimeGrid:
        """The same stops, with every step cut into `factor`."""
        finer, factor = object.__new__(type(self)), max(int(factor), 1)
        vars(finer).update(vars(self), counts=tuple([factor * count for count in self.counts]))
        return finer


def _shared(times: list[float], steps: int) -> list[int]:
    if steps < 1:
        return [steps]
    shares = [steps * (end - start) / (times[-1] - times[0]) for start, end in pairwise(times)]
    counts = [max(math.floor(share + 1e-9), 1) for share in shares]
    while sum(counts) < steps:
        counts[max(range(len(counts)), key=lambda k: shares[k] / counts[k])] += 1
    while sum(counts) > max(steps, len(counts)):
        counts[min(range(len(counts)), key=lambda k: shares[k] / max(counts[k] - 1, 1e-300))] -= 1
    return counts
