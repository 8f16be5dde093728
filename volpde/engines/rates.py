"""Curves of rates as business time sees them. The greeks in time and in the rates need more than their means."""

from __future__ import annotations

from typing import Any, NamedTuple

from volpde.curves import Clock, RateCurve, accumulated, forward_rate


class Rates(NamedTuple):
    """The `rate` and the `dividend_yield` in model time, on `clock`. Arguments are business times."""

    rate: float | RateCurve = 0.0
    dividend_yield: float | RateCurve = 0.0
    unit: float | RateCurve = 1.0
    """What a rate of 1 in calendar time is in model time."""
    clock: Clock = Clock()

    def years(self, u: Any) -> Any:
        """The calendar years for which interest has accrued."""
        return accumulated(self.unit, self.clock.model_time(u))

    def carry(self, u: Any) -> Any:
        """r − q just after u, per year of model time."""
        t = self.clock.model_time(u)
        return forward_rate(self.rate, t) - forward_rate(self.dividend_yield, t)
