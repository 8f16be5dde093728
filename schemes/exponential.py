"""Exponential splitting."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from volpde.arrays import Array
from volpde.schemes.base import Scheme
from volpde.schemes.equation import Equation
from volpde.schemes.protocol import SplitOperator


@dataclass(frozen=True)
class Exponential(Scheme):
    """Strang's splitting into exact flows: e^{½Δt A_1} e^{Δt A_0} e^{½Δt A_1}, with any integral in the middle.

    Second order, and the error is even in Δt. Diffusion costs one dense matrix product a step and pure transport
    one interpolation. It does not ring. It cannot take a mixed derivative.
    """

    name: ClassVar[str] = "exponential"
    rings: ClassVar[bool] = False

    def order(self, operator: SplitOperator) -> int:
        return 2

    def is_symmetric(self, operator: SplitOperator) -> bool:
        return True

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        return self.advance(operator, u, t, dt, 1)

    def advance(self, operator: SplitOperator, u: Array, t: float, dt: float, steps: int) -> Array:
        """The half steps that meet between two steps are taken as one."""
        if len(operator.directions) == 1:
            for n in range(steps):
                u = self._inner(operator, u, t + (n + 0.5) * dt, dt)
            return u
        u = operator.flow(t, dt / 2, u, 1)
        if type(operator) is Equation and operator.is_steady and not operator.has_explicit_part and steps > 1:
            # The loop below, compiled.
            u = operator.alternate(t, dt, u, steps - 1)
        else:
            for n in range(1, steps):
                u = operator.flow(t + n * dt, dt, self._inner(operator, u, t + (n - 0.5) * dt, dt), 1)
        return operator.flow(t + steps * dt, dt / 2, self._inner(operator, u, t + (steps - 0.5) * dt, dt), 1)

    def _inner(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        if not operator.has_explicit_part:
            return operator.flow(t, dt, u, 0)
        u = operator.flow_explicit(t, dt, operator.flow(t, dt / 2, u, 0))
        return operator.flow(t, dt / 2, u, 0)
