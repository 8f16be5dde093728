"""Where v and I are likely to go: rough moments and tail bounds, from any model's coefficients."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import Accrual
from volpde.engines.pde import margins
from volpde.engines.pde.domain import kernels
from volpde.engines.problem import Problem
from volpde.engines.segments import segments
from volpde.grids.quadrature import gauss_legendre
from volpde.models import Dynamics

# Each stage is sampled more densely at its start, where fast mean reversion acts.
_CUTS = np.concatenate([[0.0], np.geomspace(2e-4, 1, 28)])
_ROOTS, _WEIGHTS = gauss_legendre(7)
_SAMPLES = np.column_stack([_CUTS[:-1, None] + np.diff(_CUTS)[:, None] * _ROOTS, _CUTS[1:]])
_STEPS = np.diff(_CUTS)
_NUDGE = np.array([1.0, 1.001])


SMALLEST_VARIANCE = 1e-10


def _cells(reach: float) -> tuple[Array, Array, Array]:
    """Cells from v out to v·e^reach: their far ends and their widths in ln v, and their middles as multiples of v."""
    ends = abs(reach) * np.geomspace(1e-4, 1, 96)
    widths = np.diff(ends, prepend=0.0)
    return ends, widths, np.exp(np.sign(reach) * (ends - widths / 2))


_CELLS = {1: _cells(24.0), -1: _cells(-4.0)}


class Stage(NamedTuple):
    """A stretch of time, in years from today, with constant parameters, in which I does or does not accrue."""

    start: float
    end: float
    model: Dynamics
    accruing: bool
    v: float
    """Where the drift alone has taken v by `start`."""

    def path(self, t: Array) -> Array:
        """Where the drift alone has taken v by the times t."""
        return self.model.drift_path(self.v, t - self.start)


@dataclass(frozen=True)
class Moments:
    """The drift's own path m(t), and the scatter around it when the noise is linearised, which is exact for Heston."""

    path: Array
    deviations: Array
    """Of v, at the same times."""
    accrued: float
    """∫m dt over the accrual."""
    accrued_deviation: float
    wander: float
    """How far ∫m dt strays from a straight line."""
    reversion: float
    """∫|∂drift/∂v| dt: how many relaxation times pass."""


