"""Choosing the region and the axes on which a claim on variance is solved."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from volpde.contracts import Accrual, Payoff, PiecewiseLinear
from volpde.engines.pde.domain.axes import (
    AxisSpec,
    moving_variance,
    variance_spec,
    window_variance_spec,
)
from volpde.engines.pde.domain.bounds import StateBounds
from volpde.engines.pde.domain.frame import Frame
from volpde.engines.pde.domain.window import Window
from volpde.engines.pde.margins import PAST_KINK, SKEW
from volpde.engines.pde.tuning import LEAST_LIFT, LEAST_NOISE, NARROW, ROOT_FOCUS, SWEEP_IN_I
from volpde.engines.problem import Problem


@dataclass(frozen=True)
class Region:
    """The two axes, in the coordinates of `frame`, which by maturity has carried the I axis a distance `travel`."""

    v: AxisSpec
    I: AxisSpec
    frame: Frame = field(default_factory=Frame)
    travel: float = 0.0
    ends_at_kink: bool = False
    """Whether the I axis is still to be run on past its upper end."""
    is_linear: bool = False
    """Whether the payoff is a straight line wherever I can go, so that any I axis is exact."""
    deviations: float = 0.0
    """How many deviations of I the uniform part of its axis spans: a guide to the nodes that it needs."""


def is_curved(payoff: Payoff) -> bool:
    """Whether the payoff may bend between its kinks."""
    return not isinstance(payoff, PiecewiseLinear) or payoff.root


def is_straight_beyond(payoff: Payoff, x: float) -> bool:
    """Whether the payoff is a straight line from the last kink below x up to x."""
    return isinstance(payoff, PiecewiseLinear) and not (payoff.root and payoff.derivative(np.array(x)))


def reachable(payoff: Payoff, bounds: StateBounds, accrual: Accrual) -> Payoff:
    """The payoff without its kinks, if the law of I is so narrow that none can be reached."""
    mean, deviation = bounds.moments.accrued, bounds.moments.accrued_deviation
    if not isinstance(payoff, PiecewiseLinear) or bounds.jump_reach or deviation > NARROW * mean:
        return payoff
    center, reach = accrual.accrued + mean, SKEW * bounds.deviations * deviation + 1e-9 * mean
    is_clear = all(abs(kink * accrual.period - center) > reach for kink in payoff.kinks)
    return payoff.branch(center / accrual.period) if is_clear else payoff


def price_region(bounds: StateBounds, payoff: Payoff, accrual: Accrual, moving: Sequence[str]) -> Region:
    """The smallest region that decides today's price, with nodes where the solution bends. `moving` axes may move."""
    moments, accrued = bounds.moments, accrual.accrued
    mean = bounds.mean_variance * bounds.length
    kinks = sorted(kink * accrual.period for kink in payoff.kinks)
    # Even with no noise at all the grid needs some width, but not so much that it takes in a kink needlessly.
    clearance = min((abs(kink - accrued - mean) for kink in kinks), default=math.inf)
    least = max(min(LEAST_NOISE * mean, clearance / 30), 3e-8 * (accrued + mean))
    deviation = max(moments.accrued_deviation, least)

    top = accrued + bounds.accrual_reach
    kinks = [kink for kink in kinks if accrued < kink < top]
    ends_straight = is_straight_beyond(payoff, top / accrual.period)
    if ends_straight and not kinks:
        return Region(variance_spec(bounds, LEAST_NOISE * bounds.mean_variance), AxisSpec(accrued, top), is_linear=True)
    if isinstance(payoff, PiecewiseLinear) and not kinks:
        # A smooth payoff needs no narrow window, and more room keeps the edge from marking the solution.
        top = min(
            [
                2 * top - accrued,
                *(kink * accrual.period * 0.999 for kink in payoff.kinks if kink * accrual.period >= top),
            ]
        )
    elif "I" in moving and deviation < NARROW * mean:
        end = kinks[-1] - mean if ends_straight else math.inf
        feature = min(clearance, accrued + mean)
        return _travelling(bounds, accrued, deviation, least / mean, end, feature, bool(kinks), "v" in moving)

    v = variance_spec(bounds, least / bounds.length)
    upper = kinks[-1] if ends_straight else top
    if not is_curved(payoff) and len(kinks) == 1:
        return Region(v, AxisSpec(accrued, upper), ends_at_kink=ends_straight, deviations=(upper - accrued) / deviation)
    # √I bends most where I is small, and I is small more often the wider its law. A call is flat there.
    dispersion = deviation / mean
    low = accrued + max(min(small_gain(bounds), small_gain(bounds.calmest)), 1e-8 * mean)
    if bounds.start and is_curved(payoff) and not v.center and v.width:
        v = v._replace(width=max(min(v.width, variance_spec(bounds.calmest).width or v.width), 1e-4 * v.width))
    if not kinks:
        return Region(v, AxisSpec(accrued, upper, accrued, ROOT_FOCUS * low))
    width = kinks[0] - accrued
    if is_curved(payoff) and not (isinstance(payoff, PiecewiseLinear) and payoff.slope == 0):
        width = min(width, low / (1 + 4 * min(dispersion, 1.0)))
    return Region(v, AxisSpec(accrued, upper, accrued, width), ends_at_kink=ends_straight, deviations=1 / dispersion)


