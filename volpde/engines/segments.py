"""A trade's life as segments in which nothing changes. Every method reads its time from here."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from volpde.contracts import Accrual
from volpde.curves import Clock
from volpde.engines.business_time import scale_of
from volpde.models import Dynamics

AT_A_FIXING = 1e-7
"""In periods. A change of parameters this near a fixing is at that fixing."""
# As a share of the life. Cuts that are nearer than this are one.
_SAME_CUT = 1e-11


class Segment(NamedTuple):
    """`length` years from `start`, in which the `model`, with a curve's scale, and the `carry` r − q are constant.

    As today moves on, the length changes at the rate `stretch`. As the rate rises, the carry does at the rate `pace`.
    """

    start: float
    length: float
    model: Dynamics
    accruing: bool
    carry: float
    stretch: float
    pace: float = 1.0

    @property
    def end(self) -> float:
        return self.start + self.length


class Periods(NamedTuple):
    """`count` periods in a row, each `length` years long, that pass through the same `segments` and end in a fixing."""

    segments: list[Segment]
    count: int  # type: ignore[assignment]
    length: float


def segments(
    model: Dynamics,
    life: Accrual,
    carry: float = 0.0,
    *,
    start: float = 0.0,
    end: float | None = None,
    cuts: Iterable[float] = (),
) -> list[Segment]:
    """The `life` from `start` to `end`, in years from today and whatever its fixings.

    It is cut where accrual begins, where the model or the carry changes, and at `cuts`. `carry` is the flat r − q.
    """
    end, slack, found = life.horizon if end is None else end, _SAME_CUT * life.horizon, list[Segment]()
    knots, growths = life.forwards or ((), ())
    inner = sorted({*cuts, *knots})
    phases = (start, life.start, end) if start < life.start < end else (start, end)
    for first, last in pairwise(phases if start < end else ()):
        for early, late, piece in model.pieces(last, first):
            for cut in (*(t for t in inner if t < late - slack), late):
                if cut != late and cut <= early + slack:
                    continue
                if knots:
                    k = min(bisect_right(knots, (early + cut) / 2), len(knots) - 1)
                    carry = (growths[k] - growths[k - 1]) / (knots[k] - knots[k - 1])
                found.append(Segment(early, cut - early, piece, first >= life.start, carry, -float(not found)))
                early = cut
    return found


def periods(
    pieces: Sequence[tuple[float, float, Dynamics]],
    life: Accrual,
    carry: float,
    for_d_time: bool = False,
    clock: Clock | None = None,
) -> Iterator[Periods]:
    """The periods to come, through a model's `pieces` from the first fixing on. One across a change stands alone.

    As time passes the periods shrink in proportion, and the changes draw nearer faster than the fixings do. So
    `for_d_time`, a change at a fixing starts a segment of no length in the period before it. On a `clock` the
    proportion is that of model time.
    """
    begins, _, models = zip(*pieces, strict=True)
    start, ends, model_time = life.start, (*begins[1:], math.inf), clock.model_time if clock else float
    origin = float(model_time(life.start))
    span = float(model_time(life.horizon)) - origin
    margin = -AT_A_FIXING if for_d_time else AT_A_FIXING
    for length, left, growth in life.runs(carry):
        while left:
            first = bisect_right(ends, start + AT_A_FIXING * length)
            if count := math.floor(min((ends[first] - start) / length + margin, left)):
                inside = [Segment(start, length, models[first], True, growth / length, -length / span)]
            else:
                count, changes = 1, ends[first : bisect_right(ends, start + (1 - margin) * length)]
                # Each cut with the speed at which it draws nearer.
                early, late = ((float(model_time(t)) - origin) / span for t in (start, start + length))
                cuts = [(0.0, early), *((min(t - start, length), 1.0) for t in changes), (length, late)]
                inside = [
                    Segment(start + a, b - a, model, True, growth / length, (speed_a - speed_b) * scale_of(model))
                    for ((a, speed_a), (b, speed_b)), model in zip(pairwise(cuts), models[first:], strict=False)
                ]
            yield Periods(inside, count, length)
            start, left = start + count * length, left - count
