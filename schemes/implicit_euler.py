"""The implicit Euler scheme."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from volpde.arrays import Array
from volpde.schemes.base import Scheme
from volpde.schemes.protocol import SplitOperator


@dataclass(frozen=True)
class ImplicitEuler(Scheme):
    """(1 − Δt A)u′ = u on the whole operator. First order, and it damps every oscillation."""

    name: ClassVar[str] = "implicit_euler"
    rings: ClassVar[bool] = False

    def order(self, operator: SplitOperator) -> int:
        return 1

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        return operator.solve(t + dt, dt, u)