def small_gain(bounds: StateBounds) -> float:
    """A gain in I that is low but not rare."""
    mean = bounds.mean_variance * bounds.length
    return mean / (1 + 2 * (bounds.moments.accrued_deviation / mean) ** 2)


def _travelling(
    bounds: StateBounds,
    accrued: float,
    deviation: float,
    least_gap: float,
    end: float,
    feature: float,
    has_kink: bool,
    may_lift: bool,
) -> Region:
    """A window around the mean of I. Beyond `end` the payoff is straight; it bends on the scale `feature`.

    If it `may_lift`, the v axis follows the mean of v where that sweeps far.
    """
    moments = bounds.moments
    sweep = float(np.ptp(moments.path)) * min(bounds.relaxation_time, bounds.length)
    moving = may_lift and sweep > SWEEP_IN_I * deviation
    if moving:
        frame, v = moving_variance(bounds, least_gap)
        moving = frame.floor(moments.path.max(keepdims=True))[0][0] > LEAST_LIFT * moments.path.max()
    if not moving:
        v = variance_spec(bounds, least_gap * bounds.mean_variance)
    core = SKEW * bounds.deviations * deviation + (0.0 if moving else moments.wander)
    width = max(core / 2, feature / 3)
    I = AxisSpec(accrued - max(core, width), accrued + core, accrued, width)
    if bounds.jump_reach:
        I = I._replace(upper=max(min(I.upper + bounds.jump_reach, end + core), I.upper))
        I = I.extended(PAST_KINK) if end < math.inf else I
    deviations = core / deviation if has_kink and feature < 2 * core else 4.0 * (has_kink and bounds.jump_reach > 0)
    return Region(
        v, I, frame if moving else Frame(moments.accrued / bounds.length), moments.accrued, deviations=deviations
    )


def window_region(problem: Problem, bounds: StateBounds, window: Window) -> Region:
    """Axes that stand still, with their edges pushed outside the window."""
    payoff, period = problem.contract.payoff, problem.accrual.period
    (v_low, v_high), (low, high) = window.ranges["v"], window.ranges["I"]
    nearest = problem.maturity - window.times[-1]
    if nearest < bounds.horizon and len(bounds.stages) == 1:
        # Nothing earlier than the first kept time matters.
        bounds = replace(bounds, horizon=problem.maturity - window.times[0])
    v = window_variance_spec(bounds, v_low, v_high, nearest)
    top = high + replace(bounds, v0=v_high).accrual_reach
    kinks = sorted(kink * period for kink in payoff.kinks if low < kink * period < top)
    # The least that I is likely to gain from any point of the window: nothing finer needs resolving.
    least = 2 * (v.width or 0.0) * min(nearest, bounds.length)
    clusters = [(kink, max(least, kink - high - v_high * bounds.length)) for kink in kinks]
    if is_curved(payoff):
        clusters.append((low, 0.5 * (low + least / 4)))
    if not clusters:
        return Region(v, AxisSpec(low, top), is_linear=True)
    if kinks:
        # Where v is high the kink runs far and stays sharp, so geometric axes need more nodes at their coarse ends.
        v = v._replace(width=2 * (v.width or 0.0), others=((0.0, max(v_high, bounds.mean_variance) / 3),) * 2)
        clusters += [(kinks[0], max((kinks[0] - low) / 3, least))] * 2
    if kinks and is_straight_beyond(payoff, top / period):
        top = max(high, kinks[-1] + max(PAST_KINK * (kinks[-1] - low), 3 * least))
    return Region(v, AxisSpec(low, top, *clusters[0], others=tuple(clusters[1:])))


def scale_over_time_value(payoff: Payoff, accrual: Accrual, bounds: StateBounds) -> float:
    """Roughly the scale of the tolerance over the price of an option at the money, from a lognormal law."""
    if not isinstance(payoff, PiecewiseLinear) or not payoff.kinks:
        return 1.0
    mean, width = bounds.mean_variance * bounds.length, math.sqrt(math.log1p(bounds.dispersion**2)) + 1e-9
    level = (accrual.accrued + mean + bounds.jump_accrual) / accrual.period
    unit = math.sqrt(level) if payoff.root else level
    at_the_money = 0.4 * width * mean / accrual.period * unit / level / (1 + payoff.root)
    gain = max(payoff.kinks[0] * accrual.period - accrual.accrued, 1e-9 * mean)
    z = abs(math.log(gain / mean)) / width
    price = abs(float(payoff(np.array(level)))) + at_the_money * math.exp(-1.25 * z - 0.3 * z**2)
    return min(max(price, 0.01 * unit) / at_the_money, 10.0)
