"""The Hundsdorfer-Verwer scheme."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from volpde._core.arrays import Array
from volpde.schemes.protocol import SplitOperator
from volpde.schemes.steppers.adi import AlternatingDirections
from volpde.schemes.steppers.corrections import douglas_correction


@dataclass(frozen=True)
class HundsdorferVerwer(AlternatingDirections):
    """A Douglas step, a trapezoidal correction of the whole operator, and a sweep around the predicted value.

    With Y the result of a Douglas step, Z = u + ½Δt·(Au + AY), and then Z ← Z + θΔt·A_j(Z − Y), solved for the new Z,
    in each direction j.

    Parameters
    ----------
    theta : float, optional
        The weight θ of the implicit corrections, above 0 and at most 1. By default ½ + √3/6.

    Notes
    -----
    Second order for every θ. The default is stable with drift and a mixed term, and is even of third order on a steady
    equation with smooth data and no explicit part. It costs two Douglas steps.
    """

    name: ClassVar[str] = "hundsdorfer_verwer"
    _default_weights: ClassVar[tuple[float, float]] = (0.5 + 3**0.5 / 6, 0.5 + 3**0.5 / 6)

    def order(self, operator: SplitOperator) -> int:
        return 2

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        whole = operator.apply(t, u)
        y = douglas_correction(operator, u, whole, t, dt, self.weight(operator))
        defect = (whole + operator.apply(t + dt, y)) / 2 - (y - u) / dt
        return douglas_correction(operator, y, defect, t, dt, self.weight(operator), since=t + dt)
