"""The law of a model's jumps."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde.grids.quadrature import gauss_laguerre


class Jumps(NamedTuple):
    """At rate `intensity`, v gains Z ~ Exp(mean `variance_mean`) and ln S gains J ~ N(mean + coupling·Z, std²).

    Attributes
    ----------
    intensity : float
        Expected jumps per year.
    mean, std : float
        Of the jump in ln S, given no jump in v.
    variance_mean : float
        Of the jump in v.
    coupling : float
        The slope of the log jump's mean in the variance jump.
    """

    intensity: float
    mean: float
    std: float
    variance_mean: float = 0.0
    coupling: float = 0.0

    @property
    def log_mean(self) -> float:
        """E[J]."""
        return self.mean + self.coupling * self.variance_mean

    @property
    def mean_square(self) -> float:
        """E[J²], what one jump adds to the quadratic variation."""
        return self.std**2 + self.log_mean**2 + (self.coupling * self.variance_mean) ** 2

    @property
    def compensator(self) -> float:
        """E[e^J] − 1."""
        return math.exp(self.mean + self.std**2 / 2) / (1 - self.coupling * self.variance_mean) - 1

    @property
    def compensation(self) -> float:
        """λ·E[e^J − 1], which the asset's drift gives up to pay for the jumps."""
        return self.intensity * self.compensator

    def log_jump_law(self) -> tuple[Array, Array]:
        """Values of J and their probabilities, fine enough to average a kinked function to about 1e-6."""
        normal = np.linspace(-8, 8, 4001)
        density = np.exp(-(normal**2) / 2)
        exponential, weights = gauss_laguerre(64 if self.coupling else 1)
        sizes = self.mean + self.coupling * self.variance_mean * exponential[:, None] + self.std * normal
        return sizes.ravel(), np.outer(weights, density / density.sum()).ravel()


NO_JUMPS = Jumps(0.0, 0.0, 0.0)
