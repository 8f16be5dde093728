"""A trade on curves, restated so that every method can price it as if there were none.

With a variance curve the asset's variance is g(t)·v, and jumps come at the rate g(t)·λ. In the business time
u = ∫g dt that is the model itself, with its drift divided by g and its diffusion by √g.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self, cast

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts import Accrual, Contract
from volpde.curves import Clock, accumulated
from volpde.engines.problem import SCALE, Problem
from volpde.engines.settings import FlatMarket, Market, Solver
from volpde.models import Jumps, Model
from volpde.models.dynamics import Derived, Dynamics, Factor, Reversion


@dataclass(frozen=True)
class InBusinessTime(Derived):
    """`base` on `clock`. `pace` is the calendar years in one of the model's, over the time that the payoff averages."""

    clock: Clock
    pace: float = 1.0
    pillar: int | None = None
    """In one of the `pieces`: which of the clock's speeds holds."""
    boost: float = 1.0
    """A further factor on g that leaves the clock alone, so that the `SCALE` is a parameter like any other."""

    @property
    def scale(self) -> float:
        """The g in force."""
        return self.clock.speeds[self.pillar or 0]

    @property
    def factors(self) -> tuple[Factor, ...]:
        return self.base.factors

    @property
    def jumps(self) -> Jumps | None:
        own = self.base.jumps
        return own._replace(intensity=self.boost * own.intensity) if own and self.boost != 1 else own

    @property
    def affine(self) -> Reversion | None:
        if (own := self.base.affine) is None:
            return None
        return Reversion(own.kappa / self.scale, own.theta, own.sigma_v / math.sqrt(self.scale))

    def drift(self, v: Array) -> Array:
        return self.base.drift(v) / self.scale

    def diffusion(self, v: Array) -> Array:
        return self.base.diffusion(v) / math.sqrt(self.scale)

    def spot_variance(self, t: float, v: Array) -> Array:
        return self.boost * self.base.spot_variance(self._model_time(t), v)

    def spot_covariance(self, t: float, v: Array) -> Array:
        return self.base.spot_covariance(self._model_time(t), v) * math.sqrt(self.boost / self.scale)

    def coefficients(self, v: Array) -> Array:
        return self.base.coefficients(v) / self.scale

    def coefficient_derivatives(self, parameter: str, v: Array) -> Array:
        if parameter == SCALE:
            return np.zeros((2, *np.shape(v)))
        return self.base.coefficient_derivatives(parameter, v) / self.scale

    def size(self, parameter: str) -> float:
        return 1.0 if parameter == SCALE else self.base.size(parameter)

    def shifted(self, parameter: str, by: float) -> Self:
        return replace(self, boost=self.boost * math.exp(by)) if parameter == SCALE else super().shifted(parameter, by)

    def drift_path(self, v: float, t: Array) -> Array:
        return self.base.drift_path(v, t / self.scale)

    def pieces(self, end: float, start: float = 0.0) -> list[tuple[float, float, Self]]:
        if self.pillar is not None:
            return [(start, end, self)]
        clock, found = self.clock, []
        for first, last, piece in self.base.pieces(self._model_time(end), self._model_time(start)):
            for early in clock.between(first, last)[:-1]:
                found.append((early, type(self)(piece, clock, self.pace, clock.pillar(early), self.boost)))
        edges = [start, *clock.business([early for early, _ in found[1:]]).tolist(), end]
        return [(a, b, piece) for (a, b), (_, piece) in zip(pairwise(edges), found, strict=True)]

    def _model_time(self, t: float) -> float:
        return float(self.clock.model_time(t))


def business_years(model: Dynamics, at: float, years: float) -> float:
    """The business time that passes in so many calendar `years`, from the business time `at`."""
    if not isinstance(model, InBusinessTime):
        return years
    return float(model.clock.business(model.clock.model_time(at) + years / model.pace)) - at


def volatility_weight(piece: Dynamics) -> float:
    """What multiplies √v du in the integral of volatility, √(g·v) dt, while g is constant."""
    return math.sqrt(piece.pace / piece.scale) if isinstance(piece, InBusinessTime) else 1.0


def scale_of(piece: Dynamics) -> float:
    """Its g: the business time that passes in a year of model time."""
    return piece.scale if isinstance(piece, InBusinessTime) else 1.0


def pillar_of(piece: Dynamics) -> int:
    """Which of the curve's scales it has."""
    return piece.pillar or 0 if isinstance(piece, InBusinessTime) else 0


def at_scale(model: Dynamics, g: float) -> Dynamics:
    """An unscaled model with constant parameters, at a constant g."""
    return InBusinessTime(model, Clock(speeds=(g,)), pillar=0)


def unscaled(model: Dynamics) -> Model:
    """The model before a curve scales it."""
    return cast(Model, model.base if isinstance(model, InBusinessTime) else model)


def in_business_time(
    model: Model,
    contract: Contract,
    accrual: Accrual,
    market: Market,
    solver: Solver,
    clock: Clock | None,
    pace: float = 1.0,
) -> Problem:
    """The problem with the same expectation and the same discount factor, at flat rates and with no variance curve."""
    own, end = clock or Clock(), accrual.horizon
    rate, dividend_yield = (float(accumulated(c, end) / own.business(end)) if end else 0.0 for c in market.curves)
    life = life_in_business_time(accrual, market, own, rate - dividend_yield)
    if contract.needs_spot and end:
        life = replace(life, forwards=_forwards(market, own, end))
    flat = FlatMarket.model_construct(rate=rate, dividend_yield=dividend_yield, spot=market.spot, as_of=market.as_of)
    return Problem(InBusinessTime(model, own, pace) if clock else model, contract, life, flat, solver)


def life_in_business_time(accrual: Accrual, market: Market, clock: Clock, carry: float) -> Accrual:
    """What is left of a contract, on that clock, where r − q is on average `carry`."""
    horizon, start = clock.business([accrual.horizon, accrual.start]).tolist()
    life = replace(accrual, horizon=horizon, start=start)
    if not (accrual.returns and horizon):
        return life
    fixings, (rate, dividend_yield) = accrual.fixing_times(), market.curves
    times = clock.business(fixings)
    return life.fixing_at(
        times, np.diff(accumulated(rate, fixings) - accumulated(dividend_yield, fixings) - carry * times)
    )


def _forwards(market: Market, clock: Clock, end: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The business times at which the carry changes, and ∫(r − q)dt up to each."""
    knots = {*clock.knots, *(t for curve in market.curves for t in getattr(curve, "maturities", ()))}
    times = np.array([0.0, *sorted(t for t in knots if 1e-9 * end < t < end * (1 - 1e-9)), end])
    times = times[np.diff(times, prepend=-end) > 1e-10 * end]
    rate, dividend_yield = (accumulated(curve, times) for curve in market.curves)
    return tuple(clock.business(times).tolist()), tuple((rate - dividend_yield).tolist())
