"""The Douglas scheme."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from volpde.arrays import Array
from volpde.schemes.adi import AlternatingDirections
from volpde.schemes.equation import Equation
from volpde.schemes.protocol import SplitOperator
from volpde.schemes.sweeps import stabilize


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
        return stabilize(operator, u, operator.apply(t, u), t, dt, self.theta)

    def advance(self, operator: SplitOperator, u: Array, t: float, dt: float, steps: int) -> Array:
        """With θ = ½ and a steady operator this is Peaceman and Rachford's scheme, which needs no products.

        For z = (1 + ½Δt A_1)u, a step is z ← Π_j (1 + ½Δt A_j)(1 − ½Δt A_j)⁻¹z: two solves in place.
        """
        if type(self) is not Douglas or type(operator) is not Equation or len(operator.directions) == 1:
            return super().advance(operator, u, t, dt, steps)
        if not (operator.is_steady and self.is_symmetric(operator)):
            return super().advance(operator, u, t, dt, steps)
        z = operator.reflect(t, dt / 2, u + dt / 2 * operator.apply(t, u, 1), steps - 1)
        y = operator.solve(t, dt / 2, z, 0)
        return operator.solve(t, dt / 2, 2 * y - z, 1)
