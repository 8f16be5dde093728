"""The Douglas scheme."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from volpde.arrays import Array
from volpde.schemes.adi import AlternatingDirections, split
from volpde.schemes.base import stabilize
from volpde.schemes.protocol import SplitOperator


@dataclass(frozen=True)
class Douglas(AlternatingDirections):
    """An explicit Euler step, then one implicit correction a direction.

    Second order at θ = ½ without an explicit part, and otherwise first. The cheapest ADI step.
    """

    name: ClassVar[str] = "douglas"

    def order(self, operator: SplitOperator) -> int:
        return 2 if self.is_symmetric(operator) else 1

    def is_symmetric(self, operator: SplitOperator) -> bool:
        return self.theta == 0.5 and not operator.has_explicit_part

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        whole, parts, _ = split(operator, t, u)
        return stabilize(operator, u + dt * whole, t + dt, self.theta * dt, parts)
