"""The Craig-Sneyd scheme."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from volpde._core.arrays import Array
from volpde.schemes.protocol import SplitOperator
from volpde.schemes.steppers.adi import AlternatingDirections
from volpde.schemes.steppers.corrections import douglas_correction, split


@dataclass(frozen=True)
class CraigSneyd(AlternatingDirections):
    """A Douglas step, a trapezoidal correction of the explicit part, and the implicit corrections again.

    With Y the result of a Douglas step, a second one starts from u + Δt·Au + ½Δt·E(Y − u).

    Parameters
    ----------
    theta : float, optional
        The weight θ of the implicit corrections, above 0 and at most 1. By default ½.

    Notes
    -----
    Second order at θ = ½, and otherwise first. It costs two Douglas steps. Without an explicit part it is the Douglas
    scheme, and costs one. At θ = ½ a kink rings unless it is damped by `Rannacher`.
    """

    name: ClassVar[str] = "craig_sneyd"

    def order(self, operator: SplitOperator) -> int:
        return 2 if self.weight(operator) == 0.5 else 1

    def is_symmetric(self, operator: SplitOperator) -> bool:
        # The product of three implicit factors leaves a term in Δt³.
        return self.weight(operator) == 0.5 and not operator.has_explicit_part and len(operator.directions) < 3

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        whole, explicit = split(operator, t, u)
        y = douglas_correction(operator, u, whole, t, dt, self.weight(operator))
        if not operator.has_explicit_part:
            return y
        corrected = whole + (operator.apply_explicit(t + dt, y) - explicit) / 2
        return douglas_correction(operator, u, corrected, t, dt, self.weight(operator))
