"""Where v and I are likely to go: rough moments and tail bounds, from any model's coefficients."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from volpde.arrays import Array
from volpde.errors import InputError
from volpde.models import Model

# Each stage is sampled more densely at its start, where fast mean reversion acts.
_CUTS = np.concatenate([[0.0], np.geomspace(2e-4, 1, 28)])
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(7)
_SAMPLES = np.column_stack([_CUTS[:-1, None] + np.diff(_CUTS)[:, None] * (1 + _ROOTS) / 2, _CUTS[1:]])
_RUNGS = np.concatenate([[0.0], np.geomspace(1e-4, 1, 96)])
_ENERGIES = np.array([0.1, 0.25, 0.5, 1.0, 2.0, 4.0])[:, None]

SMALLEST_VARIANCE = 1e-10


class Stage(NamedTuple):
    """A stretch of time, in years from today, with constant parameters, in which I does or does not accrue."""

    start: float
    end: float
    model: Model
    accruing: bool
    v: float
    """Where the drift alone has taken v by `start`."""

    def path(self, t: Array) -> Array:
        """Where the drift alone has taken v by the times t."""
        return self.model.drift_path(self.v, t - self.start)


@dataclass(frozen=True)
class Moments:
    """The drift's own path m(t), and the spread around it when the noise is linearised, which is exact for Heston."""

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
class Outlook:
    """What can happen from `v0` until `horizon`, but for a probability of about e^−`level`. I accrues from `start`."""

    model: Model
    v0: float
    horizon: float
    level: float
    start: float = 0.0

    @cached_property
    def stages(self) -> list[Stage]:
        phases = [(self.model.pieces(self.start), False)] if self.start > 0 else []
        stages: list[Stage] = []
        for pieces, accruing in [*phases, (self.model.pieces(self.horizon, self.start), True)]:
            for start, end, model in pieces:
                v = float(stages[-1].path(np.array(start))) if stages else self.v0
                stages.append(Stage(start, end, model, accruing, v))
        return stages

    @cached_property
    def moments(self) -> Moments:
        path, variances, totals, clock = [self.v0], [0.0], [0.0], [self.start]
        covariance = accrued_variance = reversion = 0.0
        for stage in self.stages:
            length = stage.end - stage.start
            samples = stage.model.drift_path(stage.v, length * _SAMPLES)
            middle = samples[:, 3] + SMALLEST_VARIANCE
            spread, drift = stage.model.coefficients(np.array([middle, middle * 1.001]))
            steps = length * (_CUTS[1:] - _CUTS[:-1])
            decays = np.maximum((drift[0] - drift[1]) / (0.001 * middle) * steps, -5.0) + 1e-12
            means = -np.expm1(-decays) / decays
            for dt, decay, mean, noise in np.array([steps, np.exp(-decays), means, 2 * spread[0]]).T.tolist():
                variances.append(variances[-1] * decay**2 + noise * dt * mean * (1 + decay) / 2)
                if stage.accruing:
                    before, covariance = (
                        covariance,
                        covariance * decay + (variances[-2] + variances[-1]) / 2 * dt * mean,
                    )
                    accrued_variance += (before + covariance) * dt
            path += samples[:, -1].tolist()
            reversion += float(np.abs(decays).sum())
            if stage.accruing:
                totals += (totals[-1] + np.cumsum(steps / 2 * (samples[:, :-1] @ _WEIGHTS))).tolist()
                clock += (stage.start + length * _CUTS[1:]).tolist()
        straight = totals[-1] * (np.array(clock) - self.start) / self.length
        wander = float(np.abs(np.array(totals) - straight).max())
        return Moments(np.array(path), np.sqrt(variances), totals[-1], accrued_variance**0.5, wander, reversion)

    @property
    def length(self) -> float:
        """Years of accrual to come."""
        return self.horizon - self.start

    @property
    def typical(self) -> float:
        """The mean of v over the accrual, jumps aside; never quite 0."""
        return max(self.moments.accrued / self.length, SMALLEST_VARIANCE)

    @property
    def memory(self) -> float:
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
        level = self.level + math.log(min(max(jumps.intensity * self.horizon, 1e-2), 1e3))
        return jumps.variance_mean * (math.sqrt(max(level, 4.0)) + math.sqrt(jumps.intensity * self.memory)) ** 2

    @cached_property
    def v_range(self) -> tuple[float, float]:
        """The lowest and the highest v. The lowest is 0 unless v stays well above it."""
        path, margin = self.moments.path, 4 * float(self.moments.deviations.max())
        low, high = float(path.min()), max(float(path.max()), SMALLEST_VARIANCE)
        upper = max(self._passage(high, 1), high + margin) + self.v_jump_reach
        if low <= margin / 2 and self.model.affine:
            return 0.0, upper
        lower = self._passage(low, -1) if low > 0 else 0.0
        # A strong drift away from the edge makes that bound tight, but the edge must not mark the curvature at v0.
        lower = min(lower, max(low - margin, low / 2))
        return (lower if lower > 0.05 * low else 0.0), upper

    @cached_property
    def calmest(self) -> Outlook:
        """The accrual as seen from the lowest v at which it may well begin: today's, unless it starts later."""
        if not self.start:
            return self
        lowest = Outlook(self.model, self.v0, self.start, 0.6 * self.level).v_range[0]
        first = next(stage for stage in self.stages if stage.accruing)
        return Outlook(first.model, lowest, self.length, self.level)

    def lift(self, years: float) -> float:
        """How far the drift carries v off 0 in the last `years` before the horizon."""
        return max(float(self.stages[-1].model.drift(np.zeros(1))[0]), 0.0) * min(years, self.memory)

    @property
    def dip(self) -> float:
        """A low v that is still reached now and then."""
        return replace(self, level=3.0)._passage(max(float(self.moments.path.min()), 0.1 * self.typical), -1)

    def _passage(self, v: float, sign: int) -> float:
        """The level that the diffusion reaches from v, up or down, with probability e^−level.

        With y = ln v, drift μ and half-variance a, the bound is exp(E·T − ∫p dy) for any E, where a·p² + μ·p = E.
        """
        level = self.level + math.log1p(self.moments.reversion)
        distances = _RUNGS * (24.0 if sign > 0 else 4.0)
        rungs = v * np.exp(sign * (distances[1:] + distances[:-1]) / 2)
        energy = _ENERGIES * level / self.horizon
        momentum = np.inf
        for stage in self.stages:
            spread, drift = stage.model.coefficients(rungs)
            a = spread / rungs**2 + 1e-30
            mu = sign * (drift / rungs - a)
            root = np.sqrt(mu**2 + 4 * a * energy) + np.abs(mu)
            momentum = np.minimum(momentum, np.where(mu > 0, 2 * energy / root, root / (2 * a)))
        action = (np.cumsum(momentum * np.diff(distances), axis=1) - energy * self.horizon).max(axis=0)
        if sign > 0 and is_superlinear(self.stages[-1].model, float(rungs[-1])):
            # Such an edge reflects, so what v would have accrued beyond it is lost, and must be small too.
            visit = rungs * np.minimum(1 / a, self.memory) / (self.typical * self.horizon)
            action = np.maximum.accumulate(action - np.log(np.maximum(visit, 1.0)))
        if sign > 0 and action[-1] < self.level - 3:
            raise InputError(
                "v can run off to infinity, or its tail is too heavy for a grid. Strengthen the mean reversion or"
                " weaken the diffusion.",
                "model",
            )
        return v * math.exp(sign * float(np.interp(level, action, distances[1:])))

    @cached_property
    def jump_accrual(self) -> float:
        """The mean of what jumps add to I, by their squares and through v."""
        jumps = self.model.jumps
        if jumps is None:
            return 0.0
        return jumps.intensity * self.length * (jumps.mean_square + jumps.variance_mean * self.memory / 2)

    @cached_property
    def jump_reach(self) -> float:
        """The most that jumps add to I."""
        jumps = self.model.jumps
        if jumps is None:
            return 0.0
        largest = abs(jumps.mean) + abs(jumps.coupling) * self.v_jump_reach + self.deviations * jumps.std
        count = jumps.intensity * self.horizon
        many = count + self.deviations * math.sqrt(3 * count) + 3
        each = jumps.mean_square + jumps.variance_mean * self.memory
        return largest**2 + self.v_jump_reach * self.memory + many * each

    @cached_property
    def accrual_reach(self) -> float:
        """The most that I gains. For an affine model the tail of ∫v dt is no heavier than an inverse Gaussian's."""
        reach = self.v_range[1] * self.length
        if self.model.affine:
            mean, deviation = self.typical * self.length, self.moments.accrued_deviation
            scale = 2 * deviation**2 / mean
            reach = min(reach, 1.1 * mean + self.deviations * deviation + self.level * scale)
        return reach + self.jump_reach


def is_superlinear(model: Model, v: float) -> bool:
    """Whether the diffusion grows faster than v, around v. The mean of v then falls short of what its drift says."""
    if model.affine:
        return False
    spread = model.coefficients(np.array([v / 2, v]))[0]
    return bool(spread[1] > 4.05 * spread[0])


def tail_level(tolerance: float) -> float:
    """How improbable a region must be for a grid to leave it out."""
    return math.log(30 / min(tolerance, 1e-4))