@dataclass(frozen=True)
class StateBounds:
    """What can happen from `v0` until `horizon`, but for a probability of about e^−`level`. I accrues from `start`."""

    model: Dynamics
    v0: float
    horizon: float
    level: float
    start: float = 0.0

    @cached_property
    def stages(self) -> list[Stage]:
        stages: list[Stage] = []
        parts = segments(self.model, Accrual(self.horizon, start=self.start))
        for part, end in zip(parts, [*(later.start for later in parts[1:]), self.horizon], strict=True):
            v = float(stages[-1].path(np.array(part.start))) if stages else self.v0
            stages.append(Stage(part.start, end, part.model, part.accruing, v))
        return stages

    @cached_property
    def moments(self) -> Moments:
        table = np.zeros((1 + len(self.stages) * len(_STEPS), kernels.CLOCK + 1))
        table[0, kernels.PATH] = self.v0
        for n, (start, end, model, accruing, v) in enumerate(self.stages):
            path = np.asarray(model.drift_path(v, (end - start) * _SAMPLES), dtype=float)
            middle = (path[:, 3:4] + SMALLEST_VARIANCE) * _NUDGE
            steps, coefficients = (end - start) * _STEPS, model.coefficients(middle)
            kernels.advance_moments(table, n * len(steps), steps, path, _WEIGHTS, middle, coefficients, accruing)
        last = table[-1].tolist()
        return Moments(
            table[:, kernels.PATH],
            table[:, kernels.DEVIATION],
            last[kernels.ACCRUED],
            last[kernels.ACCRUED_VARIANCE] ** 0.5,
            kernels.wander(table, float(self.length)),
            last[kernels.REVERSION],
        )

    @property
    def length(self) -> float:
        """Years of accrual to come."""
        return self.horizon - self.start

    @property
    def mean_variance(self) -> float:
        """The mean of v over the accrual, jumps aside; never quite 0."""
        return max(self.moments.accrued / self.length, SMALLEST_VARIANCE)

    @property
    def dispersion(self) -> float:
        """The deviation of what I gains over its mean, jumps aside."""
        return self.moments.accrued_deviation / (self.mean_variance * self.length)

    @property
    def jump_count(self) -> float:
        """The mean number of jumps."""
        return self.model.jumps.intensity * self.horizon if self.model.jumps else 0.0

    def stage_at(self, t: float) -> Stage:
        """The stage that begins or goes on `t` years from today."""
        return next((stage for stage in self.stages if t < stage.end * (1 - 1e-12)), self.stages[-1])

    @property
    def relaxation_time(self) -> float:
        """Years for which a shock to v lasts."""
        return self.horizon / max(self.moments.reversion, 1.0)

    @property
    def deviations(self) -> float:
        """The number of standard deviations that a normal law exceeds with probability e^−level."""
        return math.sqrt(2 * self.level)

    @cached_property
    def v_jump_reach(self) -> float:
        """Chernoff's bound on what jumps add to v at any one time."""
        jumps = self.model.jumps
        if jumps is None:
            return 0.0
        level = self.level + math.log(min(max(self.jump_count, 1e-2), 1e3))
        lingering = jumps.intensity * self.relaxation_time
        return jumps.variance_mean * (math.sqrt(max(level, 4.0)) + math.sqrt(lingering)) ** 2

    @cached_property
    def v_range(self) -> tuple[float, float]:
        """The lowest and the highest v. The lowest is 0 unless v stays well above it."""
        path, margin = self.moments.path.tolist(), 4 * max(self.moments.deviations.tolist())
        low, high = min(path), max(*path, SMALLEST_VARIANCE)
        upper = max(self._passage(high, 1), high + margin) + self.v_jump_reach
        if low <= margin / 2 and self.model.affine:
            return 0.0, upper
        lower = self._passage(low, -1) if low > 0 else 0.0
        # A strong drift away from the edge makes that bound tight, but the edge must not mark the curvature at v0.
        lower = min(lower, max(low - margin, low / 2))
        return (lower if lower > 0.05 * low else 0.0), upper

    @cached_property
    def calmest(self) -> StateBounds:
        """The accrual as seen from the lowest v at which it may well begin: today's, unless it starts later."""
        if not self.start:
            return self
        lowest = StateBounds(self.model, self.v0, self.start, 0.6 * self.level).v_range[0]
        first = next(stage for stage in self.stages if stage.accruing)
        return StateBounds(first.model, lowest, self.length, self.level)

    def drift_from_zero(self, years: float) -> float:
        """How far the drift carries v off 0 in the last `years` before the horizon."""
        return max(float(self.stages[-1].model.drift(np.zeros(1))[0]), 0.0) * min(years, self.relaxation_time)

    @property
    def dip(self) -> float:
        """A low v that is still reached now and then."""
        return replace(self, level=3.0)._passage(max(float(self.moments.path.min()), 0.1 * self.mean_variance), -1)

    def _passage(self, v: float, sign: int) -> float:
        """The level that the diffusion reaches from v, up or down, with probability e^−level."""
        level = self.level + math.log1p(self.moments.reversion)
        distances, widths, middles = _CELLS[sign]
        levels = v * middles
        coefficients = np.array([stage.model.coefficients(levels) for stage in self.stages])
        action = kernels.passage_action(levels, widths, coefficients, sign, level, float(self.horizon))
        if sign > 0 and is_superlinear(self.stages[-1].model, float(levels[-1])):
            # Such an edge reflects, so what v would have accrued beyond it is lost, and must be small too.
            a = coefficients[-1, 0] / levels**2 + 1e-30
            visit = levels * np.minimum(1 / a, self.relaxation_time) / (self.mean_variance * self.horizon)
            action = np.maximum.accumulate(action - np.log(np.maximum(visit, 1.0)))
        if sign > 0 and action[-1] < self.level - 3:
            raise InputError(
                "v can run off to infinity, or its tail is too heavy for a grid. Strengthen the mean reversion or"
                " weaken the diffusion.",
                "model",
            )
        return v * math.exp(sign * float(np.interp(level, action, distances)))

    @cached_property
    def jump_accrual(self) -> float:
        """The mean of what jumps add to I, by their squares and through v."""
        jumps = self.model.jumps
        if jumps is None:
            return 0.0
        return jumps.intensity * self.length * (jumps.mean_square + jumps.variance_mean * self.relaxation_time / 2)

    @cached_property
    def jump_reach(self) -> float:
        """The most that jumps add to I."""
        jumps = self.model.jumps
        if jumps is None:
            return 0.0
        largest = abs(jumps.mean) + abs(jumps.coupling) * self.v_jump_reach + self.deviations * jumps.std
        count = self.jump_count
        many = count + self.deviations * math.sqrt(3 * count) + 3
        each = jumps.mean_square + jumps.variance_mean * self.relaxation_time
        return largest**2 + self.v_jump_reach * self.relaxation_time + many * each

    @cached_property
    def accrual_reach(self) -> float:
        """The most that I gains. For an affine model the tail of ∫v dt is no heavier than an inverse Gaussian's."""
        reach = self.v_range[1] * self.length
        if self.model.affine:
            mean, deviation = self.mean_variance * self.length, self.moments.accrued_deviation
            scale = 2 * deviation**2 / mean
            reach = min(reach, 1.1 * mean + self.deviations * deviation + self.level * scale)
        return reach + self.jump_reach


def is_superlinear(model: Dynamics, v: float) -> bool:
    """Whether the diffusion grows faster than v, around v. The mean of v then falls short of what its drift says."""
    if model.affine:
        return False
    diffusion = model.coefficients(np.array([v / 2, v]))[0]
    return bool(diffusion[1] > 4.05 * diffusion[0])


def is_reflecting(model: Dynamics, upper: float, diffusion: float, drift: float) -> bool:
    """Whether the edge at v = `upper`, with these coefficients there, takes F_v = 0.

    F_vv = 0 would make F grow in proportion to v, which is the wrong solution if the diffusion outgrows v.
    """
    return diffusion > 0.1 * abs(drift) * upper and is_superlinear(model, upper)


def bounds_of(problem: Problem) -> StateBounds:
    """What can happen to the trade from today's state, but for a share of its tolerance."""
    level = -math.log(margins.TAIL_SHARE * min(problem.solver.tolerance, margins.LOOSEST_TAIL))
    return StateBounds(
        problem.model, problem.model.factors[0].start, problem.accrual.horizon, level, problem.accrual.start
    )
