"""Expected payoffs from the Laplace transform L of X, the sum of the squared returns to come.

P(X > x) is a damped Fourier series on each of a ladder of blocks [x, 3x]. A smooth filter ends the series, so it
needs the law to be smooth only near the block: the spike that few returns leave at X = 0 does no harm.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from volpde.arrays import Array
from volpde.contracts import Hinges, Payoff

Function = Callable[[Array], Array]

USUAL_TERMS = 56

# A block covers these fractions of half the period of its series.
_LOW, _HIGH = 0.4, 1.2
# X counts as positive beyond this fraction of its usual size.
_TINY = 1e-11
_GROUP = 8
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def _taper(terms: int, depth: float) -> Array:
    """A filter that falls from 1 to 0 as steeply as it can while damping by e^−`depth` all that is a block away."""
    width = min(terms - 1, round(1.6 * depth))
    slope = np.exp(width / 1.6 * np.sqrt(1 - np.linspace(-1, 1, width + 1) ** 2))
    return np.concatenate([np.ones(terms - 1 - width), np.cumsum(slope)[::-1] / slope.sum()])


@dataclass(frozen=True, eq=False)
class Inversion:
    """`mean()` has `shape`, (quantities, states), and `transform(s)` one more dimension: the value, then each greek.

    The row `accrual`, if any, is filled here with the derivative in what has accrued. X is usually near `scale`,
    and never above `largest`. Every cut-off tightens with `terms`, so that one error estimate covers them all.
    """

    transform: Callable[[Array], Array]
    mean: Callable[[], Array]
    shape: tuple[int, int]
    accrual: int | None
    scale: float
    largest: float
    terms: int

    @property
    def _damping(self) -> float:
        return min(5.5 + 3.3 * math.log(self.terms), 26.0)

    @property
    def _negligible(self) -> float:
        return 2 * math.exp(-self._damping)

    @cached_property
    def _one(self) -> Array:
        """The quantities of a payoff of 1."""
        one = np.zeros((*self.shape, 1))
        one[0] = 1.0
        return one

    def expect(self, payoff: Payoff, accrued: Array, period: float) -> Array:
        """E[payoff((accrued + X)/period)], of shape (quantities, states, accrued)."""
        if not isinstance(payoff, Hinges):
            return self._formula(lambda I: payoff(I / period), accrued, [kink * period for kink in payoff.kinks])
        total, slope = payoff.constant * self._one + 0 * accrued, payoff.slope + 0 * accrued
        for strike, weight in payoff.hinges:
            room = (strike**2 if payoff.root else strike) * period - accrued
            passed = room <= _TINY * self.scale
            ahead = ~passed & (room < self.largest)
            total -= weight * strike * passed * self._one
            slope = slope + weight * (passed | (ahead & (not payoff.root)))
            if ahead.any() and payoff.root:
                total[..., ahead] += weight * self._above(np.sqrt, accrued[ahead], room[ahead]) / math.sqrt(period)
            elif ahead.any():
                total[..., ahead] -= weight * (accrued[ahead] * self._one + self._capped(room[ahead])) / period
        if slope.any():
            total += slope * (self._root(accrued) / math.sqrt(period) if payoff.root else self._mean(accrued) / period)
        return total

    def _mean(self, accrued: Array) -> Array:
        mean = self.mean()[..., None] + accrued * self._one
        if self.accrual:
            mean[self.accrual] = 1.0
        return mean

    def _shifted(self, s: Array) -> Array:
        rows = self.transform(s).copy()
        if self.accrual:
            rows[self.accrual] = -s * rows[0]
        return rows

    def _rung(self, x: float) -> int:
        return math.floor(math.log(x / (0.5 * self.scale), _HIGH / _LOW))

    def _start(self, rung: int) -> float:
        return 0.5 * self.scale * (_HIGH / _LOW) ** rung

    @cached_property
    def _series(self) -> Callable[[int], tuple[Array, Array]]:
        """For a rung of the ladder, s and c such that P(X > x) = Re Σ c·e^{sx} on its block."""
        k = np.arange(self.terms)
        taper = _taper(self.terms, 0.6 * self._damping + 16) / (1 + (k == 0))

        @lru_cache(maxsize=64)
        def series(rung: int) -> tuple[Array, Array]:
            half_period = self._start(rung) / _LOW
            s = (self._damping / 2 + 1j * math.pi * k) / half_period
            return s, (self._one - self._shifted(s)) * taper / (s * half_period)

        return series

    def _survival(self, rung: int, x: float) -> Array:
        """P(X > x) in each state."""
        s, c = self._series(rung)
        return (c[0] @ np.exp(s * x)).real

    def _capped(self, levels: Array) -> Array:
        """E[min(X, level)] for each of `levels`."""
        rungs, capped = np.array([self._rung(level) for level in levels]), np.empty((*self.shape, len(levels)))
        for rung in set(rungs.tolist()):
            s, c = self._series(rung)
            capped[..., rungs == rung] = (c @ (np.exp(np.outer(s, levels[rungs == rung])) / s[:, None])).real
        return capped

    def _block(self, f: Function, rung: int, accrued: Array, lowers: Array, kinks: Sequence[float]) -> Array:
        """∫P(X > x) df(accrued + x) over the part of a block above `lowers`. It is taken by parts, so f may jump."""
        (s, c), upper = self._series(rung), self._start(rung + 1)

        @lru_cache(maxsize=1)
        def rule(lower: float, *inside: float) -> tuple[Array, Array]:
            cuts = np.union1d(np.linspace(lower, upper, 2 + self.terms // 3), inside)
            halves = np.diff(cuts)[:, None] / 2
            x, widths = (cuts[:-1, None] + halves * (1 + _ROOTS)).ravel(), (halves * _WEIGHTS).ravel()
            waves = np.vander(np.exp((s[1] - s[0]) * x), self.terms, increasing=True)
            return np.concatenate([[lower, upper], x]), (widths * np.exp(s[0] * x))[:, None] * waves

        weights = np.zeros((len(s), len(accrued)), dtype=complex)
        for k in np.flatnonzero(lowers < upper):
            lower = max(lowers[k], self._start(rung))
            x, waves = rule(lower, *(kink - accrued[k] for kink in kinks if lower < kink - accrued[k] < upper))
            values = f(accrued[k] + x)
            weights[:, k] = np.exp(s * upper) * (values[1] - values[0]) - s * ((values[2:] - values[0]) @ waves)
        return (c @ weights).real

    def _above(self, f: Function, accrued: Array, lowers: Array, kinks: Sequence[float] = ()) -> Array:
        """E[f(accrued + max(X, lower))] − f(accrued + lower)."""
        total, first = 0 * self._one, self._rung(lowers.min() * (1 + 1e-12))
        for rung in range(first, first + 60):
            total, upper = total + self._block(f, rung, accrued, lowers, kinks), self._start(rung + 1)
            if upper > self.largest or not self._survival(rung, upper).max() > self._negligible:
                break
        return total

    def _formula(self, f: Function, accrued: Array, kinks: Sequence[float]) -> Array:
        """E[f(accrued + X)], from the usual size of X outwards until what is left is negligible."""
        total = self._above(f, accrued, self._start(0) + 0 * accrued, kinks)
        size = np.abs(f(accrued[:, None] + self.scale * np.linspace(0.25, 3, 12))).mean()
        for rung in range(-1, self._rung(_TINY * self.scale), -1):
            total, lower = total + self._block(f, rung, accrued, 0 * accrued, kinks), self._start(rung)
            below, values = 1 - self._survival(rung, lower), f(accrued + lower * np.linspace(0, 1, 9)[:, None])
            spread = np.ptp(values, axis=0).max()
            if not below.max() * spread > self._negligible * max(size, spread):
                break
        if self.accrual:
            total[self.accrual] += np.outer(below, values[-1] - values[0]) / lower
        return total + values[-1] * self._one

    def _root(self, accrued: Array) -> Array:
        """E√(accrued + X) = ∫(1 − e^{−s·accrued} L(s)) s^{−3/2} ds/(2√π), by the trapezoid rule in ln s."""
        step, size, total = max(30 / self.terms, 0.25), accrued.min() + self.scale, 0 * self._one
        ratio, smallest = math.exp(-step / 2), self._negligible**0.62 * self.scale / (accrued.max() + self.scale)
        for group in itertools.count(first := round(math.log(smallest) / (step * _GROUP))):
            s = np.exp(step * (_GROUP * group + np.arange(_GROUP))) / self.scale
            # Below the first s the terms fall as √s.
            weights = (1 + (group == first) * np.eye(1, _GROUP)[0] * ratio / (1 - ratio)) / np.sqrt(s)
            rows, decays = self._shifted(s), np.exp(-np.outer(s, accrued))
            total = total + (self._one * weights.sum() - rows @ (weights[:, None] * decays))
            left = np.abs(rows[0, :, -1]).max() * decays[-1].max() / math.sqrt(s[-1] * size)
            left *= max(1.0, 3e-4 * s[-1] * size) if self.accrual else 1.0
            if not left > self._negligible or s[-1] * self.scale > 1 / self._negligible:
                break
        # Beyond the last s they fall as powers of it.
        before, last = (rows[..., k, None] * decays[k] * weights[k] for k in (-2, -1))
        decay = np.clip(np.nan_to_num(last / (before + 1e-300)), 0.0, math.sqrt(ratio))
        total += self._one * weights[-1] * ratio / (1 - ratio) - last * decay / (1 - decay)
        return np.asarray(total * step / (2 * math.sqrt(math.pi)))
