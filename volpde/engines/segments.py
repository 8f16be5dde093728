"""The periods between fixings, as segments in which the parameters, the curve's scale and the carry are constant."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from volpde.contracts import Accrual
from volpde.contracts.accrual import Run

# A change of parameters this near a fixing, in periods, is at that fixing.
AT_A_FIXING = 1e-7


class Segment(NamedTuple):
    """`length` years under one `model`. As time passes, the length changes at the rate `stretch`."""

    length: float
    model: Any
    stretch: float


class Alike(NamedTuple):
    """A run whose periods each pass through the same `segments`. The first starts at `start`."""

    start: float
    run: Run
    segments: list[Segment]


def alike_periods(
    pieces: Sequence[tuple[float, float, Any]], accrual: Accrual, carry: float, for_d_time: bool = False
) -> Iterator[Alike]:
    """The periods to come, through a model's `pieces` from the first fixing on. One across a change stands alone.

    As time passes the periods shrink in proportion, and the changes draw nearer faster than the fixings do. So
    `for_d_time`, a change at a fixing starts a segment of no length in the period before it.
    """
    begins, _, models = zip(*pieces, strict=True)
    start, ends, span = accrual.start, (*begins[1:], math.inf), accrual.horizon - accrual.start
    margin = -AT_A_FIXING if for_d_time else AT_A_FIXING
    for length, left, growth in accrual.runs(carry):
        while left:
            first = bisect_right(ends, start + AT_A_FIXING * length)
            if count := math.floor(min((ends[first] - start) / length + margin, left)):
                segments = [Segment(length, models[first], -length / span)]
            else:
                count, changes = 1, ends[first : bisect_right(ends, start + (1 - margin) * length)]
                # Each cut with the speed at which it draws nearer.
                cuts = [(0.0, (start - accrual.start) / span), *((min(t - start, length), 1.0) for t in changes)]
                cuts.append((length, (start + length - accrual.start) / span))
                each = zip(pairwise(cuts), models[first:], strict=False)
                segments = [Segment(b[0] - a[0], model, a[1] - b[1]) for (a, b), model in each]
            yield Alike(start, Run(length, count, growth), segments)
            start, left = start + count * length, left - count
