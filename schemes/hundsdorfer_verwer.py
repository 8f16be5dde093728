"""The Hundsdorfer-Verwer scheme."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from volpde.arrays import Array
from volpde.schemes.adi import AlternatingDirections, split
from volpde.schemes.base import stabilize
from volpde.schemes.protocol import SplitOperator


@dataclass(frozen=True)
class HundsdorferVerwer(AlternatingDirections):
    """A Douglas step, a trapezoidal correction of the whole operator, and a sweep around the predicted value.

    Second order for every θ. The default, ½ + √3/6, is stable with drift and a mixed term. It costs two Douglas steps.
    """

    theta: float = 0.5 + 3**0.5 / 6

    name: ClassVar[str] = "hundsdorfer_verwer"

    def order(self, operator: SplitOperator) -> int:
        return 2

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        whole, parts, _ = split(operator, t, u)
        y = stabilize(operator, u + dt * whole, t + dt, self.theta * dt, parts)
        new_whole, new_parts, _ = split(operator, t + dt, y)
        return stabilize(operator, u + dt / 2 * (whole + new_whole), t + dt, self.theta * dt, new_parts)
