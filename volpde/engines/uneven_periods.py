"""The periods between fixings on curves, cut where the model's parameters change."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from volpde.contracts import Accrual
from volpde.contracts.accrual import Run
from volpde.models import Model

# A change of parameters this near a fixing, in periods, is at that fixing.
_SLACK = 1e-7


class Alike(NamedTuple):
    """A run whose periods each pass through `parts`: a length, and the model in force."""

    run: Run
    parts: list[tuple[float, Model]]


def alike_periods(pieces: Sequence[tuple[float, float, Model]], accrual: Accrual, carry: float) -> Iterator[Alike]:
    """The periods to come, through a model's `pieces` from the first fixing on. One across a change stands alone."""
    begins, _, models = zip(*pieces, strict=True)
    start, ends = accrual.start, (*begins[1:], math.inf)
    for length, left, growth in accrual.runs(carry):
        while left:
            first = bisect_right(ends, start + _SLACK * length)
            if count := math.floor(min((ends[first] - start) / length + _SLACK, left)):
                parts = [(length, models[first])]
            else:
                last = bisect_right(ends, start + (1 - _SLACK) * length)
                cuts, count = (0.0, *(end - start for end in ends[first:last]), length), 1
                parts = [(b - a, piece) for (a, b), piece in zip(pairwise(cuts), models[first:], strict=False)]
            yield Alike(Run(length, count, growth), parts)
            start, left = start + count * length, left - count
