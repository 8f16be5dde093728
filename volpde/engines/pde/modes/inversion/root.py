"""Roots as sums of exponentials:

    1/√x = (2/√π) ∫ e^{−y²x} dy,        √x = (1/√π) ∫ (1 − e^{−y²x})/y² dy,        over y > 0.

Both are taken by the midpoint rule in η, where y = sinh η/√scale. That converges geometrically for x up to a few
times the scale.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array


class RootRule(NamedTuple):
    """The rule with this `step` in η. Its modes are counted from 0."""

    scale: float
    step: float

    def reciprocal(self, modes: Array) -> tuple[Array, Array]:
        """s and w, such that 1/√x = Σ w·e^{−sx} over all modes."""
        places = self.step * (modes + 0.5)
        return np.sinh(places) ** 2 / self.scale, 2 * self.step * np.cosh(places) / math.sqrt(math.pi * self.scale)

    def root(self, modes: Array) -> tuple[Array, Array]:
        """s and w, such that √x = `total` − Σ w·e^{−sx}."""
        s, weights = self.reciprocal(modes)
        return s, weights / (2 * s)

    @property
    def total(self) -> float:
        """The sum of the weights of `root` over all modes."""
        return math.pi**1.5 * math.sqrt(self.scale) / (2 * self.step)
