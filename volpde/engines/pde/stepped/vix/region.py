"""Choosing the v axis on which a contract on the VIX is solved."""

from __future__ import annotations

import math

import numpy as np

from volpde.contracts import PiecewiseLinear
from volpde.engines.pde.domain.axes import AxisSpec, moving_variance, variance_spec
from volpde.engines.pde.domain.bounds import SMALLEST_VARIANCE, StateBounds
from volpde.engines.pde.domain.frame import Frame
from volpde.engines.pde.stepped.vix.squared import SquaredVix
from volpde.engines.pde.tuning import LEAST_NOISE, NOISY, QUIET, SWEEP_IN_V


def price_region(
    bounds: StateBounds, squared: SquaredVix, kinks: tuple[float, ...], may_move: bool
) -> tuple[Frame, AxisSpec]:
    """The axis for one price, with its nodes where v is likely to end."""
    mean, deviation = float(bounds.moments.path[-1]), float(bounds.moments.deviations[-1])
    # The distance over which the solution bends there.
    bend = max(deviation, min((abs(kink - mean) / 8 for kink in kinks), default=0.3 * mean), 1e-8 * mean)
    least = min(LEAST_NOISE * bounds.mean_variance, bend or math.inf)
    speed = max(abs(float(stage.model.drift(np.array([mean]))[0])) for stage in bounds.stages)
    if kinks and may_move and speed * bounds.horizon > SWEEP_IN_V * bend and deviation < QUIET * mean:
        frame, spec = moving_variance(bounds, least / bounds.mean_variance)
        return frame, spec._replace(others=((mean - frame.at(bounds.stages[-1], bounds.horizon)[0], 4 * bend),))
    spec = variance_spec(bounds, least)
    if deviation < NOISY * mean:
        # Some cells lie between the path and each edge, however little noise there is.
        lower = max(min(spec.lower, float(bounds.moments.path.min()) - 1.5 * bend), 0.0)
        spec = AxisSpec(lower, max(spec.upper, float(bounds.moments.path.max()) + 0.7 * bend), mean, 3 * bend)
    if spec.lower < 0.1 * mean or not spec.center:
        spec = _gathered_at_floor(spec, squared, kinks, max(mean, SMALLEST_VARIANCE), deviation)
    if not bounds.model.affine and bounds.v0:
        # Where v moves in proportion to itself, the solution bends on the scale of today's v and is singular at 0.
        others = [*spec.others, (0.0, bounds.v0)] if bounds.v0 < 0.3 * mean else spec.others
        spec = spec._replace(lower=max(spec.lower, 0.7 * bounds.v_range[0]), others=tuple(others))
    return Frame(), spec


def window_axis(
    bounds: StateBounds, squared: SquaredVix, kinks: tuple[float, ...], spec: AxisSpec, nearest: float
) -> AxisSpec:
    """`spec` with nodes gathered where the solution bends, `nearest` years from maturity."""
    spec = _gathered_at_floor(spec, squared, kinks, bounds.mean_variance, bounds.mean_variance)
    # By then diffusion has rounded a kink off over this distance.
    widths = bounds.stages[-1].model.diffusion(np.array(kinks)) * math.sqrt(min(nearest, bounds.relaxation_time))
    return spec._replace(others=tuple((v, max(2 * width, v / 50)) for v, width in zip(kinks, widths, strict=True)))


def within_reach(
    payoff: PiecewiseLinear, squared: SquaredVix, low: float, high: float
) -> tuple[PiecewiseLinear, tuple[float, ...]]:
    """The payoff for v between `low` and `high`, continued smoothly beyond, and the v of the kinks that remain."""
    constant, slope, hinges, kinks = payoff.constant, payoff.slope, [], []
    for strike, weight in payoff.hinges:
        if (v := squared.variance_at(strike)) <= low:
            constant, slope = constant - weight * strike, slope + weight
        elif v < high:
            hinges.append((strike, weight))
            kinks.append(v)
    return PiecewiseLinear(constant, slope, tuple(hinges)), tuple(kinks)


def _gathered_at_floor(
    spec: AxisSpec, squared: SquaredVix, kinks: tuple[float, ...], usual: float, deviation: float
) -> AxisSpec:
    """`spec` with enough nodes near v = 0 for the root in the payoff, and for a strike just above the VIX's floor."""
    floor, level = squared.stack(np.array([0.0, usual]))[0]
    nearest = min(2 * floor / (level - floor + 1e-300) * usual, *(kink / 2 for kink in kinks), usual)
    # The less often v comes near 0, the less that matters.
    width = max(nearest, usual * max(1e-5, 1 - 2 * deviation / usual) ** 2, 1e-5 * usual)
    if spec.center:
        return spec._replace(others=(*spec.others, (0.0, width)))
    return spec._replace(width=min(spec.width or width, width))


def final_range(bounds: StateBounds) -> tuple[float, float]:
    """Where v can be at maturity."""
    mean, deviation = float(bounds.moments.path[-1]), float(bounds.moments.deviations[-1])
    lower, upper = bounds.v_range
    if deviation > QUIET * mean:
        return lower, upper
    reach = 1.2 * bounds.deviations * deviation * (deviation > 1e-9 * mean)
    return max(mean - reach, 0.0), mean + reach * (1 + reach / (mean + 1e-300)) + bounds.v_jump_reach
