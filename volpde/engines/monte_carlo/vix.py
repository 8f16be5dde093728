"""The VIX on a path. It depends on E[∫v dt] alone, so any model with a linear drift has the affine formula."""

from __future__ import annotations

from typing import Self

from volpde.arrays import Array
from volpde.engines.monte_carlo.recognition import linear_drift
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
        if (reversion := linear_drift(self.whole)) is None:
            raise InputError(
                f"monte_carlo needs a drift that is linear in v to read the VIX off a path, and that of"
                f" {type(self.whole).__name__} is not. Use the method pde.",
                "solver.method",
            )
        return reversion

    def pieces(self, end: float, start: float = 0.0) -> list[tuple[float, float, Self]]:
        return [(a, b, self.model_copy(update={"whole": piece})) for a, b, piece in self.whole.pieces(end, start)]


def vix_squared(model: Model, at: float, v: Array) -> Array:
    """(VIX/100)² where the variance is `v`, `at` years from today."""
    slope, level = vix_coefficients(model if model.affine else _DriftOf.model_construct(whole=model), at)
    return slope * v + level
