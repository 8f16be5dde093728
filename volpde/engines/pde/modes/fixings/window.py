"""The axes of a surface with fixings. They follow the fronts that a kink leaves in v and in I.

With n returns in the time τ, a front in v is about √(2v²/n + σ²τv/3) wide.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts import PiecewiseLinear
from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.engines.pde.domain.bounds import StateBounds
from volpde.engines.pde.domain.window import Window
from volpde.engines.pde.modes.schedule import Schedule
from volpde.engines.pde.refinement import Dimension

LAST_FEW = 3
"""With fewer returns to come than this, a surface is not smooth."""

# Nodes in v: so many; more for each unit of stretch; and more for each front that fits into such a unit.
_NODES, _NODES_PER_STRETCH, _NODES_PER_FRONT = 24, 1.2, 1.7
# For each unit of stretch: in v for a root's layer at 0; in I for a smooth payoff, for a kink, and for each front.
_ROOT_DENSITY, _SMOOTH_DENSITY, _KINK_DENSITY, _FRONT_DENSITY = 6.0, 4.0, 10.5, 3.0


@dataclass(frozen=True)
class Fronts:
    """Those of a trade over `window`, whose v is stored on `stored`."""

    schedule: Schedule
    bounds: StateBounds
    window: Window
    stored: AxisSpec
    is_still: bool

    @cached_property
    def width(self) -> float:
        """That of the v axis: above it the nodes are spaced in ln v.

        Below v = σ²τn/6 Chebyshev nodes gather enough by themselves. To gather them further starves the fronts at
        high v, and those ring throughout the axis.
        """
        returns = min(self._nearest, self.bounds.length) / self.schedule.interval
        turn, layer = self._noise * min(self._nearest, self.bounds.relaxation_time) * returns / 6, self._layer
        return layer + min(1.5 * turn, self.stored.upper / 2, 4 * layer)

    def nodes(self, stretch: float, is_kinked: bool) -> float:
        """For a v axis of that `stretch`: enough for the fronts of a kink, or for a root's layer at v = 0."""
        # Where v stands still nothing smooths a front, and nodes are cheap.
        fronts = is_kinked * (1 + self.is_still) * _NODES_PER_FRONT * self._sharpness
        nodes = _NODES + stretch * (_NODES_PER_STRETCH + fronts)
        has_layer = self._is_curved and not (is_kinked or self.is_still)
        nodes = max(nodes, _NODES / 2 + stretch * _ROOT_DENSITY * has_layer)
        is_rough = self._nearest < self.schedule.before_end(LAST_FEW + 0.5) and (is_kinked or has_layer)
        return nodes * (tuning.GROWTH[0] if is_rough else 1.0)

    def accrued_axis(self) -> tuple[AxisSpec, Dimension]:
        """The stored I axis, whose nodes gather at each kink and at a root's steep end."""
        years, (low, high) = min(self._nearest, self.bounds.length), self.window.ranges["I"]
        # The least that I is likely to gain, and less still where few returns round off a kink or a root only a little.
        least = self._layer * years * min(years / self.schedule.interval / 8, 1.0)
        # A large σ holds v near 0 for long, so that it gains less again.
        least *= min(max(self._layer / (self._noise * years + 1e-300), 0.03) * 2, 1.0)
        high = max(high, low + 1e-2 * self._layer * years)
        clusters = [(min(kink, high), max(least, kink - high)) for kink in self._kinks if kink > low]
        clusters += [(low, low + least / 4)] * self._is_curved
        I = AxisSpec(low, high, *clusters[0], others=tuple(clusters[1:])) if clusters else AxisSpec(low, high)
        fronts = _FRONT_DENSITY * self._sharpness * (tuning.GROWTH[0] if self.is_still else 1.0)
        density = max(_KINK_DENSITY, fronts) if self._kinks else _SMOOTH_DENSITY
        count = 12 + round(tuning.finer(self.schedule.problem.solver.tolerance, 0.15) * density * I.stretch)
        return I, Dimension(min(count, 1000), margins.SPECTRAL_ORDER, 2000)

    def filtered(self, times: tuple[float, ...], accrued: Array) -> Array:
        """How far to filter d_v0_v0, of shape (times, 1, accrued).

        A front at high v, or the edge, leaves a ripple all along the axis. It is too small to see in the value, but
        two derivatives magnify it where the nodes are dense. Only close to a kink or a root is there real detail.
        """
        distance = np.abs(accrued[:, None] - np.array(self._kinks + [0.0] * self._is_curved)).min(axis=1, initial=1e100)
        near = 4 * self.width * (self.bounds.horizon - np.array(times))[:, None, None]
        return np.asarray(distance**2 / (distance**2 + near**2))

    @cached_property
    def _sharpness(self) -> float:
        """One over the width in ln v of the sharpest front at the top of the window."""
        bounds, v = self.bounds, self.stored.upper
        left = np.minimum(self.schedule.problem.maturity - np.array(self.window.times), bounds.length)
        memory = left / (1 + left * bounds.moments.reversion / (2 * bounds.horizon))
        mean = v * memory + bounds.mean_variance * (left - memory)
        spread = np.sqrt(2 * mean**2 * self.schedule.interval / left + self._noise * mean * memory**2 / 3)
        return float((v * memory / spread).max())

    @cached_property
    def _noise(self) -> float:
        """The least σ² = diffusion²/v of any stage, at the mean of v."""
        v = np.array([self.bounds.mean_variance])
        return min(float(2 * stage.model.coefficients(v)[0, 0] / v[0]) for stage in self.bounds.stages)

    @property
    def _nearest(self) -> float:
        """The years left at the last time."""
        return self.schedule.problem.maturity - self.window.times[-1]

    @property
    def _layer(self) -> float:
        return self.stored.width or 0.0

    @property
    def _kinks(self) -> list[float]:
        problem = self.schedule.problem
        return [kink * problem.accrual.period for kink in problem.contract.payoff.kinks]

    @property
    def _is_curved(self) -> bool:
        payoff = self.schedule.problem.contract.payoff
        return not isinstance(payoff, PiecewiseLinear) or payoff.root
