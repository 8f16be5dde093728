"""The modified Craig-Sneyd scheme."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from volpde._core.arrays import Array
from volpde.schemes.protocol import SplitOperator
from volpde.schemes.steppers.adi import AlternatingDirections
from volpde.schemes.steppers.corrections import douglas_correction, split


@dataclass(frozen=True)
class ModifiedCraigSneyd(AlternatingDirections):
    """Craig-Sneyd with a correction of the whole operator too (in 't Hout and Welfert, 2009).

    With Y the result of a Douglas step, a second one starts from u + Δt·Au + θΔt·E(Y − u) + (½ − θ)Δt·A(Y − u).

    Parameters
    ----------
    theta : float, default 1/3
        The weight θ of the implicit corrections, above 0 and at most 1.

    Notes
    -----
    Second order for every θ. It costs two Douglas steps. It is stable in two dimensions for θ ≥ ⅓. With strong mixed
    terms in three, long steps need θ ≥ 6/13.
    """

    theta: float = 1 / 3

    name: ClassVar[str] = "modified_craig_sneyd"

    def order(self, operator: SplitOperator) -> int:
        return 2

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        whole, explicit = split(operator, t, u)
        y = douglas_correction(operator, u, whole, t, dt, self.theta)
        new_whole, new_explicit = split(operator, t + dt, y)
        corrected = whole + self.theta * (new_explicit - explicit) + (0.5 - self.theta) * (new_whole - whole)
        return douglas_correction(operator, u, corrected, t, dt, self.theta)
