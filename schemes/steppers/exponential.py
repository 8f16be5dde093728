"""Exponential splitting."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from volpde._core.arrays import Array
from volpde.schemes.base import Scheme
from volpde.schemes.protocol import SplitOperator, is_fused

# Nanoseconds: to interpolate one node, for one term of a dense product, and per cubed node of a matrix exponential.
_TRANSPORT_COST = 2.0
_PRODUCT_COST = 1 / 15
_EXPONENTIAL_COST = 2.0


@dataclass(frozen=True)
class Exponential(Scheme):
    """Strang's splitting into exact flows: e^{½Δt A_1} e^{Δt A_0} e^{½Δt A_1}.

    The half steps of a third direction go outside these, and any integral in the middle.

    Notes
    -----
    Second order, and the error is even in Δt. A steady equation in one dimension with no explicit part is solved
    exactly in time. Diffusion costs a matrix exponential for each step length and one dense product a step, and pure
    transport one interpolation. It does not ring. It cannot take a mixed derivative, and it loses order if boundary
    data vary in time or along an edge.
    """

    name: ClassVar[str] = "exponential"
    rings: ClassVar[bool] = False

    def order(self, operator: SplitOperator) -> int:
        return 2

    def is_symmetric(self, operator: SplitOperator) -> bool:
        return True

    def is_exact(self, directions: int, is_steady: bool) -> bool:
        return directions == 1 and is_steady and getattr(self.step, "__func__", None) is Exponential._fused_step

    def node_cost(self, shape: tuple[int, ...]) -> float:
        """For diffusion along the first axis, the same on every line, and transport along the others."""
        return _TRANSPORT_COST + _PRODUCT_COST * shape[0]

    def setup_cost(self, shape: tuple[int, ...]) -> float:
        return _EXPONENTIAL_COST * shape[0] ** 3

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        return _strang(operator, u, t, dt, 1)

    def fused_steps(self, operator: SplitOperator, u: Array, t: float, dt: float, steps: int) -> Array | None:
        """The half steps that meet between two steps are taken as one."""
        return _strang(operator, u, t, dt, steps) if len(operator.directions) > 1 else None


def _strang(operator: SplitOperator, u: Array, t: float, dt: float, steps: int) -> Array:
    """A run of steps, with the last direction outermost. In one dimension it takes a single step."""
    last = len(operator.directions) - 1
    if not last:
        return _inner(operator, u, t + dt / 2, dt, 0)
    if last == 1 and is_fused(operator) and operator.is_steady and not operator.has_explicit_part:
        # The steps below, compiled.
        return operator.strang_loop(t, dt, u, steps)
    u = operator.flow(t, dt / 2, u, last)
    for n in range(1, steps):
        u = operator.flow(t + n * dt, dt, _inner(operator, u, t + (n - 0.5) * dt, dt, last - 1), last)
    return operator.flow(t + steps * dt, dt / 2, _inner(operator, u, t + (steps - 0.5) * dt, dt, last - 1), last)


def _inner(operator: SplitOperator, u: Array, t: float, dt: float, direction: int) -> Array:
    """A step of the explicit part and of the directions up to this one, all frozen at t."""
    if not direction and not operator.has_explicit_part:
        return operator.flow(t, dt, u, 0)
    u = operator.flow(t, dt / 2, u, direction)
    u = _inner(operator, u, t, dt, direction - 1) if direction else operator.flow_explicit(t, dt, u)
    return operator.flow(t, dt / 2, u, direction)
