"""From an expected payoff to money."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde.curves import forward_rate
from volpde.engines import Problem


@dataclass(frozen=True)
class PresentValue:
    """value = position · e^{−rτ} · (expectation − fixed leg), with `time_left` τ a number or an array.

    A payment lag discounts further, from the last fixing to payment.
    """

    problem: Problem
    strike: float
    time_left: float | Array

    @property
    def rate(self) -> float:
        return self.problem.market.rate * self.problem.contract.is_discounted

    @property
    def lag(self) -> float:
        """The years of discounting after the last fixing."""
        return self.problem.accrual.payment_lag * self.problem.contract.is_discounted

    @property
    def lag_rate(self) -> float:
        return self.problem.market.rate if self.problem.payment_rate is None else self.problem.payment_rate

    @cached_property
    def money(self) -> Any:
        """The present value of one unit of payoff."""
        interest = self.rate * self.time_left + self.lag_rate * self.lag
        return self.problem.contract.position(self.strike) * np.exp(-interest)

    def value(self, expectation: Any) -> Any:
        # Adding 0.0 turns the −0.0 of a short position into 0.0.
        return self.money * (expectation - self.strike * self.problem.contract.is_swap) + 0.0

    def greek(self, name: str, derivative: Any, value: Any) -> Any:
        """The greek of `value` from that of the expectation: time and the rate also act through the discount."""
        rates, contract, rate, years = self.problem.rates, self.problem.contract, self.rate, self.time_left
        if rates and self.problem.accrual.horizon:
            rate, years = float(forward_rate(rates.rate, 0.0)) * contract.is_discounted, rates.years(years)
        discounting = {"d_time": rate, "d_rate": -years * contract.is_discounted - self.lag}
        if self.lag and not self.problem.accrual.horizon:
            discounting["d_time"] = self.lag_rate
        return self.money * derivative + discounting.get(name, 0.0) * value + 0.0
