"""Surfaces of claims on continuously sampled variance, from the law of the variance to come."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import reused
from volpde.contracts import PiecewiseLinear
from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain.accrued import expected_underlying
from volpde.engines.pde.domain.axes import window_variance_spec
from volpde.engines.pde.domain.bounds import StateBounds
from volpde.engines.pde.domain.window import READ_POINTS, Window
from volpde.engines.pde.equation import Accuracy, PricingEquation
from volpde.engines.pde.probes import Probes, probed_points
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.pde.stepped.moving_frame import jumps
from volpde.engines.pde.stepped.moving_frame.correction import Correction
from volpde.engines.pde.stepped.moving_frame.kinks import Kinks
from volpde.engines.pde.stepped.moving_frame.march import BDF_ORDER, March
from volpde.engines.settings import FrameScheme
from volpde.grids import Axis, SinhAxis, UniformAxis
from volpde.grids.interpolation import interpolation_matrix

# A multiple of √V is a call struck at this share of its usual size.
_TINY_STRIKE = 1e-6
_LEAST_NODES = 16
# If nothing lifts v off 0 the mean vanishes there, so the axis starts at this share of the window's lowest v.
_ABOVE_ZERO = 1e-3
# The error is judged at these y around each kink. The first three give a greek's size at the money.
_NEAR_KINK = np.array([0, -1, 1, -4, -3, -2.5, -2, -1.5, -0.7, -0.35, 0.35, 0.7, 1.5, 2, 2.5, 3, 4, 5.5])
# And at these shares of the window in I, for so many values of v.
_PROBES_IN_V = 19
_ACROSS = np.array([0, 1e-4, 1e-3, 1e-2, 0.1, 0.3, 0.6, 1])


class MovingFrameEquation(PricingEquation):
    """The payoff's hinges are read from `Calls`, and what is left of it is straight.

    Its one size is the nodes in y. The steps, the reach and, unless they are given, the nodes in v grow with it.
    """

    coordinates: ClassVar[tuple[str, ...]] = ("v", "I")
    form_of: ClassVar[str] = "variance"
    scheme_name = FrameScheme.label
    window: Window

    def suits(self) -> bool:
        """It needs a positive expected variance everywhere. Of the settings, only a count in v has a meaning in it."""
        problem, window, solver = self.problem, self.window, self.problem.solver
        if window is None or solver.scheme not in (None, FrameScheme()):
            return False
        grid, payoff, bounds = solver.grid, problem.contract.payoff, self.bounds
        has_room = not grid.given or (grid.given == ["v"] and isinstance(grid.v, int) and grid.v >= _LEAST_NODES)
        is_free = has_room and not (solver.order or solver.damping or solver.boundaries)
        is_bent = isinstance(payoff, PiecewiseLinear) and bool(payoff.kinks or (payoff.root and payoff.slope))
        is_lifted = window.ranges["v"][0] > 0 or bounds.drift_from_zero(bounds.horizon) > 0
        return is_free and is_bent and is_lifted and (problem.model.jumps is None or jumps.supports(problem))

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        """The wider the law, the further it is from lognormal."""
        finer = max(tuning.finer(self.problem.solver.tolerance, 1 / margins.FRAME_ORDER), tuning.FRAME_COARSEST)
        nodes = finer * self._usual_nodes
        y = Dimension(2 * round(nodes / 2), margins.FRAME_ORDER, 400, ratio=1.3, multiple=2, least=_LEAST_NODES)
        count = self.problem.solver.grid.v
        return {"y": y, "v": replace(y, size=count, limit=count)} if count else {"y": y}

    def cost(self, sizes: Sizes) -> float:
        march = self._march(*sizes.values())
        return 1e-9 * march.steps * sizes["y"] * len(march.equation.v) ** 3 * tuning.FRAME_NODE_COST

    def report(self, sizes: Sizes) -> dict[str, Any]:
        march = self._march(*sizes.values())
        return {"v": len(march.equation.v), "y": sizes["y"], "t": march.steps}

    def forward(self, values: Array) -> float:
        deviation = self.bounds.moments.accrued_deviation
        return expected_underlying(self.problem.accrual, self.bounds, deviation, self._payoff.root)

    @cached_property
    def accuracy(self) -> Accuracy:
        return Accuracy(self._jumps.error if self._jumps else 0.0)

    @cached_property
    def probes(self) -> Probes:
        return self

    def kinks(self, sizes: Sizes) -> Kinks:
        return self._kinks(*sizes.values())

    def axes(self, sizes: Sizes) -> tuple[Axis, ...]:
        low, high = self.window.ranges["I"]
        return self.kinks(sizes).calls.fine_v, UniformAxis(low, max(high, low + 1e-3 * self._mean), READ_POINTS)

    def slices(self, sizes: Sizes, times: Sequence[float]) -> Iterator[Array]:
        means, I = self.kinks(sizes).calls.means, self.axes(sizes)[1].nodes
        return (self._straight(means[:, n, :, None], n, I) for n in map(self.window.times.index, times[::-1]))

    def probe(self, sizes: Sizes, times: Sequence[float]) -> Array:
        """At points that follow each kink, and then at some that cover the window."""
        kinks = self.kinks(sizes)
        v, chosen = self._probed_v, np.array([self.window.times.index(t) for t in times])
        means = kinks.calls.means[:, chosen] @ interpolation_matrix(kinks.calls.fine_v, v, READ_POINTS - 2).T
        s = self.workspace.fetch("widths", tuple(times), lambda: self._widths(kinks, chosen))[..., None]
        gains = means[0, ..., None] * np.exp(s * (_NEAR_KINK - s / 2))
        # Without noise, rounding alone would decide on which side of a kink a point at the window's edge lies.
        low, high = (end + 1e-6 * means[0, ..., None] * (s < 1e-6) for end in self.window.ranges["I"])
        levels = [kink * kinks.period for kink in self._payoff.kinks]
        near = [np.clip(level - gains, low, high) for level in levels]
        I = np.concatenate([*near, low + (high - low) * _ACROSS], axis=-1)
        points = np.broadcast_arrays(chosen[:, None, None], v[:, None], I)
        bent = kinks.read(range(len(means)), *(x.ravel() for x in points)).reshape(-1, *I.shape)
        return bent + self._straight(means[..., None], points[0], I)

    def at_the_money(self, values: Array) -> Array:
        """A greek's size is the largest near the first kink. The value's is at least about today's."""
        payoff, sizes = self._payoff, np.abs(values)
        floors = sizes[..., :3].max(axis=-1, keepdims=True) if payoff.kinks else np.zeros_like(sizes[..., :1])
        level, bounds = self.forward(values), self.bounds
        if not self.problem.contract.is_swap:
            # Less than the time value of a lognormal law with the same deviation.
            share = self._mean / (self._mean + self.problem.accrual.accrued + bounds.jump_accrual)
            level *= margins.TIME_VALUE * min(_width_of(bounds), margins.TIME_VALUE_WIDTH) * share / (1 + payoff.root)
        floors[0] = np.maximum(sizes[0, ..., :3].min(axis=-1, keepdims=True) * bool(payoff.kinks), level)
        return floors

    def _straight(self, means: Array, time: Array | int, I: Array) -> Array:
        """The quantities of the payoff less its hinges, from those of the mean."""
        payoff = self._payoff
        slope = 0.0 if payoff.root else payoff.slope / self.problem.accrual.period
        if self._jumps:
            jumped = self._jumps.mean_of(self.problem.greeks)[:, time]
            means = means + jumped.reshape(*jumped.shape, *[1] * (means.ndim - jumped.ndim))
        values: Array = slope * (means + 0 * I)
        values[0] += slope * I + payoff.constant + payoff.root * payoff.slope * self._tiny_strike
        return values

    @reused(keep=4)
    def _kinks(self, *counts: int) -> Kinks:
        problem, calls = self.problem, self._march(*counts).calls(self.window.times)
        return Kinks(calls, problem.greeks, self._hinges, self._payoff.root, problem.accrual.period, self._jumps)

    @reused()
    def _march(self, nodes: int, v_nodes: int = 0) -> March:
        """Every margin widens as the nodes grow, so that the error estimate covers it."""
        finer = nodes / self._usual_nodes
        bottom, top = (end * finer**margins.FRAME_WIDENING for end in margins.FRAME_REACH)
        equation = Correction(self._v_axis(finer, v_nodes), SinhAxis(bottom, top, nodes, *tuning.FRAME_CLUSTER))
        first = self._nearest * self._median / (margins.FRAME_START * finer**2)
        step = tuning.FRAME_STEP / finer ** (margins.FRAME_ORDER / BDF_ORDER)
        return March(self.problem, self.bounds, equation, first, self._nearest, step)

    def _v_axis(self, finer: float, count: int) -> Axis:
        bounds, (low, high) = self.bounds, self.window.ranges["v"]
        spec, lift = window_variance_spec(bounds, low, high, self._nearest), bounds.drift_from_zero(self._nearest)
        # The edges keep clear of the window, since the equation is incomplete on them.
        lower = min(spec.lower, low / margins.FRAME_CLEARANCE) or (0.0 if lift else _ABOVE_ZERO * low)
        upper = max(spec.upper, margins.FRAME_CLEARANCE * high)
        focus = tuning.FRAME_FOCUS * math.sqrt(self._median)
        spec = spec._replace(lower=lower, upper=upper, width=focus * (lower + lift))
        stretch = max(spec.stretch, tuning.FRAME_LEAST_STRETCH)
        return spec.axis(count or 1 + round(finer * stretch * self._by_width(tuning.FRAME_V_DENSITY)))

    def _by_width(self, weights: tuple[float, float]) -> float:
        return weights[0] + weights[1] * self._width

    @property
    def _usual_nodes(self) -> float:
        return self._by_width(tuning.FRAME_NODES)

    def _widths(self, kinks: Kinks, times: Array) -> Array:
        weights = interpolation_matrix(kinks.calls.v, self._probed_v, READ_POINTS - 2)
        return np.asarray(np.exp(kinks.calls.log_width[times] @ weights.T))

    @cached_property
    def _probed_v(self) -> Array:
        return probed_points(
            [self._march(self.dimensions["y"].size).equation.v], [self.window.ranges["v"]], _PROBES_IN_V
        )[0]

    @cached_property
    def _nearest(self) -> float:
        """The least time left at which the law matters: that of the last kept time, unless v forgets sooner."""
        return min(self.problem.maturity - self.window.times[-1], self.bounds.length, self.bounds.relaxation_time / 2)

    @cached_property
    def _width(self) -> float:
        """Roughly the largest s in the window."""
        ends = [replace(self.bounds, v0=v) for v in self.window.ranges["v"]]
        return max(_width_of(bounds) for bounds in (*ends, replace(ends[0], horizon=self._nearest, start=0.0)))

    @property
    def _median(self) -> float:
        """Over the mean, in a lognormal law of that width. A wide law has its mass at small values and early times."""
        return math.exp(-(min(self._width, tuning.FRAME_WIDEST) ** 2) / 2)

    @cached_property
    def _payoff(self) -> PiecewiseLinear:
        """The contract's, with any hinge at 0 counted as a slope."""
        payoff = self.problem.contract.payoff
        assert isinstance(payoff, PiecewiseLinear)
        return replace(payoff.branch(0.0), hinges=tuple(hinge for hinge in payoff.hinges if hinge[0] > 0))

    @property
    def _mean(self) -> float:
        return self.bounds.mean_variance * self.bounds.length

    @property
    def _tiny_strike(self) -> float:
        return _TINY_STRIKE * math.sqrt(self._mean / self.problem.accrual.period)

    @cached_property
    def _hinges(self) -> tuple[tuple[float, float], ...]:
        payoff = self._payoff
        return (*payoff.hinges, *[(self._tiny_strike, payoff.slope)] * bool(payoff.root and payoff.slope))

    @cached_property
    def _jumps(self) -> jumps.JumpTables | None:
        if self.problem.model.jumps is None:
            return None
        return jumps.jump_tables(self.problem, self._hinges, self._payoff.root, np.array(self.window.times))


def _width_of(bounds: StateBounds) -> float:
    return math.sqrt(math.log1p(bounds.dispersion**2))
