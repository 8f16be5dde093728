"""Expectations from a Laplace transform L(s) = E e^(−sY).

A put is (1/2πi)∫L(s)·e^(sK)/s² ds along any contour to the right of 0. Each term of the law gets its own contour
through its saddle point, where the integrand is no larger than the answer, however narrow the law or far the strike.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.special import erfcx

from volpde._core.arrays import Array
from volpde.contracts import PiecewiseLinear
from volpde.engines.transform.jets import Jets
from volpde.engines.transform.laws import Law, LawComponent
from volpde.engines.transform.quadrature import faded_line, half_line, integrate

# For sums of mixed exponentials the integrand falls along every ray between 90° and 135° from the saddle point.
_RAY = np.exp(5j * math.pi / 8)
_SADDLES = 2 ** np.arange(0, 42, 0.5)
_NEGLIGIBLE = -70.0
_ROOT = 1 / (2 * math.sqrt(math.pi))


class Inversion:
    """Expectations under `law`, each a jet stacked on its errors. A higher `level` takes more nodes."""

    def __init__(self, law: Law, jets: Jets, level: int = 0) -> None:
        self.law, self.jets, self.level = law, jets, level
        self.floor = jets.of(law.floor)
        self.on_atom = False
        """Whether a strike has coincided with a value that Y takes with positive probability."""
        self.unbounded = np.zeros(jets.size, dtype=bool)
        """The rows whose integrals diverge, as those of √Y do when Y can be exactly 0."""

    @property
    def can_refine(self) -> bool:
        """Whether a higher level may do better."""
        return self.level < (1 if all(part.bends for part in self.law.parts) else 5)

    def payoff(self, payoff: PiecewiseLinear) -> Array:
        """E payoff(Y), with each hinge as a put and a forward."""
        constant = payoff.constant - sum(strike * weight for strike, weight in payoff.hinges)
        legs = [(weight, self.put(strike, payoff.root)) for strike, weight in payoff.hinges if strike > 0]
        if slope := payoff.slope + sum(weight for _, weight in payoff.hinges):
            legs.append((slope, self.root_mean if payoff.root else self.mean))
        total = np.array([self.jets.constant(constant), self.jets.constant(2e-16 * abs(constant))])
        for weight, leg in legs:
            total += np.array([[weight], [abs(weight)]]) * leg
        return total

    @cached_property
    def mean(self) -> Array:
        """E[Y]."""
        jet = self.floor + self.jets.of(self.law.mean)
        return np.array([jet, (1e-13 + self.law.noise) * np.abs(jet)])

    @cached_property
    def root_mean(self) -> Array:
        """E√Y = (1/2√π)∫(1 − L(s))·s^(−3/2) ds, from which the same for a constant Y is taken out."""
        mean = self._size
        unit = 1e-5 / mean
        nodes, weights = half_line(0.2 / 2 ** min(self.level, 1), max(self._reach, 80 / mean) / unit)
        s = unit * nodes
        exponent = self.jets.of(lambda state: self.law.exponent(state, s)) - self.floor[:, None] * s
        values = -self.jets.exp(exponent)
        values[0] = np.where(s * mean < 1, np.expm1(-s * mean) - np.expm1(exponent[0]), np.exp(-s * mean) + values[0])
        result = self._real_integral(values * s**-1.5, _ROOT * unit * weights)
        result[0, 0] = result[0, 0] + math.sqrt(mean) if self._mean else 0.0
        result[1, 0] = result[1, 0] + 1e-13 * math.sqrt(mean) if self._mean else 0.0
        return result

    def put(self, strike: float, root: bool = False, power: int = 2) -> Array:
        """E(strike − Y)⁺, or with `root` E(strike − √Y)⁺. A `power` of 1 gives P(Y < strike), and 0 the density."""
        total = np.zeros((2, self.jets.size))
        room = self.jets.constant(strike**2 if root else strike) - self.floor
        for part in self.law.parts if room[0] > 0 else ():
            saddles, contours = self._saddles(part, room[0], total)
            if not len(saddles):
                continue
            if part.bends:
                (nodes, weights), direction = half_line(0.04 / 2 ** min(self.level, 1), 150), _RAY
            else:
                (nodes, weights), direction = faded_line(64 * 2**self.level), 1j
            s = saddles * (1 + direction * nodes)
            kernel = erfcx(strike * np.sqrt(-s)) * (math.pi * _ROOT) / (-s) ** 1.5 if root else s**-power
            values = part.values(self.jets, s, room[:, None, None] * s, contours) * (kernel * saddles)
            total += integrate(values.sum(axis=1), weights * direction / (1j * math.pi), self.law.noise)
            if root:
                total += self._along_cut(part, saddles, contours)
        return total

    def _saddles(self, part: LawComponent, room: float, total: Array) -> tuple[Array, Array]:
        """The distinct saddle points, as a column, and which of them each term uses: −1 if it is negligible."""
        s = _SADDLES / room
        # Chernoff's bound on the chance of ending below the strike.
        bounds = part.probe(self.jets.state, s) + s * room
        best = np.argmin(bounds - (2 if part.bends else 5) * np.log(_SADDLES), axis=1)
        possible = bounds.min(axis=1) > _NEGLIGIBLE
        touching = possible & (best == len(s) - 1)
        if touching.any():
            self.on_atom = True
            total[1, 0] += 2 / s[-1]
        used = possible & ~touching
        distinct = np.unique(best[used])
        return s[distinct, None], np.where(used, np.searchsorted(distinct, best), -1)

    def _along_cut(self, part: LawComponent, saddles: Array, contours: Array) -> Array:
        """(1/2√π)∫L(s)·s^(−3/2) ds from the saddle point on: the transform of a payoff in √Y has a cut there."""
        nodes, weights = half_line(0.2 / 2 ** min(self.level, 1), self._reach / saddles.min())
        s = saddles * (1 + nodes)
        values = part.values(self.jets, s, -self.floor[:, None, None] * s, contours) * (saddles * s**-1.5)
        return self._real_integral(values.sum(axis=1), _ROOT * weights)

    def _real_integral(self, values: Array, weights: Array) -> Array:
        sizes = np.abs(values * weights[0])
        self.unbounded |= (sizes[:, -1] > 1e-4 * sizes.max(axis=1)) & (self._reach * self._size > 1e27)
        return integrate(values, weights, self.law.noise)

    @cached_property
    def _mean(self) -> float:
        mean = self.floor[0] + self.law.mean(self.jets.state)
        return float(mean) if mean > 1e-60 else 0.0

    @property
    def _size(self) -> float:
        return self._mean or 1.0

    @cached_property
    def _reach(self) -> float:
        """The real s beyond which L(s) is negligible, or failing that s^(−1/2) is."""
        s = 2.0 ** np.arange(6, 100, 2) / self._size
        alive = self.law.exponent(self.jets.state, s) - self.floor[0] * s > _NEGLIGIBLE
        return float(s[min(alive.sum(), len(s) - 1)])
