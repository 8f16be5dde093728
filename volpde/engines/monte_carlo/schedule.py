"""The times at which paths are computed, and those at which they are read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from volpde._core.arrays import Array


@dataclass(frozen=True)
class Schedule:
    """Times from 0 that never fall. `marks[k]` numbers the reading taken at `times[k]`, or is −1."""

    times: Array
    marks: Array

    @classmethod
    def through(cls, readings: Array, others: Sequence[float] | Array = ()) -> Schedule:
        """A step to each of the `readings` and `others`.

        Repeats are kept, as steps of length 0, so that moving the times a little leaves their number alone.
        """
        times = np.concatenate([[0.0], np.minimum(others, readings[-1]), readings])
        marks = np.concatenate([np.full(1 + len(others), -1), np.arange(len(readings))])
        order = np.argsort(times, kind="stable")
        return cls(times[order], marks[order])

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @property
    def moves(self) -> int:
        """The steps that take time."""
        return int(np.count_nonzero(np.diff(self.times)))

    def halved(self) -> Schedule:
        """The same with every step cut in two."""
        times, marks = np.empty(2 * self.steps + 1), np.full(2 * self.steps + 1, -1)
        times[::2], times[1::2], marks[::2] = self.times, (self.times[:-1] + self.times[1:]) / 2, self.marks
        return Schedule(times, marks)


def between(edges: Array, parts: int) -> Array:
    """The times that cut each interval between `edges` into equal `parts`."""
    return (edges[:-1, None] + np.diff(edges)[:, None] * np.arange(1, parts) / parts).ravel()
