"""Volatility knock-out options. Their participation, 1{Y ≤ room}, has the Laplace transform e^{−sY}/s in the room."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, cast

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts.asset_variance import VolatilityKnockoutOption
from volpde.engines.pde.modes.asset_variance import AssetVarianceEquation
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.inversion.series import euler_series

# Rounding errors grow as e^{damping/2}.
_MOST_DAMPING = 28.0


class VolatilityKnockoutEquation(AssetVarianceEquation):
    """`s` is the number of terms of the series."""

    name: ClassVar[str] = "volatility_knockout"
    subject: ClassVar[str] = "volatility knock-out options"
    kind = VolatilityKnockoutOption
    modes_per_term = 2.0

    def exponentials(self, count: int, floor: float, mean: Callable[[Array], Array]) -> tuple[Array, Array]:
        room = self._room - floor * (self.problem.accrual.horizon - self.problem.accrual.start)
        if room <= 1e-14 * abs(self._room) or self._is_out_of_reach:
            return np.zeros(0), np.zeros(0)
        # The series also counts the paths that end below 3·room, times e^−damping. More terms count fewer.
        damping = -math.log(self.problem.solver.tolerance) - 2 + 3 * math.log(min(count, 40))
        s, weights = euler_series(room, count - 1, min(damping, _MOST_DAMPING))
        return s, weights / s

    def floor(self, axis: ChebyshevAxis) -> float:
        """Without it a narrow law, far from 0, would take many terms."""
        return 0.0 if self.window else axis.spec.lower

    @property
    def usual_sizes(self) -> tuple[float, float]:
        """Two more terms for each deviation of Y within the room, unless the barrier is far from its law."""
        bounds, axis = self.bounds, self.chebyshev(32)
        room = self._room - self.floor(axis) * bounds.length
        width = max(bounds.moments.accrued_deviation, abs(self._room - bounds.moments.accrued) / 3, 1e-12)
        # Where v spans many powers of ten, the refinement overshoots from too coarse a start.
        series, nodes = (
            (34, 52) if axis.spec.upper > 1e3 * axis.spec.lower > 0 else (30, 40) if self.window else (22, 28)
        )
        return series + min(2 * max(room, 0.0) / width, 200), nodes

    @property
    def focus(self) -> float:
        """The modes are waves in v, which nodes gathered at 0 would starve."""
        return float((4 if self.window else 2) * max(self.bounds.dispersion, 1.0) ** 1.5)

    @cached_property
    def _room(self) -> float:
        """What I may still gain."""
        life = self.problem.accrual
        return cast(VolatilityKnockoutOption, self.problem.contract).vol_barrier ** 2 * life.period - life.accrued

    @property
    def _is_out_of_reach(self) -> bool:
        """In an affine model the lower tail of ∫v dt is no heavier than a normal's, and jumps only add to it."""
        moments, deviations = self.bounds.moments, 1.4 * self.bounds.deviations
        least = (1 - 1e-9) * moments.accrued - deviations * moments.accrued_deviation
        return bool(self.problem.model.affine) and self.window is None and self._room < least
