"""The Crank-Nicolson scheme."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from volpde._core.arrays import Array
from volpde.schemes.base import UNSPLIT_NODE_COST, Scheme
from volpde.schemes.protocol import SplitOperator


@dataclass(frozen=True)
class CrankNicolson(Scheme):
    """The trapezoidal rule on the whole operator: (1 − ½Δt A)u′ = (1 + ½Δt A)u.

    Notes
    -----
    Second order, with no splitting error. Each step length costs a sparse factorisation of the whole grid, and so does
    each step if the coefficients vary in time. That is slow in three dimensions. A kink rings unless it is damped by
    `Rannacher`.
    """

    name: ClassVar[str] = "crank_nicolson"

    def order(self, operator: SplitOperator) -> int:
        return 2

    def is_symmetric(self, operator: SplitOperator) -> bool:
        return True

    def node_cost(self, shape: tuple[int, ...]) -> float:
        return UNSPLIT_NODE_COST

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        return operator.solve(t + dt, dt / 2, u + dt / 2 * operator.apply(t, u))

    def damped_step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        return operator.solve(t + dt, dt, u)
