"""European options on a curve of many pillars. Steps would build and factorise an operator for each of those."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde import tuning
from volpde.engines.pde.modes.asset_variance import AssetVarianceEquation
from volpde.engines.pde.refinement import Dimension

_USUAL_NODES = 28
_MOST_CORRELATION = 0.95


class EuropeanEquation(AssetVarianceEquation):
    """The participation is 1, which is the one mode s = 0 in I."""

    form_of: ClassVar[str] = "asset"
    subject: ClassVar[str] = "options on the asset"
    modes_per_term, batch, is_split = 1.0, 8, False

    def suits(self) -> bool:
        """Settings of the steps or the axes ask for steps. At a front or with a heavy tail, modes converge slowly."""
        problem = self.problem
        if self.window or not problem.rates or len(self.bounds.stages) <= tuning.MOST_STEPPED_STAGES:
            return False
        is_smooth = problem.model.affine and abs(problem.model.rho or 0.0) < _MOST_CORRELATION
        return bool(is_smooth) and problem.solver == problem.solver.automatic()

    def exponentials(self, count: int, floor: float, mean: Callable[[Array], Array]) -> tuple[Array, Array]:
        return np.zeros(1), np.ones(1)

    @property
    def usual_sizes(self) -> tuple[float, float]:
        return 1, _USUAL_NODES

    @property
    def focus(self) -> float:
        """The high modes fall steeply from v = 0."""
        return 1 / (1 + self.bounds.dispersion**2)

    @cached_property
    def resolutions(self) -> dict[str, Dimension]:
        return super().resolutions | {"s": Dimension(1, np.inf, 1)}
