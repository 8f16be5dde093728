"""Expected payoffs from the Laplace transform L of X, the sum of the squared returns to come.

P(X > x) is a damped Fourier series on each of a ladder of blocks [x, 3x]. A smooth filter ends the series, so it
needs the law to be smooth only near the block: the spike that few returns leave at X = 0 does no harm.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from volpde.arrays import Array
from volpde.contracts import Hinges, Payoff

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
    """`transform(s)` and `mean()` have shape (quantities, states, …): the value, then each greek.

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
        one = np.zeros(self.shape)
        one[0] = 1.0
        return one

    def expect(self, payoff: Payoff, accrued: float, period: float) -> Array:
        """E[payoff((accrued + X)/period)]."""
        if not isinstance(payoff, Hinges):
            kinks = [kink * period - accrued for kink in payoff.kinks]
            return self._formula(lambda x: payoff((accrued + x) / period), kinks)
        total, slope = payoff.constant * self._one, payoff.slope
        for strike, weight in payoff.hinges:
            room = (strike**2 if payoff.root else strike) * period - accrued
            if room <= _TINY * self.scale:
                total, slope = total - weight * strike * self._one, slope + weight
            elif room >= self.largest:
                continue
            elif payoff.root:
                total = total + weight * self._above(lambda x: np.sqrt((accrued + x) / period), room, ())
            else:
                total, slope = total - weight * (accrued * self._one + self._capped(room)) / period, slope + weight
        if not slope:
            return total
        if payoff.root:
            return total + slope * self._root(accrued) / math.sqrt(period)
        mean = self.mean() + accrued * self._one
        if self.accrual:
            mean[self.accrual] = 1.0
        return total + slope * mean / period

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
            return s, (self._one[..., None] - self._shifted(s)) * taper / (s * half_period)

        return series

    def _survival(self, rung: int, x: float) -> Array:
        s, c = self._series(rung)
        return (c @ np.exp(s * x)).real

    def _capped(self, level: float) -> Array:
        """E[min(X, level)]."""
        s, c = self._series(self._rung(level))
        return (c @ (np.exp(s * level) / s)).real

    def _block(self, f: Callable[[Array], Array], rung: int, lower: float, kinks: Sequence[float]) -> Array:
        """∫P(X > x) df from `lower` to the end of the block. It is taken by parts, so f may jump."""
        (s, c), upper = self._series(rung), self._start(rung + 1)
        cuts = np.union1d(np.linspace(lower, upper, 2 + self.terms // 3), [x for x in kinks if lower < x < upper])
        halves = np.diff(cuts)[:, None] / 2
        x, widths = (cuts[:-1, None] + halves * (1 + _ROOTS)).ravel(), (halves * _WEIGHTS).ravel()
        first, last = f(np.array([lower, upper]))
        waves = np.exp(s[0] * x)[:, None] * np.vander(np.exp((s[1] - s[0]) * x), self.terms, increasing=True)
        return (c @ (np.exp(s * upper) * (last - first) - s * ((widths * (f(x) - first)) @ waves))).real

    def _above(self, f: Callable[[Array], Array], lower: float, kinks: Sequence[float]) -> Array:
        """E[f(max(X, lower))] − f(lower)."""
        total, rung = 0 * self._one, self._rung(lower * (1 + 1e-12))
        for _ in range(60):
            total = total + self._block(f, rung, lower, kinks)
            lower = self._start(rung + 1)
            if lower > self.largest or not self._survival(rung, lower)[0].max() > self._negligible:
                break
            rung += 1
        return total

    def _formula(self, f: Callable[[Array], Array], kinks: Sequence[float]) -> Array:
        """E[f(X)], from the usual size of X outwards until what is left is negligible."""
        rung, lower = 0, self._start(0)
        total, size = self._above(f, lower, kinks), np.abs(f(self.scale * np.linspace(0.25, 3, 12))).mean()
        while True:
            rung, lower = rung - 1, self._start(rung - 1)
            total = total + self._block(f, rung, lower, kinks)
            below, values = 1 - self._survival(rung, lower)[0], f(lower * np.linspace(0, 1, 9))
            settled = not below.max() * np.ptp(values) > self._negligible * max(size, np.ptp(values))
            if settled or lower < _TINY * self.scale:
                break
        if self.accrual:
            total[self.accrual] += below * (values[-1] - values[0]) / lower
        return total + values[-1] * self._one

    def _root(self, accrued: float) -> Array:
        """E√(accrued + X) = ∫(1 − e^{−s·accrued} L(s)) s^{−3/2} ds/(2√π), by the trapezoid rule in ln s."""
        step, size = max(30 / self.terms, 0.25), accrued + self.scale
        group = math.floor(math.log(self._negligible**0.62 * self.scale / size) / (step * _GROUP) + 0.5)
        ratio, total = math.exp(-step / 2), None
        while True:
            s = np.exp(step * (_GROUP * group + np.arange(_GROUP))) / self.scale
            terms = self._shifted(s) * np.exp(-s * accrued) / np.sqrt(s)
            gaps = self._one[..., None] / np.sqrt(s) - terms
            total = gaps.sum(axis=-1) + (gaps[..., 0] * ratio / (1 - ratio) if total is None else total)
            left = np.abs(terms[0, :, -1]).max() / math.sqrt(size) * max(1.0, 0.01 * s[-1] * size * bool(self.accrual))
            if not left > self._negligible or s[-1] * self.scale > 1 / self._negligible:
                break
            group += 1
        # What remains of L falls as a power of s.
        decay = np.clip(np.nan_to_num(terms[..., -1] / (terms[..., -2] + 1e-300)), 0.0, math.sqrt(ratio))
        total += self._one / math.sqrt(s[-1]) * ratio / (1 - ratio) - terms[..., -1] * decay / (1 - decay)
        return np.asarray(total * step / (2 * math.sqrt(math.pi)))
