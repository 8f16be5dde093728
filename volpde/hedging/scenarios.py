"""Real-world paths, read at the dates of a hedge. Only the present date is held, so memory follows the paths."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.engines import Problem
from volpde.engines.monte_carlo.noise import Arrivals, stream
from volpde.engines.monte_carlo.paths import Motion, Paths, check_work, walk
from volpde.engines.monte_carlo.schedule import Schedule, between
from volpde.hedging.hedge_settings import FREQUENCIES, HedgeSettings

MAX_DATES = 100_000
MAX_JUMPS = 5_000_000


class State(NamedTuple):
    """All paths `t` years from today. `I` is the accumulated variance, and `gains` is Σ ΔF/F so far."""

    t: float
    v: Array
    I: Array
    forward: Array
    gains: Array


@dataclass(frozen=True)
class Scenarios:
    """Iterating gives the state today and at each later one of `dates`, and the same states every time."""

    problem: Problem
    settings: HedgeSettings
    dates: Array

    @classmethod
    def of(cls, problem: Problem, settings: HedgeSettings) -> Scenarios:
        accrual = problem.accrual
        horizon = settings.horizon or accrual.horizon
        if horizon > accrual.horizon * (1 + 1e-9):
            raise InputError(f"{horizon:g} is past maturity. Give at most {accrual.horizon:g}.", "hedge.horizon")
        horizon = accrual.horizon if horizon > accrual.horizon * (1 - 1e-9) else horizon
        if accrual.returns and horizon < accrual.horizon:
            raise InputError(
                f"{horizon:g} ends before the last fixing of a sampled swap. Remove it, or contract.sampling.",
                "hedge.horizon",
            )
        usual = accrual.returns or horizon * FREQUENCIES["daily"]
        if (count := horizon * settings.rebalancing if settings.rebalancing else usual) > MAX_DATES:
            raise InputError(
                f"makes {count:,.0f} dates, past the limit of {MAX_DATES:,}. Lower it.", "hedge.rebalancing"
            )
        return cls(problem, settings, np.linspace(0, horizon, max(round(count), 1) + 1))

    @property
    def to_maturity(self) -> bool:
        return bool(self.dates[-1] == self.problem.accrual.horizon)

    def __iter__(self) -> Iterator[State]:
        problem, accrual, size = self.problem, self.problem.accrual, self.settings.paths
        carry = problem.market.rate - problem.market.dividend_yield
        fixings = np.linspace(0, accrual.horizon, accrual.returns + 1)[1:] if accrual.returns else np.empty(0)
        # A fixing comes before a rebalancing at the same time.
        readings = np.concatenate([fixings, self.dates[1:]])
        order = np.argsort(readings, kind="stable")
        paths, rng = self._paths(readings[order])
        forward0 = (problem.market.spot or 0.0) * math.exp(carry * accrual.horizon)
        state = State(0.0, paths.v, np.full(size, accrual.accrued), np.full(size, forward0), np.zeros(size))
        yield state
        squares, fixed = np.zeros(size), paths.log_price
        for _ in walk([paths], rng):
            t = float(readings[order[paths.mark]])
            if order[paths.mark] < len(fixings):
                change, fixed = paths.log_price - fixed, paths.log_price
                squares = squares + (np.expm1(change) if accrual.return_type == "simple" else change) ** 2
                continue
            forward = forward0 * np.exp(paths.log_price - carry * t)
            gains = (
                paths.gains - carry * t if self.settings.continuous_stock else state.gains + forward / state.forward - 1
            )
            state = State(
                t, paths.v, accrual.accrued + (squares if accrual.returns else paths.variation), forward, gains
            )
            yield state

    def _paths(self, readings: Array) -> tuple[Paths, np.random.Generator]:
        """Steps are at most a day, or a quarter of that where v has no exact law."""
        settings, market, horizon = self.settings, self.problem.market, float(self.dates[-1])
        growth = (market.rate if settings.drift is None else settings.drift) - market.dividend_yield
        motion = Motion.of(
            self.problem.model, horizon, growth if settings.portfolios or self.problem.accrual.returns else None
        )
        steps = max(16, horizon * FREQUENCIES["daily"] * (1 if motion.exact else 4))
        inner = between(self.dates, math.ceil(steps / (len(self.dates) - 1) - 1e-9))
        schedule, rng = Schedule.through(readings, [*inner, *motion.changes]), stream(settings.seed)
        check_work(settings.paths, schedule.steps, "hedge.paths")
        arrivals = None
        if motion.jumps:
            if (expected := motion.jumps.intensity * horizon) * settings.paths > MAX_JUMPS:
                raise InputError(
                    f"{settings.paths:,} paths hold more than the limit of {MAX_JUMPS:,} jumps. Give at most"
                    f" {int(MAX_JUMPS / expected):,}.",
                    "hedge.paths",
                )
            arrivals = Arrivals.draw(rng, settings.paths, expected)
        return Paths(motion, schedule, settings.paths, arrivals), rng
