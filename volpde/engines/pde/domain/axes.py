"""Axes but for their number of nodes, and the v axis that most equations share."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from volpde.engines.pde.domain.bounds import StateBounds
from volpde.engines.pde.domain.frame import MovingFrame
from volpde.engines.pde.margins import MORE_PAST_KINK
from volpde.engines.pde.tuning import NOISY
from volpde.grids import Axis, ClusterAxis, SinhAxis, UniformAxis


class _FittedSinhAxis(SinhAxis):
    """Its stencils are exact for polynomials in the coordinate itself, not in the map's."""

    smooth: ClassVar[bool] = False


class AxisSpec(NamedTuple):
    """An axis but for its number of nodes: sinh around `center`, or uniform if `width` is None.

    `others` are further (center, width) at which the nodes gather.
    """

    lower: float
    upper: float
    center: float = 0.0
    width: float | None = None
    others: tuple[tuple[float, float], ...] = ()
    spare: int = 0
    """Cells that go on, at least, beyond `upper`."""
    is_fitted: bool = False
    """Whether the solution is nearer to a polynomial in the coordinate than to one in its logarithm."""

    def axis(self, count: int) -> Axis:
        if self.spare:
            share = (1 + MORE_PAST_KINK) * (count - 1) / (count - 1 - self.spare) - 1
            return self._replace(spare=0).extended(share).axis(count)
        if self.width is None:
            return UniformAxis(self.lower, self.upper, count)
        if self.others:
            centers, widths = zip((self.center, self.width), *self.others, strict=True)
            return ClusterAxis(self.lower, self.upper, count, centers, widths)
        return (_FittedSinhAxis if self.is_fitted else SinhAxis)(self.lower, self.upper, count, self.center, self.width)

    def extended(self, share: float) -> AxisSpec:
        """The axis with that share more nodes beyond `upper`."""
        if self.width is None:
            return self._replace(upper=self.upper + share * (self.upper - self.lower))
        if self.others:
            return self._replace(upper=float(self.axis(8).position(np.array(1 + share))))
        top = math.asinh((self.upper - self.center) / self.width) + share * self.stretch
        return self._replace(upper=self.center + self.width * math.sinh(top))

    @property
    def stretch(self) -> float:
        """The length of the axis in the coordinate in which it is uniform."""
        if self.width is None:
            return 0.0
        clusters = ((self.center, self.width), *self.others)
        return sum(math.asinh((self.upper - c) / w) - math.asinh((self.lower - c) / w) for c, w in clusters)


def variance_spec(bounds: StateBounds, least_deviation: float = 0.0) -> AxisSpec:
    """The v axis in a fixed frame: dense near 0 if v can go there, else around its mean."""
    path, typical = bounds.moments.path, bounds.mean_variance
    deviation = max(float(bounds.moments.deviations.max()), least_deviation)
    lower, upper = bounds.v_range
    pad = bounds.deviations * least_deviation
    lower, upper = max(min(lower, float(path.min()) - pad), 0.0), max(upper, float(path.max()) + pad)
    if lower == 0 or deviation > NOISY * typical:
        # The solution varies evenly wherever the mean path goes; the noisier v is, the more the region near 0 counts.
        peak = min(max(float(path.max()), typical), 4 * typical)
        width = 0.9 * peak / math.sqrt(1 + 0.1 * (deviation / peak) ** 2)
        if not bounds.model.affine:
            # Noise in proportion to v makes the solution logarithmic all the way down to where v dips.
            width = max(min(width, bounds.dip), width / 30)
        return AxisSpec(lower, upper, 0.0, max(width, _least_width(bounds, upper)))
    return AxisSpec(lower, upper, typical, 2.5 * deviation + float(np.ptp(path)))


def moving_variance(bounds: StateBounds, least_gap: float) -> tuple[MovingFrame, AxisSpec]:
    """A frame whose floor follows the mean of v, and the v axis above that floor."""
    path, deviations = bounds.moments.path + 1e-100, bounds.moments.deviations
    # Relative noise is about constant on the way up, and grows as 1/√m on the way down.
    power = 0.5 if path[-1] < path[0] else 0.0
    gaps = bounds.deviations * deviations / path * path**power
    frame = MovingFrame(
        gap=max(float(gaps.max()), bounds.deviations * least_gap * bounds.mean_variance**power), power=power
    )
    heights = path - frame.floor(path)[0]
    above = np.maximum(bounds.deviations * deviations + bounds.level * deviations**2 / path, heights.max() / 2)
    core = float((heights + above).max())
    return frame, AxisSpec(0.0, core + bounds.v_jump_reach, 0.0, core / 2)


def likely_variance(bounds: StateBounds) -> tuple[float, float]:
    """The default range of v. It starts at 0 only if the drift lifts v off 0, for else the surface is singular."""
    level = max(float(bounds.moments.path.max()), bounds.mean_variance)
    top = min(max(replace(bounds, level=7.0).v_range[1], 4 * level), 9 * level)
    lifts = all(stage.model.drift(np.zeros(1))[0] > 0 for stage in bounds.stages)
    return 0.0 if lifts else float(bounds.moments.path.min()) / 16, top


def window_variance_spec(bounds: StateBounds, low: float, high: float, nearest: float) -> AxisSpec:
    """A v axis for all starting points in [low, high], fine enough at its low end `nearest` years from maturity."""
    bottom, top = replace(bounds, v0=low), replace(bounds, v0=max(high, 1e-3 * bounds.mean_variance))
    lower = max(min(bottom.v_range[0], 0.9 * low), 0.0)
    upper = max(top.v_range[1], 1.1 * high)
    width = min(0.5 * (low + bounds.drift_from_zero(nearest)), bounds.mean_variance + low)
    return AxisSpec(lower, upper, 0.0, max(width, 1e-3 * high, _least_width(bounds, upper)))


def _least_width(bounds: StateBounds, upper: float) -> float:
    """A floor that bounds the length of the axis in ln v.

    A heavy tail puts `upper` at up to 1e10 times the usual v, and the nodes must still resolve the usual v.
    """
    return (1e-9 if bounds.model.affine else 1e-13) * upper
