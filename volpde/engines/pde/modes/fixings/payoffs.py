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

from volpde._core.arrays import Array
from volpde.contracts import Payoff, PiecewiseLinear
from volpde.engines.pde.modes.inversion.root import RootRule
from volpde.engines.pde.modes.inversion.series import BLOCK, block_series
from volpde.grids.quadrature import gauss_panels

Function = Callable[[Array], Array]

# X counts as positive beyond this fraction of its usual size.
_TINY = 1e-11
_GROUP = 8
_GAUSS_POINTS = 12


def _span(chosen: Array) -> slice:
    """From the first entry that is true to the last."""
    first, last = np.flatnonzero(chosen)[[0, -1]]
    return slice(first, last + 1)


def _real_product(rows: Array, columns: Array) -> Array:
    """Re(rows @ columns), at half the cost of the whole."""
    pairs = np.stack([columns.real, -columns.imag], axis=1).reshape(-1, columns.shape[1])
    return np.asarray(rows.view(float) @ pairs)


@dataclass(frozen=True, eq=False)
class Law:
    """The law of X. `mean()` has `shape`, (quantities, states), and `transform(s)` one more dimension.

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
        """E[payoff((accrued + X)/period)], of shape (quantities, states, accrued). `accrued` must be in order."""
        if not isinstance(payoff, PiecewiseLinear):
            return self._formula(lambda I: payoff(I / period), accrued, [kink * period for kink in payoff.kinks])
        total, slope = np.zeros((*self.shape, len(accrued))), payoff.slope + 0 * accrued
        total[0] = payoff.constant
        for strike, weight in payoff.hinges:
            room = (strike**2 if payoff.root else strike) * period - accrued
            passed = room <= _TINY * self.scale
            is_ahead = ~passed & (room < self.largest)
            total[0] -= weight * strike * passed
            slope = slope + weight * (passed | (is_ahead & (not payoff.root)))
            if not is_ahead.any():
                continue
            ahead = _span(is_ahead)
            if payoff.root:
                total[..., ahead] += weight / math.sqrt(period) * self._above(np.sqrt, accrued[ahead], room[ahead])
            else:
                total[0, :, ahead] -= weight / period * accrued[ahead]
                self._add_capped(total[..., ahead], room[ahead], -weight / period)
        if slope.any():
            part = _span(slope != 0)
            if payoff.root:
                total[..., part] += slope[part] / math.sqrt(period) * self._root(accrued[part])
            else:
                self._add_mean(total[..., part], accrued[part], slope[part] / period)
        return total

    def _add_mean(self, total: Array, accrued: Array, weights: Array) -> None:
        """Add weights × E[accrued + X]."""
        means = self.mean().copy()
        if self.accrual:
            means[self.accrual] = 1.0
        total += means[..., None] * weights
        total[0] += weights * accrued

    def _shifted(self, s: Array) -> Array:
        rows = self.transform(s).copy()
        if self.accrual:
            rows[self.accrual] = -s * rows[0]
        return rows

    def _block_of(self, x: float) -> int:
        return math.floor(math.log(x / (0.5 * self.scale), BLOCK))

    def _start(self, block: int) -> float:
        return 0.5 * self.scale * BLOCK**block

    @cached_property
    def _blocks(self) -> dict[int, tuple[Array, Array]]:
        return {}

    def _series(self, block: int) -> tuple[Array, Array]:
        """For a block, s and c such that P(X > x) = Re Σ c·e^{sx} on it."""
        if block not in self._blocks:
            s, weights = block_series(self._start(block), self.terms, self._damping, 0.6 * self._damping + 16)
            c = self._shifted(s)
            c[0] -= 1
            c *= -weights / s
            self._blocks[block] = s, c
        return self._blocks[block]

    def _survival(self, block: int, x: float) -> Array:
        """P(X > x) in each state."""
        s, c = self._series(block)
        return (c[0] @ np.exp(s * x)).real

    def _add_capped(self, total: Array, levels: Array, weight: float) -> None:
        """Add weight × E[min(X, level)] for each of the falling `levels`."""
        blocks = np.array([self._block_of(level) for level in levels])
        for block in np.unique(blocks).tolist():
            (s, c), inside = self._series(block), _span(blocks == block)
            total[..., inside] += _real_product(c, np.exp(np.outer(s, levels[inside])) * (weight / s[:, None]))

    def _within(self, f: Function, block: int, accrued: Array, lowers: Array, kinks: Sequence[float]) -> Array:
        """∫P(X > x) df(accrued + x) over the part of a block above `lowers`. It is taken by parts, so f may jump."""
        (s, c), upper = self._series(block), self._start(block + 1)

        @lru_cache(maxsize=1)
        def rule(lower: float, *inside: float) -> tuple[Array, Array]:
            cuts = np.union1d(np.linspace(lower, upper, 2 + self.terms // 3), inside)
            x, widths = gauss_panels(cuts, _GAUSS_POINTS)
            waves = np.vander(np.exp((s[1] - s[0]) * x), self.terms, increasing=True)
            return np.concatenate([[lower, upper], x]), (widths * np.exp(s[0] * x))[:, None] * waves

        weights = np.zeros((len(s), len(accrued)), dtype=complex)
        for k in np.flatnonzero(lowers < upper):
            lower = max(lowers[k], self._start(block))
            x, waves = rule(lower, *(kink - accrued[k] for kink in kinks if lower < kink - accrued[k] < upper))
            values = f(accrued[k] + x)
            weights[:, k] = np.exp(s * upper) * (values[1] - values[0]) - s * ((values[2:] - values[0]) @ waves)
        return _real_product(c, weights)

    def _above(self, f: Function, accrued: Array, lowers: Array, kinks: Sequence[float] = ()) -> Array:
        """E[f(accrued + max(X, lower))] − f(accrued + lower)."""
        total, first = 0 * self._one, self._block_of(lowers.min() * (1 + 1e-12))
        for block in range(first, first + 60):
            total, upper = total + self._within(f, block, accrued, lowers, kinks), self._start(block + 1)
            if upper > self.largest or not self._survival(block, upper).max() > self._negligible:
                break
        return total

    def _formula(self, f: Function, accrued: Array, kinks: Sequence[float]) -> Array:
        """E[f(accrued + X)], from the usual size of X outwards until what is left is negligible."""
        total = self._above(f, accrued, self._start(0) + 0 * accrued, kinks)
        size = np.abs(f(accrued[:, None] + self.scale * np.linspace(0.25, 3, 12))).mean()
        for block in range(-1, self._block_of(_TINY * self.scale), -1):
            total, lower = total + self._within(f, block, accrued, 0 * accrued, kinks), self._start(block)
            below, values = 1 - self._survival(block, lower), f(accrued + lower * np.linspace(0, 1, 9)[:, None])
            variation = np.ptp(values, axis=0).max()
            if not below.max() * variation > self._negligible * max(size, variation):
                break
        if self.accrual:
            total[self.accrual] += np.outer(below, values[-1] - values[0]) / lower
        return total + values[-1] * self._one

    def _root(self, accrued: Array) -> Array:
        """E√(accrued + X), from L(s) on the real axis."""
        size, widest = accrued.min() + self.scale, min(self.largest, self.scale / math.sqrt(self._negligible))
        rule = RootRule((accrued.max() + max(widest, self.scale)) / 4, max(15 / self.terms, 0.125))
        total = rule.total * self._one
        for first in itertools.count(0, _GROUP):
            s, weights = rule.root(first + np.arange(_GROUP))
            rows, decays = self._shifted(s), np.exp(-np.outer(s, accrued))
            total = total - rows @ (weights[:, None] * decays)
            left = np.abs(rows[0, :, -1]).max() * decays[-1].max() / math.sqrt(s[-1] * size)
            left *= max(1.0, 3e-4 * s[-1] * size) if self.accrual else 1.0
            if not left > self._negligible or s[-1] * self.scale > 1 / self._negligible:
                break
        # Beyond the last s they fall as powers of it.
        before, last = (rows[..., k, None] * decays[k] * weights[k] for k in (-2, -1))
        decay = np.clip(np.nan_to_num(last / (before + 1e-300)), 0.0, math.exp(-rule.step / 2))
        # A greek falls as the value does, which keeps it linear in its row. That in the accrual has a further factor s.
        decay[np.arange(len(decay)) != self.accrual] = decay[0]
        return np.asarray(total - last * decay / (1 - decay))
