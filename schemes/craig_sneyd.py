"""The Craig-Sneyd scheme."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from volpde.arrays import Array
from volpde.schemes.adi import AlternatingDirections
from volpde.schemes.protocol import SplitOperator
from volpde.schemes.sweeps import split, stabilize


@dataclass(frozen=True)
class CraigSneyd(AlternatingDirections):
    """A Douglas step, a trapezoidal correction of the explicit part, and the implicit sweep again.

    Second order at θ = ½, and otherwise first. Without an explicit part it is the Douglas scheme.
    """

    name: ClassVar[str] = "craig_sneyd"

    def order(self, operator: SplitOperator) -> int:
        return 2 if self.theta == 0.5 else 1

    def is_symmetric(self, operator: SplitOperator) -> bool:
        return self.theta == 0.5 and not operator.has_explicit_part

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        whole, explicit = split(operator, t, u)
        y = stabilize(operator, u, whole, t, dt, self.theta)
        if not operator.has_explicit_part:
            return y
        corrected = whole + (operator.apply_explicit(t + dt, y) - explicit) / 2
        return stabilize(operator, u, corrected, t, dt, self.theta)
