"""The law of Y, what the jumps to come add to the variance, from its Laplace transform.

Y is a compound Poisson sum, independent of the diffusion, so ln E e^(−sY) is λ times the integral of one jump's effect.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts import Accrual
from volpde.engines.pde.modes.inversion.series import BLOCK, USUAL_TERMS, block_series
from volpde.engines.pde.stepped.moving_frame.one_jump import Effect, OverTime, linear_effect, whole_effect
from volpde.engines.problem import Problem
from volpde.engines.segments import segments
from volpde.models import Dynamics, Jumps
from volpde.models.dynamics import sensitivities

# The inversion magnifies rounding, so a difference needs a longer step than `bumps` takes: this share of a scale.
_STEP = 8e-4
# The least scale of σ, and the largest of the coupling.
_LEAST_SIGMA, _MOST_COUPLING = 0.25, 10.0
_DAMPING, _FILTER_DEPTH = 20.0, 32.0
# A series has at least so many terms, and more for each peak of the law: of one jump's width, or of the sum's.
_LEAST_TERMS, _TERMS_PER_PEAK, _TERMS_PER_DEVIATION = USUAL_TERMS + 8, 3, 5
# The transform is the chance of Y = 0 at the first of these, and its slope is the mean at the second.
_HUGE, _TINY = 1e26, 1e-40
# A value that is this many deviations out is hardly ever seen.
_FAR = 6


class JumpLaw:
    """Y at `times` on the contract's clock.

    Results have a row for the value and for each of `greeks`, those of the problem's that Y depends on. A last row,
    the change that one more jump makes, shows the shape of the law even where the intensity is 0.
    """

    def __init__(self, problem: Problem, times: Array) -> None:
        model, self.horizon = problem.model, problem.accrual.horizon
        assert model.jumps is not None
        self.jumps, self._life = model.jumps, Accrual(self.horizon, start=problem.accrual.start)
        self._parts = segments(model, self._life)[::-1]
        self._now = np.clip(np.asarray(times, dtype=float) - problem.today, 0.0, self.horizon)
        self._own, *slopes = sensitivities(self._terms, model, problem.parameters)
        self._slopes = {f"d_{p}": slope for p, slope in zip(problem.parameters, slopes, strict=True) if slope.any()}
        self.greeks = tuple(name for name in problem.greeks if name in self._slopes or name == "d_time")
        self.one = np.eye(len(self.greeks) + 2)[0]
        self._blocks: dict[int, tuple[Array, Array]] = {}
        self.means = self._exponent(np.array([_TINY + 0j]), linear_effect)[..., 0].real / -_TINY

    def atoms(self) -> Array:
        """P(Y = 0), of shape (times, rows)."""
        return self.one + self._less_one(np.array([_HUGE + 0j]))[..., 0].real

    def at(self, z: Array) -> Array:
        """E(Y − z)⁺, P(Y > z) and the density, of shape (3, times, rows, z), at positive z."""
        blocks = np.floor(np.log(z) / math.log(BLOCK)).astype(int)
        values = np.empty((3, *self.means.shape, len(z)))
        for block in np.unique(blocks).tolist():
            (s, terms), inside = self._series(block), blocks == block
            waves = np.vander(np.exp((s[0] - s[1]) * z[inside]), len(s), increasing=True)
            sums = terms.reshape(-1, len(s)).view(float) @ waves.view(float).T
            values[..., inside] = sums.reshape(*values.shape[:3], -1) * np.exp(s[0].real * z[inside])
        return values

    def _series(self, block: int) -> tuple[Array, Array]:
        """s, and the terms of three series, which hold on the block from z = BLOCK^block."""
        if block not in self._blocks:
            low, deviations = BLOCK**block, math.sqrt(self.jumps.intensity * self.horizon)
            # In √z, each number of jumps makes a peak as wide as one jump's deviation.
            peaks = math.sqrt(low) / self.jumps.std if low < reach(self.jumps, self.horizon) ** 2 else 0.0
            terms = _LEAST_TERMS + int(max(_TERMS_PER_PEAK * peaks, _TERMS_PER_DEVIATION * deviations))
            s, weights = block_series(low, terms, _DAMPING, _FILTER_DEPTH)
            less_one = self._less_one(s)
            transforms = np.array([(self.means[..., None] + less_one / s) / s, -less_one / s, less_one])
            # A constant is a spike at 0, which the filter removes the better the smaller it is.
            transforms[2] -= less_one[..., -1:].real
            self._blocks[block] = s, np.ascontiguousarray(transforms * weights)
        return self._blocks[block]

    def _less_one(self, s: Array) -> Array:
        """E e^(−sY) − 1, of shape (times, rows, s)."""
        rows = self._exponent(s, whole_effect)
        rows[:, 1:] *= np.exp(rows[:, :1])
        rows[:, 0] = np.expm1(rows[:, 0])
        return rows

    def _exponent(self, s: Array, effect: Effect) -> Array:
        """ln E e^(−sY), of shape (times, rows, s)."""
        intensity, own = self._own[0], self._own[1:]
        over_time = OverTime(effect, s, self._parts, self._now, own)
        total = over_time.total(own)

        def greek(name: str) -> Array:
            if name == "d_time":
                return -intensity * over_time.integrand()
            in_intensity, slope = self._slopes[name][0] * total, self._slopes[name][1:]
            if not slope.any():
                return in_intensity
            # The formulas are smooth across κ = 0 and σ = 0, so the difference can be central.
            step = _STEP / np.abs(slope / self._scales).max()
            up, down = (over_time.total(own + side * step * slope) for side in (1, -1))
            return in_intensity + intensity * (up - down) / (2 * step)

        per_jump = total / np.maximum(self.horizon - self._now, _TINY)[:, None]
        return np.stack([intensity * total, *map(greek, self.greeks), per_jump], axis=1)

    def _terms(self, model: Dynamics) -> Array:
        """All that Y depends on: the intensity, and then the terms of `OverTime`."""
        laws = [part.model.affine for part in segments(model, self._life)[::-1]] if self.jumps.variance_mean else []
        return np.append(model.jumps or (), [(law.kappa, law.sigma_v) for law in laws if law])

    @cached_property
    def _scales(self) -> Array:
        """For each of the terms of `OverTime`, a move that changes the law appreciably."""
        std, rise = self.jumps.std, self.jumps.variance_mean or 1.0
        reversions = np.maximum(self._own[len(self.jumps) :].reshape(-1, 2), [1 / self.horizon, _LEAST_SIGMA])
        return np.append([std, std, rise, min(std / rise, _MOST_COUPLING)], reversions)


def reach(jumps: Jumps, horizon: float) -> float:
    """A value that the root of the sum of the squared jumps hardly ever exceeds, if they are not coupled."""
    mean = jumps.intensity * horizon
    # The last term is for the tail of a small mean, which is far heavier than a normal law's.
    count = 1 + mean + _FAR * (math.sqrt(mean) + min(mean, 1) ** 0.2)
    return math.sqrt(count) * math.hypot(jumps.mean, jumps.std) + _FAR * jumps.std
