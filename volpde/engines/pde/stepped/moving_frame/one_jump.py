"""What one jump adds to the variance to come, as a Laplace transform, and the sum of that over the time of the jump.

A jump adds J² if it falls in the accrual period. If it moves v by Z, in an affine model, it also adds the integral of
a square-root process that starts at Z and reverts to 0. The transform of that is F = e^(−B·Z), where

    F_τ = ½σ²v·F_vv − κv·F_v − sv·F.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy

from volpde._core.arrays import Array
from volpde.engines.pde.modes.jumps import normal_jump
from volpde.engines.segments import Segment
from volpde.grids.quadrature import gauss_legendre
from volpde.models import Jumps

Effect = Callable[[Jumps, Array, Array], Array]
"""E e^(−s·what a jump adds) − 1, from the jump's law, s and B. Before accrual begins, s is 0."""

# The first panel in time lasts this share of the time in which B changes. The others double, or end at a kept time.
_FIRST_PANEL = 0.3
# A panel takes so many nodes, and fewer if its ends are within this ratio.
_NODES, _FEWER_NODES, _SHORT_PANEL = 5, 3, 1.2
# In years. A time this near a change of parameters is at that change.
_SAME_TIME = 1e-12


def whole_effect(jump: Jumps, s: Array, loading: Array) -> Array:
    """The `Effect`. Given Z = mean·y, J is normal, which leaves the integral of a Gaussian in y over y > 0."""
    tilt, decay = jump.coupling * jump.variance_mean, 1 + jump.variance_mean * loading
    at_zero = normal_jump(jump.mean, jump.std, 0.0, s)
    if abs(tilt) < 1e-100 or not s.any():
        return np.asarray((np.expm1(at_zero) - jump.variance_mean * loading) / decay)
    # The integrand is exp(at_zero − slope·y − (width·y)²).
    curvature = s / (1 + 2 * s * jump.std**2)
    slope, width = decay + 2 * curvature * jump.mean * tilt, abs(tilt) * np.sqrt(curvature)
    # If its peak is at y > 0, take the whole line less y < 0, since the formula for the half would overflow.
    z = slope / (2 * width)
    side = np.where(z.real < 0, -1.0, 1.0)
    integral = side * np.exp(at_zero) * scipy.special.erfcx(side * z)
    if (inside := side < 0).any():
        peak = normal_jump(0.0, jump.std, 0.0, s) + decay * jump.mean / tilt + (decay / (2 * width)) ** 2
        integral[inside] += 2 * np.exp(peak[inside])
    return np.asarray(integral * (math.sqrt(math.pi) / (2 * width)) - 1)


def linear_effect(jump: Jumps, s: Array, loading: Array) -> Array:
    """The `Effect` to first order in s, which gives the mean."""
    return -s * jump.mean_square - jump.variance_mean * loading


@dataclass(frozen=True)
class Loading:
    """B on a segment, at whose end it is `last`.

    B = p/q, where p′ = s·q − κp and q′ = ½σ²p. The flow of that linear system is a multiple of the matrix
    1 + tanh(γτ/2)/γ·[[−κ, 2s], [σ², κ]].
    """

    s: Array
    kappa: float
    sigma: float
    last: Array

    @cached_property
    def gamma(self) -> Array:
        """√(κ² + 2σ²s), but never quite 0."""
        return np.asarray(np.sqrt(self.kappa**2 + 2 * self.sigma**2 * self.s) + 1e-100)

    def at(self, tau: Array | float) -> Array:
        """B, `tau` years before the end."""
        t = np.tanh(self.gamma * tau / 2) / self.gamma
        rise, fall = 2 * self.s - self.kappa * self.last, self.kappa + self.sigma**2 * self.last
        return np.asarray((self.last + t * rise) / (1 + t * fall))

    def speed(self, variance_mean: float) -> float:
        """The fastest rate at which B, or 1 + variance_mean·B, changes by its own size."""
        from_source = variance_mean * np.abs(self.s / (1 + variance_mean * self.last))
        return float((np.abs(self.gamma) + self.sigma**2 * np.abs(self.last) + from_source).max())


