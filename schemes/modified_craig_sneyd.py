"""The modified Craig-Sneyd scheme."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from volpde.arrays import Array
from volpde.schemes.adi import AlternatingDirections
from volpde.schemes.protocol import SplitOperator
from volpde.schemes.sweeps import split, stabilize


@dataclass(frozen=True)
class ModifiedCraigSneyd(AlternatingDirections):
    """Craig-Sneyd with a correction of the whole operator too (in 't Hout and Welfert, 2009).

    Second order for every θ, and stable in two dimensions for θ ≥ ⅓. It costs two Douglas steps.
    """

    theta: float = 1 / 3

    name: ClassVar[str] = "modified_craig_sneyd"

    def order(self, operator: SplitOperator) -> int:
        return 2

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        whole, explicit = split(operator, t, u)
        y = stabilize(operator, u, whole, t, dt, self.theta)
        new_whole, new_explicit = split(operator, t + dt, y)
        corrected = whole + self.theta * (new_explicit - explicit) + (0.5 - self.theta) * (new_whole - whole)
        return stabilize(operator, u, corrected, t, dt, self.theta)
