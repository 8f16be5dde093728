"""What gamma, corridor and conditional variance swaps read from a path."""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts.weighted import CorridorSwap
from volpde.engines.business_time import InBusinessTime
from volpde.engines.corridor_jumps import counted_squares
from volpde.engines.monte_carlo.paths import Paths
from volpde.engines.monte_carlo.underlyings import PathReader

# Readings without fixings. The mean's bias falls as their square, and that of a capped payoff as their number.
_READINGS, _READINGS_IF_CAPPED = 128, 512


class _Weighted(PathReader):
    """ΣwR², or without fixings its limit."""

    price: Array

    def read(self, paths: Paths) -> None:
        price = self.scenario.spot * np.exp(paths.log_price)
        if not self.accrual.returns:
            self.read_continuously(paths, price)
        elif paths.mark:
            ratio = price / self.price
            self.add(self.price, price, (ratio - 1 if self.accrual.return_type == "simple" else np.log(ratio)) ** 2)
        self.price = price

    def read_continuously(self, paths: Paths, price: Array) -> None:
        raise NotImplementedError

    def add(self, before: Array, after: Array, square: Array) -> None:
        raise NotImplementedError

    @property
    def is_capped(self) -> bool:
        return bool(self.problem.contract.payoff.kinks)

    @property
    def readings(self) -> int:
        return _READINGS_IF_CAPPED if self.is_capped else _READINGS


class GammaVariance(_Weighted):
    """Σ(Sᵢ/S₀)R², or ∫(S/S₀)d[ln S], with S after any jump.

    S over its forward is a martingale, so a step's variation may be weighted by the price at its end without bias.
    """

    name = "gamma_variance"

    def reading_times(self) -> Array:
        accrual = self.accrual
        return accrual.fixing_times() if accrual.returns else np.linspace(accrual.start, accrual.horizon, self.readings)

    def read(self, paths: Paths) -> None:
        if not paths.mark:
            self.first = self.accrual.first_fixing or self.scenario.spot * np.exp(paths.log_price)
        super().read(paths)

    def read_continuously(self, paths: Paths, price: Array) -> None:
        if paths.mark:
            ends, motion = self.times[paths.mark - 1 : paths.mark + 1], self.scenario.motion
            early, late = (motion.growth or 0.0) * ends + np.interp(ends, *motion.lead)
            self.add(self.price, price * math.exp((early - late) / 2), paths.variation - self.previous)
        self.previous = paths.variation

    def add(self, before: Array, after: Array, square: Array) -> None:
        self.total = self.total + after / self.first * square


class CorridorVariance(_Weighted):
    """Σ1{inside}R², or without fixings ∫1{inside}d[ln S], and the share of returns or time inside.

    Without fixings it is the midpoint rule in √t, in which the chance of being inside is smooth.
    """

    name = "corridor_variance"
    count: Array = np.zeros(())

    @property
    def contract(self) -> CorridorSwap:
        return cast(CorridorSwap, self.problem.contract)

    def reading_times(self) -> Array:
        accrual, model = self.accrual, self.scenario.model
        if accrual.returns:
            return accrual.fixing_times()
        points = accrual.start + (accrual.horizon - accrual.start) * np.linspace(0, 1, 2 * self.readings + 1) ** 2
        edges = points[::2]
        calendar = model.pace * model.clock.model_time(edges) if isinstance(model, InBusinessTime) else edges
        self.spans = np.pad(np.diff([edges, calendar]), ((0, 0), (1, 1)))
        return np.concatenate([[accrual.start], points[1::2], [accrual.horizon]])

    def read_continuously(self, paths: Paths, price: Array) -> None:
        inside, (span, years), jumps = self.contract.inside(price), self.spans[:, paths.mark], paths.motion.jumps
        self.total, self.count = self.total + inside * paths.v * span, self.count + inside * years
        if jumps and not self.is_capped:
            # Only the mean is paid for, so the jumps' mean rate stands in for them.
            self.total = self.total + counted_squares(self.contract, jumps, price) * span
        elif jumps and paths.mark:
            counts = self.contract.weight(self.price, price, self.accrual)
            self.total = self.total + counts * (paths.jumped - self.previous)
        self.previous = paths.jumped

    def add(self, before: Array, after: Array, square: Array) -> None:
        inside = self.contract.weight(before, after, self.accrual)
        self.total, self.count = self.total + inside * square, self.count + inside

    @property
    def payoffs(self) -> Array:
        return self.contract.floating(self.level, self.accrual.inside + self.accrual.share_rate * self.count)

    def narrowing(self, greek: str, typical_v: float) -> float:
        # The price bends over the asset's deviation, and sharply at a barrier.
        width = min(math.sqrt(typical_v * self.accrual.horizon), 1.0)
        return max({"d_spot": width, "d_spot_spot": width / 2}.get(greek, 1.0), 1e-3)


class ConditionalVariance(CorridorVariance):
    """The same readings, which the contract's legs combine."""

    name = "conditional_variance"
