"""Choosing the region and the axes on which one price is solved."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from volpde.contracts import Accrual, Hinges, Payoff
from volpde.engines.pde.frame import Frame, MovingFrame
from volpde.engines.pde.outlook import Outlook
from volpde.grids import Axis, ClusterAxis, SinhAxis, UniformAxis

# Below this ratio of deviation to mean, the I axis travels with the mean.
_NARROW = 0.07
# The v axis travels too once the drift of v moves the mean of I by this many deviations.
_SWEPT = 14.0
# A narrow law is nearly normal; this factor on its tails allows for the rest.
_SKEW = 1.3
# The share by which the I axis runs on past the last kink, so that its numerical ripples die out before the edge.
MARGIN = 0.3


class Span(NamedTuple):
    """An axis but for its number of nodes: sinh around `center`, or uniform if `width` is None.

    `others` are further (center, width) at which the nodes gather.
    """

    lower: float
    upper: float
    center: float = 0.0
    width: float | None = None
    others: tuple[tuple[float, float], ...] = ()

    def axis(self, count: int) -> Axis:
        if self.width is None:
            return UniformAxis(self.lower, self.upper, count)
        if self.others:
            centers, widths = zip((self.center, self.width), *self.others, strict=True)
            return ClusterAxis(self.lower, self.upper, count, centers, widths)
        return SinhAxis(self.lower, self.upper, count, self.center, self.width)

    def extended(self, share: float) -> Span:
        """The span with that share more nodes beyond `upper`."""
        return self._replace(upper=float(self.axis(8).position(np.array(1 + share))))

    @property
    def stretch(self) -> float:
        """The length of the axis in the coordinate in which it is uniform."""
        if self.width is None:
            return 0.0
        clusters = ((self.center, self.width), *self.others)
        return sum(math.asinh((self.upper - c) / w) - math.asinh((self.lower - c) / w) for c, w in clusters)


@dataclass(frozen=True)
class Domain:
    """The two axes, in the coordinates of `frame`, which by maturity has carried the I axis a distance `travel`."""

    v: Span
    I: Span
    frame: Frame = field(default_factory=Frame)
    travel: float = 0.0
    is_linear: bool = False
    """Whether the payoff is a straight line wherever I can go, so that any I axis is exact."""
    deviations: float = 0.0
    """How many deviations of I the uniform part of its axis spans: a guide to the nodes that it needs."""


def variance_span(outlook: Outlook, least_deviation: float = 0.0) -> Span:
    """The v axis in a fixed frame: dense near 0 if v can go there, else around its mean."""
    path, typical = outlook.moments.path, outlook.typical
    deviation = max(float(outlook.moments.deviations.max()), least_deviation)
    lower, upper = outlook.v_range
    pad = outlook.deviations * least_deviation
    lower, upper = max(min(lower, float(path.min()) - pad), 0.0), max(upper, float(path.max()) + pad)
    if lower == 0 or deviation > 0.3 * typical:
        # The solution varies evenly wherever the mean path goes; the noisier v is, the more the region near 0 counts.
        peak = min(max(float(path.max()), typical), 4 * typical)
        width = 0.9 * peak / math.sqrt(1 + 0.1 * (deviation / peak) ** 2)
        if not outlook.model.affine:
            # Noise in proportion to v makes the solution logarithmic all the way down to where v dips.
            width = max(min(width, outlook.dip), width / 30)
        return Span(lower, upper, 0.0, max(width, 1e-9 * upper))
    return Span(lower, upper, typical, 2.5 * deviation + float(np.ptp(path)))


def is_straight_beyond(payoff: Payoff, x: float) -> bool:
    """Whether the payoff is a straight line from the last kink below x up to x."""
    return isinstance(payoff, Hinges) and not (payoff.root and payoff.derivative(np.array(x)))


def reachable(payoff: Payoff, outlook: Outlook, accrual: Accrual) -> Payoff:
    """The payoff without its kinks, if the law of I is so narrow that none can be reached."""
    mean, deviation = outlook.moments.accrued, outlook.moments.accrued_deviation
    if not isinstance(payoff, Hinges) or outlook.jump_reach or deviation > _NARROW * mean:
        return payoff
    center, reach = accrual.accrued + mean, _SKEW * outlook.deviations * deviation + 1e-9 * mean
    is_clear = all(abs(kink * accrual.period - center) > reach for kink in payoff.kinks)
    return payoff.branch(center / accrual.period) if is_clear else payoff


def choose_domain(outlook: Outlook, payoff: Payoff, accrual: Accrual, may_move: bool = True) -> Domain:
    """The smallest region that decides the price at (v0, accrued), with nodes where the solution bends."""
    moments, accrued = outlook.moments, accrual.accrued
    mean = outlook.typical * outlook.length
    kinks = sorted(kink * accrual.period for kink in payoff.kinks)
    # Even with no noise at all the grid needs some width, but not so much that it takes in a kink needlessly.
    clearance = min((abs(kink - accrued - mean) for kink in kinks), default=math.inf)
    least = max(min(1e-2 * mean, clearance / 30), 3e-8 * (accrued + mean))
    deviation = max(moments.accrued_deviation, least)

    top = accrued + outlook.accrual_reach
    kinks = [kink for kink in kinks if accrued < kink < top]
    is_curved = not isinstance(payoff, Hinges) or payoff.root
    ends_straight = is_straight_beyond(payoff, top / accrual.period)
    if ends_straight and not kinks:
        return Domain(variance_span(outlook, 1e-2 * outlook.typical), Span(accrued, top), is_linear=True)
    if isinstance(payoff, Hinges) and not kinks:
        # A smooth payoff needs no narrow window, and more room keeps the edge from marking the solution.
        top = min(
            [
                2 * top - accrued,
                *(kink * accrual.period * 0.999 for kink in payoff.kinks if kink * accrual.period >= top),
            ]
        )
    elif may_move and deviation < _NARROW * mean:
        end = kinks[-1] - mean if ends_straight else math.inf
        return _travelling(outlook, accrued, deviation, least / mean, end, min(clearance, accrued + mean), bool(kinks))

    v = variance_span(outlook, least / outlook.length)
    upper, margin = (kinks[-1], MARGIN) if ends_straight else (top, 0.0)
    if not is_curved and len(kinks) == 1:
        return Domain(v, Span(accrued, upper).extended(margin), deviations=(upper - accrued) / deviation)
    # √I bends most where I is small, and I is small more often the wider its law. A call is flat there.
    spread = deviation / mean
    low = accrued + max(min(_small_gain(outlook), _small_gain(outlook.calmest)), 1e-8 * mean)
    if outlook.start and is_curved and not v.center and v.width:
        v = v._replace(width=max(min(v.width, variance_span(outlook.calmest).width or v.width), 1e-4 * v.width))
    if not kinks:
        return Domain(v, Span(accrued, upper, accrued, 0.08 * low))
    width = kinks[0] - accrued
    if is_curved and not (isinstance(payoff, Hinges) and payoff.slope == 0):
        width = min(width, low / (1 + 4 * min(spread, 1.0)))
    return Domain(v, Span(accrued, upper, accrued, width).extended(margin), deviations=1 / spread)


def _small_gain(outlook: Outlook) -> float:
    """A gain in I that is low but not rare."""
    mean = outlook.typical * outlook.length
    return mean / (1 + 2 * (outlook.moments.accrued_deviation / mean) ** 2)


def _travelling(
    outlook: Outlook, accrued: float, deviation: float, least_gap: float, end: float, feature: float, has_kink: bool
) -> Domain:
    """A window around the mean of I. Beyond `end` the payoff is straight; it bends on the scale `feature`."""
    moments = outlook.moments
    moving = float(np.ptp(moments.path)) * min(outlook.memory, outlook.length) > _SWEPT * deviation
    if moving:
        frame, v = moving_variance(outlook, least_gap)
        # A floor that stays near 0 saves no nodes, and a moving frame is dear.
        moving = frame.floor(moments.path.max(keepdims=True))[0][0] > 0.25 * moments.path.max()
    if not moving:
        v = variance_span(outlook, least_gap * outlook.typical)
    core = _SKEW * outlook.deviations * deviation + (0.0 if moving else moments.wander)
    width = max(core / 2, feature / 3)
    I = Span(accrued - max(core, width), accrued + core, accrued, width)
    if outlook.jump_reach:
        I = I._replace(upper=max(min(I.upper + outlook.jump_reach, end + core), I.upper))
        I = I.extended(MARGIN) if end < math.inf else I
    deviations = core / deviation if has_kink and feature < 2 * core else 4.0 * (has_kink and outlook.jump_reach > 0)
    return Domain(
        v, I, frame if moving else Frame(moments.accrued / outlook.length), moments.accrued, deviations=deviations
    )


def moving_variance(outlook: Outlook, least_gap: float) -> tuple[MovingFrame, Span]:
    path, deviations = outlook.moments.path + 1e-100, outlook.moments.deviations
    # Relative noise is about constant on the way up, and grows as 1/√m on the way down.
    power = 0.5 if path[-1] < path[0] else 0.0
    gaps = outlook.deviations * deviations / path * path**power
    frame = MovingFrame(
        gap=max(float(gaps.max()), outlook.deviations * least_gap * outlook.typical**power), power=power
    )
    heights = path - frame.floor(path)[0]
    above = np.maximum(outlook.deviations * deviations + outlook.level * deviations**2 / path, heights.max() / 2)
    core = float((heights + above).max())
    return frame, Span(0.0, core + outlook.v_jump_reach, 0.0, core / 2)
