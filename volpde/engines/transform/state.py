"""Everything that a greek may move, in one record."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from volpde.contracts import Accrual
from volpde.models import Jumps, Model

_NO_JUMPS = Jumps(0.0, 0.0, 0.0)


class Stretch(NamedTuple):
    """A length of time, in years, over which κ, θ and σ are constant. It may be a column of lengths."""

    length: Any
    kappa: float
    theta: float
    sigma_v: float


@dataclass(frozen=True)
class State:
    """A model and a contract's life. Times are years from today; `now` is 0 except when time itself is moved."""

    model: Model
    v0: float
    accrual: Accrual
    carry: float = 0.0
    now: float = 0.0

    @property
    def start(self) -> float:
        """When accrual begins, or now if it has begun."""
        return self.accrual.start or self.now

    @property
    def jumps(self) -> Jumps:
        """The model's jumps, with an intensity of 0 if it has none."""
        return self.model.jumps or _NO_JUMPS

    @cached_property
    def rho(self) -> float:
        """The correlation, which may be left out if v has no noise."""
        if self.model.rho is None and self.model.affine and not any(part.sigma_v for part in self.accruing):
            return 0.0
        return self.model.correlation("the law of the asset's returns")

    @cached_property
    def waiting(self) -> list[Stretch]:
        """The stretches before accrual begins, the last first."""
        return self.stretches(self.now, self.start)

    @cached_property
    def accruing(self) -> list[Stretch]:
        """The stretches from then to the horizon, the last first."""
        return self.stretches(self.start, self.accrual.horizon)

    def stretches(self, start: float, end: float) -> list[Stretch]:
        """The stretches of [start, end], the last first, since transforms are solved backwards."""
        pieces = self.model.pieces(end, start) if end > start else []
        return [Stretch(b - a, *piece.affine) for a, b, piece in reversed(pieces) if piece.affine]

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

    def yardstick(self, name: str, typical_v: float) -> float:
        """A move in `name` that changes the transforms appreciably, signed so that it leads away from any bound."""
        horizon, length = self.accrual.horizon, self.accrual.horizon - self.start
        if name == "time":
            _, first, piece = self.model.pieces(self.accrual.start or horizon)[0]
            return -min(max(first, 1e-3 * length), 10 / max(piece.affine.kappa if piece.affine else 0.0, 1e-9))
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
        size = max(least, min(abs(piece.size(name)) for _, _, piece in self.model.pieces(horizon)))
        return -size if name == "jump_coupling" else size
