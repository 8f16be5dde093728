"""The implicit Euler scheme."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from volpde._core.arrays import Array
from volpde.schemes.base import UNSPLIT_NODE_COST, Scheme
from volpde.schemes.protocol import SplitOperator


@dataclass(frozen=True)
class ImplicitEuler(Scheme):
    """The backward Euler rule on the whole operator: (1 − Δt A)u′ = u.

    Notes
    -----
    First order, and it damps every oscillation. It costs as much as `CrankNicolson`: a sparse factorisation of the
    whole grid for each step length, or for each step if the coefficients vary in time.
    """

    name: ClassVar[str] = "implicit_euler"
    rings: ClassVar[bool] = False

    def order(self, operator: SplitOperator) -> int:
        return 1

    def node_cost(self, shape: tuple[int, ...]) -> float:
        return UNSPLIT_NODE_COST

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        return operator.solve(t + dt, dt, u)
