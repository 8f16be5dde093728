"""The law of a contract's underlying, known by its Laplace transform and split into parts that invert well."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import gammaln

from volpde._core.arrays import Array
from volpde.engines.transform import affine
from volpde.engines.transform.jets import Jets
from volpde.engines.transform.state import State

Exponent = Callable[[State, Array], Array]


class LawComponent(Protocol):
    """A sum of terms of a transform. If it `bends`, each term is that of a sum of independent mixed exponentials."""

    @property
    def bends(self) -> bool: ...

    def probe(self, state: State, s: Array) -> Array:
        """The logarithm of each term, a row each, at real `s`."""

    def values(self, jets: Jets, s: Array, offset: Array, contours: Array) -> Array:
        """The jet of e^offset·Σ terms. Term i counts on the row `contours[i]` of `s`, or nowhere if that is −1."""


@dataclass(frozen=True)
class Single:
    """e^exponent, less e^without if that is given."""

    exponent: Exponent
    bends: bool
    without: Exponent | None = None

    def probe(self, state: State, s: Array) -> Array:
        return self.exponent(state, s)[None]

    def values(self, jets: Jets, s: Array, offset: Array, contours: Array) -> Array:
        def term(exponent: Exponent) -> Array:
            return jets.exp(jets.of(lambda state: exponent(state, s)) + offset)

        return term(self.exponent) - (term(self.without) if self.without else 0)


@dataclass(frozen=True)
class ByJumpCount:
    """Σ P(n jumps)·e^(diffusive + n·jump), over the `counts` n that matter."""

    diffusive: Exponent
    jump: Exponent
    counts: Array
    bends: bool = True

    def probe(self, state: State, s: Array) -> Array:
        return self.diffusive(state, s) + self.counts[:, None] * self.jump(state, s)

    def values(self, jets: Jets, s: Array, offset: Array, contours: Array) -> Array:
        diffusive = jets.of(lambda state: self.diffusive(state, s)) + offset
        jump = jets.of(lambda state: self.jump(state, s))
        mean = jets.of(affine.expected_jumps)[:, None, None]
        # An intensity of 0 still has a greek, which the term of one jump carries.
        rate = max(mean[0].item(), 1e-100)
        chances = self.counts * math.log(rate) - rate - gammaln(self.counts + 1)
        chances -= np.log(np.exp(chances).sum())

        used = contours >= 0
        counts, rows = self.counts[used], contours[used]
        terms = np.exp(diffusive[0][rows] + counts[:, None] * jump[0][rows] + chances[used, None])
        belongs = (np.arange(len(s))[:, None] == rows).astype(float)
        total, weighted = belongs @ terms, (belongs * counts) @ terms
        values = jets.factors(diffusive) * total
        values[1:] += jump[1:] * weighted + mean[1:] * (weighted / rate - total)
        return values


@dataclass(frozen=True)
class Law:
    """Y = floor + X, where X ≥ 0 and ln E e^(−sX) = exponent(s), which keeps its relative accuracy as s → 0."""

    floor: Callable[[State], float]
    exponent: Exponent
    parts: tuple[LawComponent, ...]
    noise: float = 0.0
    """The relative error of the transform, where that exceeds rounding."""

    def mean(self, state: State) -> float:
        """E[X], the slope of the exponent at 0."""
        return float(-1e40 * self.exponent(state, np.array([1e-40]))[0])


def accrued_variance(state: State) -> float:
    """What the past contributes to realised variance."""
    return state.accrual.accrued / state.accrual.period


def realized_variance_law(states: list[State]) -> Law:
    """Continuously sampled V in an affine model, in a form that serves all of `states`."""
    period = states[0].accrual.period

    def diffusive(state: State, s: Array) -> Array:
        return affine.integrated_variance(state, s / period)

    def whole(state: State, s: Array) -> Array:
        return diffusive(state, s) + affine.jump_variation(state, s / period)

    def jumpless(state: State, s: Array) -> Array:
        return diffusive(state, s) - affine.expected_jumps(state)

    def jump(state: State, s: Array) -> Array:
        return affine.squared_normal(state.jumps.mean, state.jumps.std**2, s / period)

    if not any(state.jumps.intensity for state in states):
        return Law(accrued_variance, diffusive, (Single(diffusive, bends=True),))
    if any(state.jumps.variance_mean for state in states):
        return Law(accrued_variance, whole, (Single(jumpless, True), Single(whole, False, without=jumpless)))
    counts = likely_counts(affine.expected_jumps(states[0]))
    return Law(accrued_variance, whole, (ByJumpCount(diffusive, jump, counts),))


def likely_counts(mean: float) -> Array:
    """The values of a Poisson variable outside which less than 1e-18 lies."""
    reach = 9 * math.sqrt(mean)
    return np.arange(max(int(mean - reach), 0), int(mean + reach + 14 * min(mean, 1) ** 0.1) + 4)


def squared_vix_law() -> Law:
    """VIX² at the horizon, in index points squared, in an affine model."""

    def floor(state: State) -> float:
        return 1e4 * state.vix_coefficients[1]

    def exponent(state: State, s: Array) -> Array:
        return affine.terminal_variance(state, 1e4 * state.vix_coefficients[0] * s, state.accruing)

    return Law(floor, exponent, (Single(exponent, bends=True),))
