"""A timer option on simulated paths."""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts.timer import TimerOption
from volpde.engines.black import black_price
from volpde.engines.monte_carlo.paths import Paths
from volpde.engines.monte_carlo.underlyings import PathReader
from volpde.engines.timer_life import check_timer, likely_life

# Even steps through the likely life. After it each step is this share of the time that has passed.
_STEPS, _GROWTH = 128, 1 / 64
# A perpetual is followed for so many likely lives, and at least for so many years.
_LIVES, _YEARS = 8, 25


class AssetAtExercise(PathReader):
    """The asset is held about a step short of the budget, and Black's formula spends the rest, so as not to overshoot.

    The variance goes on to give the time of exercise, since it can linger near 0. `payoffs` are discounted.
    """

    name = TimerOption.underlying

    @property
    def integrates(self) -> bool:
        return False

    def reading_times(self) -> Array:
        check_timer(self.problem)
        self.contract, horizon = cast(TimerOption, self.problem.contract), self.problem.accrual.horizon
        if not self.contract.budget_left(self.problem.accrual):
            return np.array([0.0, self.accrual.horizon])
        years = likely_life(self.problem)[0]
        last = max(_LIVES * years, _YEARS) if self.contract.is_perpetual else horizon
        later = np.geomspace(years, last, 1 + math.ceil(math.log(last / years) / _GROWTH))
        return np.asarray(np.append(np.arange(_STEPS) * years / _STEPS, later) * self.accrual.horizon / horizon)

    def read(self, paths: Paths) -> None:
        if not paths.mark:
            self.alive, self.is_free = np.arange(paths.v.size), np.ones(paths.v.size, bool)
            self.total, self.previous, self.log_forward, self.held = np.zeros((4, paths.v.size))
            self.spent = paths.variation
        if not (alive := self.alive).size:
            return
        t, is_last = self.times[paths.mark], paths.mark == len(self.times) - 1
        before, step = self.times[max(paths.mark - 1, 0)], 0.0 if is_last else self.times[paths.mark + 1] - t
        budget = self.contract.budget_left(self.accrual) if self.contract.budget_left(self.problem.accrual) else 0.0
        motion, v, left = self.scenario.motion, paths.v[alive], budget - paths.variation[alive]
        model, growth = motion.models[int(np.searchsorted(motion.changes, t, "right"))], motion.growth or 0.0
        reach = step * (v + step * np.maximum(model.drift(v), 0) + np.abs(model.diffusion(v)) * math.sqrt(step))
        near = alive[self.is_free[alive] & (is_last | (left <= reach))]
        self.log_forward[near], self.held[near] = paths.log_price[near] - growth * t, paths.variation[near]
        self.is_free[near] = False

        ends = is_last | (left <= 0)
        done, self.alive = alive[ends], alive[~ends]
        earlier, now, self.spent = self.spent[done], paths.variation[done], paths.variation
        exercise = before + (t - before) * np.clip((budget - earlier) / (now - earlier + 1e-100), 0, 1)
        variance = np.maximum((budget if self.contract.is_perpetual else np.minimum(now, budget)) - self.held[done], 0)
        forward = self.scenario.spot * np.exp(self.log_forward[done] + growth * exercise)
        discount = np.exp(-(self.problem.market.rate + self.scenario.rate_shift) * exercise)
        time_value = black_price(forward, self.contract.strike, variance, 1.0, forward < self.contract.strike)
        self.total[done], self.previous[done] = discount * (self.contract.payoff(forward) + time_value), forward

    @property
    def level(self) -> Array:
        """S at exercise, scaled to the variance to come, since the bumps of the greeks are sized by it."""
        return np.asarray(self.accrual.accrued + likely_life(self.problem)[1] * self.previous / self.scenario.spot)

    @property
    def payoffs(self) -> Array:
        return self.total

    def resolution(self, usual: float, low: float) -> float:
        return math.inf
