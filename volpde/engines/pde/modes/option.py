"""Options that pay a call or a put on the asset, times a weight that depends on the path of its variance."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.engines.pde.equation import Accuracy
from volpde.engines.pde.modes.equation import ModeEquation, Times
from volpde.engines.pde.modes.inversion.lewis import Lewis
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.models.jumps import NO_JUMPS

USUAL_DENSITY = 40
"""Of the modes in ln S."""

# At the first density, modes are left out below this share of the tolerance.
_NEGLIGIBLE = 2e-4
# Stored nodes in S: so many, and so many more for each unit of the axis's stretch.
_SPOTS, _SPOTS_PER_STRETCH = 12, 14


class Outlook(NamedTuple):
    """Roughly what is to come: the `years` and the `variance` from each time, and the weight and the spread of ln S."""

    years: Array
    variance: Array
    weight: float
    spread: float


class OptionEquation(ModeEquation):
    """Lewis's integral sums the modes in ln S, of which `u` is the density. A window is at today's I."""

    coordinates: ClassVar[tuple[str, ...]] = ("v", "S")
    drawn_greeks = ("d_spot", "d_spot_spot", "d_v0")

    @property
    def batch(self) -> int:
        """How many modes in ln S are solved at once. Those beyond the last that matters are wasted."""
        return 1

    def transform(self, sizes: Sizes, times: Times, v: Array) -> Callable[[Array], Array]:
        """z ↦ E[weight·e^{zX}] for the log return X, of shape (z, quantities, times, v). The spot's greeks hold it."""
        raise NotImplementedError

    def outlook(self, times: Times) -> Outlook:
        raise NotImplementedError

    @cached_property
    def accuracy(self) -> Accuracy:
        return Accuracy(least_value=0.0)

    def evaluate(self, sizes: Sizes, times: Times, v: Array, spots: Array) -> Array:
        problem, payoff, outlook = self.problem, self.problem.contract.payoff, self.outlook(times)
        growth = (problem.carry - (problem.model.jumps or NO_JUMPS).compensation) * outlook.years[:, None]
        orders = np.array([name.count("_spot") for name in ("", *problem.greeks)])
        transform, strike = self.transform(sizes, times, v), payoff.kinks[0]

        def from_forward(z: Array) -> Array:
            factors = np.array([z**0, z, z * (z - 1)]).T[:, orders, None, None]
            return np.asarray(factors * np.exp(-z[:, None, None, None] * growth) * transform(z))

        sparser = self.resolutions["u"].size / sizes["u"]
        negligible = _NEGLIGIBLE * problem.solver.tolerance * sparser**margins.SPECTRAL_ORDER
        rule = Lewis(1 / outlook.spread, sizes["u"], negligible * outlook.weight, outlook.variance, self.batch)
        values = rule.expect(from_forward, np.log(spots / strike) + growth, is_call=not payoff(np.array(0.0)))
        return np.asarray(strike * values / spots ** orders[:, None, None, None])

    @cached_property
    def stored_other(self) -> tuple[AxisSpec, Dimension]:
        """The nodes gather at the strike, as closely as its kink is rounded at the lowest v and the last time."""
        assert self.window is not None
        (low, high), strike = self.window.ranges["S"], self.problem.contract.payoff.kinks[0]
        if low <= 0:
            raise InputError(f"{low:g} has no logarithm. Start the range above 0.", "window.S")
        years = self.outlook(self.ahead(self.window.times)).years[-1]
        width = strike * math.sqrt((self.stored_variance.width or 0.0) * years)
        spec = AxisSpec(low, max(high, low + 1e-2 * width), strike, width)
        count = _SPOTS + round(tuning.finer(self.problem.solver.tolerance, 0.15) * _SPOTS_PER_STRETCH * spec.stretch)
        return spec, Dimension(min(count, 500), margins.SPECTRAL_ORDER, 1000)
