"""The Douglas scheme."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from volpde._core.arrays import Array
from volpde.schemes.protocol import SplitOperator, is_fused
from volpde.schemes.steppers.adi import AlternatingDirections
from volpde.schemes.steppers.corrections import douglas_correction


@dataclass(frozen=True)
class Douglas(AlternatingDirections):
    """An explicit Euler step, then one implicit correction a direction.

    Y = u + Δt·Au, and then Y ← Y + θΔt·A_j(Y − u), solved for the new Y, in each direction j.

    Parameters
    ----------
    theta : float, optional
        The weight θ of the implicit corrections, above 0 and at most 1. By default ½, or ⅔ with an explicit part in
        three dimensions, where mixed terms need that much to be stable.

    Notes
    -----
    Second order at θ = ½ without an explicit part, and otherwise first. It is the cheapest ADI step: one product and
    a banded solve along each axis. At θ = ½ a kink rings unless it is damped by `Rannacher`.
    """

    name: ClassVar[str] = "douglas"
    _default_weights: ClassVar[tuple[float, float]] = (1 / 2, 2 / 3)

    def order(self, operator: SplitOperator) -> int:
        return 2 if self.weight(operator) == 0.5 and not operator.has_explicit_part else 1

    def is_symmetric(self, operator: SplitOperator) -> bool:
        # The product of three implicit factors leaves a term in Δt³.
        return self.weight(operator) == 0.5 and not operator.has_explicit_part and len(operator.directions) < 3

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        return douglas_correction(operator, u, operator.apply(t, u), t, dt, self.weight(operator))

    def fused_steps(self, operator: SplitOperator, u: Array, t: float, dt: float, steps: int) -> Array | None:
        """With θ = ½ and a steady operator in a plane this is Peaceman and Rachford's scheme, which needs no products.

        For z = (1 + ½Δt A_1)u, a step is z ← Π_j (1 + ½Δt A_j)(1 − ½Δt A_j)⁻¹z: two solves in place.
        """
        if not (len(operator.directions) == 2 and is_fused(operator) and operator.is_steady):
            return None
        if not self.is_symmetric(operator):
            return None
        z = operator.cayley_transform(t, dt / 2, u + dt / 2 * operator.apply(t, u, 1), steps - 1)
        y = operator.solve(t, dt / 2, z, 0)
        return operator.solve(t, dt / 2, 2 * y - z, 1)
