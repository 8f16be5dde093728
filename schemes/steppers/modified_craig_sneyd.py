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
    theta : float, optional
        The weight θ of the implicit corrections, above 0 and at most 1. By default ⅓, or 6/13 with an explicit part in
        three dimensions: the least that are stable for any correlations.

    Notes
    -----
    Second order for every θ. It costs two Douglas steps.
    """

    name: ClassVar[str] = "modified_craig_sneyd"
    _default_weights: ClassVar[tuple[float, float]] = (1 / 3, 6 / 13)

    def order(self, operator: SplitOperator) -> int:
        return 2

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        theta = self.weight(operator)
        whole, explicit = split(operator, t, u)
        y = douglas_correction(operator, u, whole, t, dt, theta)
        new_whole, new_explicit = split(operator, t + dt, y)
        corrected = whole + theta * (new_explicit - explicit) + (0.5 - theta) * (new_whole - whole)
        return douglas_correction(operator, u, corrected, t, dt, theta)
