"""Greeks as differences between shifted copies of a problem, which are simulated on common random numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.slips import meant
from volpde.contracts import Accrual
from volpde.engines.business_time import unscaled
from volpde.engines.monte_carlo.paths import Motion
from volpde.engines.problem import SECOND_ORDER, Problem
from volpde.models import Dynamics, Piecewise

# Second-order weights of f(x + offset) − f(x), by the order of the derivative and whether both sides are open.
_STENCILS = {
    (1, True): {-1: -0.5, 1: 0.5},
    (2, True): {-1: 1.0, 1: 1.0},
    (1, False): {1: 2.0, 2: -0.5},
    (2, False): {1: -5.0, 2: 4.0, 3: -1.0},
}
# A first bump moves the underlying by a share of its deviation, within limits relative to the input's size.
_SHARE_OF_DEVIATION, _LEAST_BUMP, _MOST_BUMP = 0.05, 3e-4, 0.02
# Second differences are noisier, and so wider: by less if the payoff has a kink to blur.
_WIDER_FOR_CURVATURE = {True: 4, False: 12}


@dataclass(frozen=True)
class Scenario:
    """A problem's inputs with one of them shifted. `passed` is the time by which today has moved on."""

    model: Dynamics
    motion: Motion
    accrual: Accrual
    spot: float
    passed: float = 0.0
    rate_shift: float = 0.0
    """How far the rate has moved, for a payoff that discounts itself."""

    @classmethod
    def of(cls, problem: Problem, with_asset: bool) -> Scenario:
        """The problem's own inputs. Without the asset, only the variance is simulated."""
        growth = problem.carry if with_asset else None
        motion = Motion.of(problem.model, problem.accrual.horizon, growth)
        if growth is not None and problem.accrual.uneven:
            motion = replace(motion, lead=_lead(problem.accrual, growth))
        elif growth is not None and (forwards := problem.accrual.forwards):
            leads = tuple(total - growth * t for t, total in zip(*forwards, strict=True))
            motion = replace(motion, lead=(forwards[0], leads))
        return cls(problem.model, motion, problem.accrual, problem.spot if problem.contract.needs_spot else 1.0)

    def shifted(self, name: str, by: float) -> Scenario:
        """A copy with the input `name` moved."""
        motion, accrual = self.motion, self.accrual
        match name:
            case "v0":
                return replace(self, motion=replace(motion, v0=motion.v0 + by))
            case "spot":
                return replace(self, spot=self.spot + by)
            case "accrued":
                return replace(self, accrual=replace(accrual, accrued=accrual.accrued + by))
            case "rate" | "dividend_yield":
                if motion.growth is None:
                    return self
                moved = replace(motion, growth=motion.growth + (by if name == "rate" else -by))
                return replace(self, motion=moved, rate_shift=by * (name == "rate"))
            case "time":
                accrual = replace(accrual, horizon=accrual.horizon - by, start=accrual.start and accrual.start - by)
                motion = replace(motion, changes=tuple(t - by for t in motion.changes))
                return replace(self, motion=motion, accrual=accrual, passed=by)
        model = self.model.shifted(name, by)
        moved = replace(Motion.of(model, accrual.horizon, motion.growth), lead=motion.lead)
        return replace(self, model=model, motion=moved)

    @property
    def _changes_at_a_fixing(self) -> bool:
        changes, fixings = np.array(self.motion.changes), self.accrual.fixing_times()[1:]
        return bool(
            self.accrual.returns and not self.accrual.start and np.isclose(changes[:, None], fixings, 1e-9).any()
        )

    def admits(self, name: str, by: float) -> bool:
        """Whether the input `name` may move that far."""
        if name in ("spot", "rate", "dividend_yield"):
            return True
        if name in ("v0", "accrued"):
            return (self.motion.v0 if name == "v0" else self.accrual.accrued) + by >= 0
        if name == "time" and by < 0:
            # The price has a kink in time where parameters change at a fixing, and d_time is the derivative forwards.
            return not self._changes_at_a_fixing
        if name == "time":
            return by < min((self.accrual.start or self.accrual.horizon, *self.motion.changes))
        model = unscaled(self.model)
        if isinstance(value := getattr(model, name), Piecewise):
            return min(value.values) + by >= 0
        try:
            model.replace(**{name: meant(value + by)})
        except InputError:
            return False
        return True


def _lead(accrual: Accrual, carry: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """How far ∫(r − q)dt is ahead of carry·t at the ends of the runs. The two agree today and at the horizon."""
    times, leads = [accrual.horizon], [0.0]
    for length, count, growth in reversed(accrual.runs(carry)):
        times.append(times[-1] - count * length)
        leads.append(leads[-1] - count * (growth - carry * length))
    times[-1] = accrual.start
    today = [0.0] * bool(accrual.start)
    return (*today, *times[::-1]), (*today, *leads[::-1])


def differences(base: Scenario, bumps: list[tuple[str, float]]) -> tuple[list[Scenario], Array]:
    """Scenarios, and a matrix with a row for the value and one for each greek of `bumps`.

    It acts on the base's payoff, and then on each other scenario's excess over that.
    """
    scenarios, entries = [base], [(0, 1.0)]
    for row, (greek, bump) in enumerate(bumps, 1):
        name, order = _varied(greek), 2 if greek in SECOND_ORDER else 1
        up, down = base.admits(name, bump), base.admits(name, -bump)
        step = bump if up else -bump
        for offset, weight in _STENCILS[order, up and down].items():
            if (scenario := base.shifted(name, offset * step)) is not base:
                scenarios.append(scenario)
                entries.append((row, weight / step**order))
    matrix = np.zeros((1 + len(bumps), len(scenarios)))
    for column, (row, weight) in enumerate(entries):
        matrix[row, column] = weight
    return scenarios, matrix


def first_bump(base: Scenario, greek: str, typical_v: float, mean: float, deviation: float, kinked: bool) -> float:
    """A shift that moves the underlying, of that `mean` and `deviation`, by about a twentieth of its deviation.

    A larger one would blur an option's strike, and a smaller one adds noise.
    """
    accrual, name = base.accrual, _varied(greek)
    length, v = accrual.horizon - accrual.start, max(typical_v, 1e-8)
    to_come = max(mean - accrual.accrued / accrual.period, 1e-12)
    share = min(max(_SHARE_OF_DEVIATION * deviation / to_come, _LEAST_BUMP), _MOST_BUMP)
    sizes = {
        "v0": max(base.motion.v0, v),
        "spot": base.spot,
        "accrued": to_come * accrual.period,
        "time": length,
        "rho": 1.0,
    } | dict.fromkeys(("rate", "dividend_yield"), math.sqrt(v * (accrual.returns or 1) / length))
    size = sizes[name] if name in sizes else max(abs(base.model.size(name)) or 0.1, 1e-3)
    return size * share * (_WIDER_FOR_CURVATURE[kinked] if greek in SECOND_ORDER else 1)


def _varied(greek: str) -> str:
    return SECOND_ORDER.get(greek, greek).removeprefix("d_")
