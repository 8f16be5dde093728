"""Equations that are solved on Chebyshev nodes in v, and exactly in time. They can be read at any v and I."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.engines.pde.equation import PricingEquation
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.chebyshev_choice import MAX_NODES
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.grids import Axis
from volpde.schemes import Exponential


class SpectralEquation(PricingEquation):
    """A subclass gives its `chebyshev` axis, its `resolutions`, and the quantities by `evaluate`.

    Over a window, two more axes store the solution, and their error is estimated too.
    """

    coordinates: ClassVar[tuple[str, ...]] = ("v", "I")
    subject: ClassVar[str]
    """What it is the equation for."""
    scheme_name = "spectral"

    @cached_property
    def chebyshev(self) -> Callable[[int], ChebyshevAxis]:
        """The v axis for a number of nodes."""
        raise NotImplementedError

    @cached_property
    def resolutions(self) -> dict[str, Dimension]:
        """The sizes of the solve itself."""
        raise NotImplementedError

    @cached_property
    def stored_accrual(self) -> tuple[AxisSpec, int]:
        """The I axis of a window, and a first number of nodes."""
        raise NotImplementedError

    def evaluate(self, sizes: Sizes, times: Sequence[float], v: Array, accrued: Array) -> Array:
        """The quantities, of shape (quantities, times, v, accrued). `times` are years from today."""
        raise NotImplementedError

    def solve_cost(self, sizes: Sizes) -> float:
        """Roughly the seconds that `evaluate` takes at one point."""
        raise NotImplementedError

    @cached_property
    def stored_variance(self) -> AxisSpec:
        """The window's range of v, with nodes fine enough at its low end at the time nearest to maturity."""
        assert self.window is not None
        (low, high), mean = self.window.ranges["v"], self.bounds.mean_variance
        lift = self.bounds.drift_from_zero(self.problem.maturity - self.window.times[-1])
        width = max(min(low + lift / 2, mean + low), 1e-3 * mean)
        return AxisSpec(low, max(high, low + 1e-2 * width), 0.0, width)

    @property
    def starts(self) -> tuple[float, float] | None:
        """The range of v that is wanted, if more than today's."""
        return (self.stored_variance.lower, self.stored_variance.upper) if self.window else None

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        if self.window is None:
            return self.resolutions
        return self.resolutions | {"I": Dimension(self.stored_accrual[1], margins.SPECTRAL_ORDER, 2000)}

    def cost(self, sizes: Sizes) -> float:
        if self.window is None:
            return self.solve_cost(sizes)
        states = (1 + len(self.problem.greeks)) * len(self.window.times) * sizes["v"]
        return self.solve_cost(sizes) + sizes["I"] * sizes.get("s", 1) * (1e-6 + 5e-10 * states)

    def today(self, sizes: Sizes) -> Array:
        return self.evaluate(sizes, [0.0], *(np.array([x]) for x in self.state.values())).ravel()

    def stored_variance_axis(self, sizes: Sizes) -> Axis:
        """With more nodes than the solve has, since local interpolation is less exact than Chebyshev's."""
        return self.stored_variance.axis(max(sizes["v"] + min(sizes["v"] // 2, 32), 24))

    def axes(self, sizes: Sizes) -> tuple[Axis, ...]:
        return self.stored_variance_axis(sizes), self.stored_accrual[0].axis(sizes["I"])

    def slices(self, sizes: Sizes, times: Sequence[float]) -> Iterator[Array]:
        values = self.evaluate(sizes, self.ahead(times), *(axis.nodes for axis in self.axes(sizes)))
        return iter(values.swapaxes(0, 1)[::-1])

    def ahead(self, times: Sequence[float]) -> list[float]:
        """Times on the contract's clock as years from today."""
        return [max(t - (self.problem.maturity - self.bounds.horizon), 0.0) for t in times]

    def report(self, sizes: Sizes) -> dict[str, Any]:
        return sizes | ({} if self.window else self.chebyshev(sizes["v"]).ends)

    def check(self) -> None:
        self._refuse_settings()
        if self.cost({name: dimension.smallest for name, dimension in self.dimensions.items()}) > 2 * tuning.EFFORT:
            raise InputError(
                "pde would take too long on this trade. Use fewer nodes, greeks or changes of parameter, or the method"
                " monte_carlo.",
                "solver",
            )

    def _refuse_settings(self) -> None:
        """It takes a number of nodes in v, and v_max."""
        solver, grid = self.problem.solver, self.problem.solver.grid
        how = (
            f"the equation for {self.subject} is solved exactly in time, on Chebyshev nodes in v and with no other axis"
        )
        if solver.scheme is not None and solver.scheme != Exponential():
            raise InputError(f"{solver.scheme.label} cannot be used: {how}. Remove it.", "solver.scheme")
        given = [
            f"grid.{key}" for key in ("I", "I_max", "S", "t", "v_min", "spacing") if getattr(grid, key) is not None
        ]
        given += [f"boundaries.{edge}" for edge in solver.boundaries]
        given += ["order"] * (solver.order not in (None, 4)) + ["damping"] * bool(solver.damping)
        if given:
            raise InputError(
                f"cannot be honoured: {how}. Remove it; grid.v and grid.v_max can be set.", f"solver.{given[0]}"
            )
        if isinstance(grid.v, Axis) or (grid.v or 0) > MAX_NODES:
            raise InputError(f"cannot be honoured: {how}. Give a count of at most {MAX_NODES}.", "solver.grid.v")
