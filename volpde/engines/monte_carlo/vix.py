"""The VIX on a path. It depends on E[∫v dt] alone, so any model with a linear drift has the affine formula."""

from __future__ import annotations

from typing import Self

import numpy as np

from volpde.arrays import Array
from volpde.engines.vix_level import vix_coefficients
from volpde.errors import InputError
from volpde.models import Jumps, Model, Reversion


class _DriftOf(Model):
    """`whole` without its diffusion."""

    whole: Model

    @property
    def jumps(self) -> Jumps | None:
        return self.whole.jumps

    @property
    def affine(self) -> Reversion:
        v = np.concatenate([[0.0, 1.0], np.geomspace(1e-6, 100, 30)])
        drift = self.whole.coefficients(v)[1]
        kappa = float(drift[0] - drift[1])
        if not np.allclose(drift, drift[0] - kappa * v, rtol=1e-9, atol=1e-12):
            raise InputError(
                f"monte_carlo needs a drift that is linear in v to read the VIX off a path, and that of"
                f" {type(self.whole).__name__} is not. Use the method pde.",
                "solver.method",
            )
        kappa = kappa or 1e-30
        return Reversion(kappa, float(drift[0]) / kappa, 0.0)

    def pieces(self, end: float, start: float = 0.0) -> list[tuple[float, float, Self]]:
        return [(a, b, self.model_copy(update={"whole": piece})) for a, b, piece in self.whole.pieces(end, start)]


def vix_squared(model: Model, at: float, v: Array) -> Array:
    """(VIX/100)² where the variance is `v`, `at` years from today."""
    slope, level = vix_coefficients(model if model.affine else _DriftOf.model_construct(whole=model), at)
    return slope * v + level