class OverTime:
    """An `effect` at `s`, integrated from each of the times `now` on. `parts` come last first.

    Terms are a jump's mean, std, variance_mean and coupling, and then, if it moves v, κ and σ on each of `parts`. The
    rule in time is made for `terms`. It serves their bumps too, so that differences are smooth.
    """

    def __init__(self, effect: Effect, s: Array, parts: Sequence[Segment], now: Array, terms: Array) -> None:
        self.effect, self.s, self.parts, self.now = effect, s, parts, now
        self.jump, reversions = _split(terms)
        self._own, self._at_nodes = self._loadings(reversions), dict[tuple[float, ...], list[Array]]()
        speeds = [one.speed(self.jump.variance_mean) for one in self._own]
        self._rules = [_rule(part, now, speed) for part, speed in zip(parts, speeds, strict=False)]

    def total(self, terms: Array) -> Array:
        """The integral, of shape (times, s)."""
        jump, reversions = _split(terms)
        if not reversions:
            return np.outer(self._years, self.effect(jump, self.s, 0 * self.s))
        if reversions not in self._at_nodes:
            pairs = zip(self._loadings(reversions), self._rules, strict=True)
            self._at_nodes[reversions] = [one.at(nodes[:, None]) for one, (nodes, _) in pairs]
        each = zip(self._own, self._rules, self._at_nodes[reversions], strict=True)
        total = sum(weights @ self.effect(jump, one.s, loading).view(float) for one, (_, weights), loading in each)
        return np.asarray(total).view(complex)

    def integrand(self) -> Array:
        """The effect of a jump at each of the times."""
        values = np.zeros((len(self.now), len(self.s)), complex)
        for k, part in enumerate(self.parts):
            left = _left(part, self.now)
            inside = (left > 0) & (self.now > part.start - _SAME_TIME)
            loading = self._own[k].at(left[inside, None]) if self._own else 0 * self.s
            values[inside] = self.effect(self.jump, self.s * part.accruing, loading)
        return values

    @cached_property
    def _years(self) -> Array:
        """Of accrual to come."""
        return np.asarray(sum(_left(part, self.now) for part in self.parts if part.accruing))

    def _loadings(self, reversions: tuple[float, ...]) -> list[Loading]:
        loadings, last = [], 0 * self.s
        for part, kappa, sigma in zip(self.parts, reversions[::2], reversions[1::2], strict=False):
            loadings.append(Loading(self.s * part.accruing, kappa, sigma, last))
            last = loadings[-1].at(part.length)
        return loadings


def _split(terms: Array) -> tuple[Jumps, tuple[float, ...]]:
    return Jumps(1.0, *terms[:4].tolist()), tuple(terms[4:].tolist())


def _left(part: Segment, now: Array) -> Array:
    """The years of `part` that are still to come."""
    return np.where(now > part.end - _SAME_TIME, 0.0, np.minimum(part.end - now, part.length))


def _rule(part: Segment, now: Array, speed: float) -> tuple[Array, Array]:
    """Years before the end of `part`, crowded where B moves fastest, and their weights for each of `now`."""
    left = _left(part, now)
    stops = np.unique(np.append(left[left > 0], part.length))
    edges = [0.0, min(max(_FIRST_PANEL / speed, 1e-9 * stops[0]), stops[0])]
    for stop in stops:
        count = math.ceil(math.log2(stop / edges[-1]) - 1e-9)
        edges += [stop * (edges[-1] / stop) ** (k / count) for k in range(count - 1, -1, -1)]
    rules = [
        (low, high - low, *gauss_legendre(_FEWER_NODES if high < _SHORT_PANEL * low else _NODES))
        for low, high in pairwise(edges)
    ]
    nodes = np.concatenate([low + width * x for low, width, x, _ in rules])
    weights = np.concatenate([width * w for _, width, _, w in rules])
    return nodes, weights * (nodes < left[:, None])
