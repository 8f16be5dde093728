"""Everything that a greek may move, in one record."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from volpde.contracts import Accrual
from volpde.engines.segments import AT_A_FIXING, Segment, segments
from volpde.engines.vix_level import vix_coefficients
from volpde.models import Dynamics, Jumps
from volpde.models.jumps import NO_JUMPS

# Differences reach 1/500 of a scale, so this multiple of the longest safe bump in time is a safe scale.
_SCALE_PER_TIME_BUMP = 400


class Stretch(NamedTuple):
    """A length of time, in years, over which κ, θ and σ are constant. It may be a column of lengths."""

    length: Any
    kappa: float
    theta: float
    sigma_v: float


def stretches(parts: Sequence[Segment]) -> list[Stretch]:
    """The last first, since transforms are solved backwards."""
    return [Stretch(part.length, *law) for part in reversed(parts) if (law := part.model.affine)]


@dataclass(frozen=True)
class State:
    """A model and a contract's life. Times are years from today; `now` is 0 except when time itself is moved."""

    model: Dynamics
    v0: float
    accrual: Accrual
    carry: float = 0.0
    now: float = 0.0

    @property
    def start(self) -> float:
        """When accrual begins, or now if it has begun."""
        return self.accrual.start or self.now

    @property
    def life(self) -> Accrual:
        """The accrual from `start` on, whose periods share the time that is left."""
        return replace(self.accrual, start=self.start)

    @property
    def jumps(self) -> Jumps:
        """The model's jumps, with an intensity of 0 if it has none."""
        return self.model.jumps or NO_JUMPS

    @cached_property
    def rho(self) -> float:
        """The correlation, which may be left out if v has no noise."""
        if self.model.rho is None and self.model.affine and not any(part.sigma_v for part in self.accruing):
            return 0.0
        return self.model.correlation("the law of the asset's returns")

    @cached_property
    def segments(self) -> list[Segment]:
        """From now to the horizon. Carry is left out, since it moves only the forward."""
        return segments(self.model, Accrual(self.accrual.horizon, start=self.start), start=self.now)

    @cached_property
    def waiting(self) -> list[Stretch]:
        """The stretches before accrual begins."""
        return stretches([part for part in self.segments if not part.accruing])

    @cached_property
    def accruing(self) -> list[Stretch]:
        """The stretches from then to the horizon."""
        return stretches([part for part in self.segments if part.accruing])

    @cached_property
    def vix_coefficients(self) -> tuple[float, float]:
        """(a, b) such that (VIX/100)² = a·v + b at the horizon."""
        return vix_coefficients(self.model, self.accrual.horizon)

    def moved(self, name: str, by: float) -> State:
        """A copy with the variable of the greek `d_<name>` moved."""
        match name:
            case "v0":
                return replace(self, v0=self.v0 + by)
            case "accrued":
                return replace(self, accrual=replace(self.accrual, accrued=self.accrual.accrued + by))
            case "time":
                return replace(self, now=self.now + by)
            case "rate" | "dividend_yield":
                return replace(self, carry=self.carry + (by if name == "rate" else -by))
        return replace(self, model=self.model.shifted(name, by))

    def _longest_time_bumps(self) -> tuple[float, float]:
        """How far time can move, back and ahead, before a fixing passes a change of parameters and the price kinks.

        The returns share the time left, so a fixing that is the share x of the way moves at the speed 1 − x. One that
        is on a change cannot move back, which makes d_time the derivative forwards.
        """
        back, ahead, n, horizon = math.inf, math.inf, self.accrual.returns, self.accrual.horizon
        if n and not self.accrual.start:
            fixings = self.accrual.fixing_times()
            for change in (part.start for part in self.segments[1:]):
                k = max(int(np.searchsorted(fixings, change - AT_A_FIXING * horizon / n)), 1)
                ahead = min(ahead, (change - fixings[k - 1]) / (1 - fixings[k - 1] / horizon))
                if k < n:
                    back = min(back, max(fixings[k] - change, 0.0) / (1 - fixings[k] / horizon))
        return back, ahead

    def scale(self, name: str, typical_v: float) -> float:
        """A move in `name` that changes the transforms appreciably, signed so that it leads away from any bound."""
        horizon, length = self.accrual.horizon, self.accrual.horizon - self.start
        if name == "time":
            first, law = self.segments[0].length, self.segments[0].model.affine
            size = min(max(first, 1e-3 * length), 10 / max(law.kappa if law else 0.0, 1e-9))
            back, ahead = (_SCALE_PER_TIME_BUMP * bump for bump in self._longest_time_bumps())
            return -size if back >= size else -back if back > ahead else min(size, ahead)
        if name == "rho":
            return -math.copysign(0.2, self.model.rho or 0.0)
        size = {"v0": max(self.v0, typical_v), "accrued": typical_v * length}.get(name, 1.0)
        if name not in self.model.parameters:
            return size
        least = {
            "kappa": 0.2 / horizon,
            "theta": typical_v,
            "sigma_v": 0.1 * math.sqrt(typical_v / horizon),
            "jump_intensity": 1.0,
            "jump_mean": 0.1 * math.sqrt(typical_v * length),
            "jump_std": 0.1 * math.sqrt(typical_v * length),
            "variance_jump_mean": 0.1 * typical_v,
            "jump_coupling": 0.5,
        }.get(name, 0.01)
        size = max(least, min(abs(part.model.size(name)) for part in self.segments))
        return -size if name == "jump_coupling" else size
