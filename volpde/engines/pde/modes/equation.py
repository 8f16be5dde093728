"""What the equations that are solved by modes have in common."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.workspace import reused
from volpde.engines.business_time import scale_of
from volpde.engines.kept import Kept, shared
from volpde.engines.pde import tuning
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.engines.pde.domain.window import READ_POINTS
from volpde.engines.pde.equation import Accuracy, PricingEquation
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis, StillAxis
from volpde.engines.pde.modes.days import Days, families, scale_range
from volpde.engines.pde.modes.operator import Operator, layers_of, stands_still
from volpde.engines.pde.modes.returns import lost_to_tail
from volpde.engines.pde.modes.schedule import Schedule
from volpde.engines.pde.modes.sizes import MAX_NODES, nodes_in_scale, product_cost, storing_cost
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.problem import Problem
from volpde.grids import Axis
from volpde.schemes import Exponential

Times = tuple[float, ...]

# A trade that takes another's layout may reach this many times as far in v and in g.
_REACH = 1.15
_CAUTION, _MANY_PILLARS = 1.28, 12


class ModeEquation(PricingEquation):
    """A subclass gives its `chebyshev` axis, its `resolutions`, and the quantities by `evaluate`.

    They can be read at any state. Over a window two axes store them, and their error is estimated too.
    """

    coordinates: ClassVar[tuple[str, ...]] = ("v", "I")
    subject: ClassVar[str]
    """What it is the equation for."""
    layout: ClassVar[tuple[str, ...]] = ("bounds", "scales")
    """What decides its flows, and may be taken from a nearby trade."""
    scheme_name = "spectral"
    takes_pairs = has_adjoint = True

    @cached_property
    def chebyshev(self) -> Callable[[int], ChebyshevAxis]:
        """The v axis for a number of nodes."""
        raise NotImplementedError

    @cached_property
    def resolutions(self) -> dict[str, Dimension]:
        """The sizes of the solve itself."""
        raise NotImplementedError

    def evaluate(self, sizes: Sizes, times: Times, v: Array, others: Array, /) -> Array:
        """The quantities, of shape (quantities, times, v, others). `times` are years from today."""
        raise NotImplementedError

    def solve_cost(self, sizes: Sizes) -> float:
        """Roughly the seconds that `evaluate` takes at one point."""
        raise NotImplementedError

    @property
    def weight_of_squares(self) -> float:
        """What the payoff gains for each unit of a huge squared return."""
        return 0.0

    @cached_property
    def accuracy(self) -> Accuracy:
        if not (self.schedule.returns and self.weight_of_squares):
            return Accuracy()
        axis = self.chebyshev(self.dimensions["v"].size)
        return Accuracy(self.weight_of_squares * lost_to_tail(axis, self.bounds, self.schedule.extremes[1]))

    @cached_property
    def stored_other(self) -> tuple[AxisSpec, Dimension]:
        """A window's second axis and its size. By default the solution is a straight line along it."""
        assert self.window is not None
        low, high = self.window.ranges[self.coordinates[1]]
        return AxisSpec(low, max(high, 1.001 * low + 1e-3)), Dimension(READ_POINTS + 1, math.inf, READ_POINTS + 1)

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
    def schedule(self) -> Schedule:
        return Schedule(self.problem)

    @cached_property
    def is_still(self) -> bool:
        return stands_still(self.problem)

    @property
    def is_diagonal(self) -> bool:
        """Whether the matrices may be held as diagonals. The adjoint, which pillars need, takes them whole."""
        return self.is_still and not self.problem.pillars

    def stilled(self, axis: ChebyshevAxis) -> ChebyshevAxis:
        return StillAxis(axis.spec, axis.count, axis.fading, axis.measure) if self.is_diagonal else axis

    def operator(self, sizes: Sizes, axis: ChebyshevAxis, problem: Problem | None = None, **options: Any) -> Operator:
        """That on `axis`, for the greeks of `problem` if they are not all."""
        problem, days = problem or self.problem, self.days(sizes.get("g", 0))
        if self.window:
            return Operator(problem, axis, days=days, **options)
        row = axis.interpolation(np.array([self.state["v"]]))[0]
        # Other trades on a curve ask for the same flows, and so does the adjoint on its way back.
        kept = shared() if problem.rates else Kept() if layers_of(problem) else None
        return Operator(
            problem, axis, days=days, row=row, kept=None if isinstance(axis, StillAxis) else kept, **options
        )

    @reused()
    def days(self, count: int) -> Days:
        return Days(self.schedule.day, self.schedule.daily, count, self.scales)

    @cached_property
    def scales(self) -> tuple[float, float]:
        """The range of g in the tables of a day's flow."""
        return scale_range(self.schedule.daily)

    @property
    def caution(self) -> float:
        """The factor on first sizes. With a curve's pillars a second round is dear."""
        return _CAUTION if len(self.problem.pillars) > _MANY_PILLARS else 1.0

    def exponentials_in(self, sizes: Sizes) -> int:
        """How many a mode takes over the periods, or the days."""
        return self.days(sizes.get("g", 0)).flows(self.schedule.segments)

    def product_cost(self, nodes: int, problem: Problem | None = None, is_diagonal: bool = False) -> float:
        """Of one product with all its layers. The adjoint's count as one, however many they are.

        Beside pillars they count as none: a curve's risk takes the place of many prices, and is worth more effort.
        """
        layers = len(layers_of(problem or self.problem))
        is_carried = self.window or is_diagonal or self.problem.pairs
        return product_cost(nodes, layers if is_carried else min(layers, not self.problem.pillars), is_diagonal)

    def follow(self, other: PricingEquation) -> None:
        """Nothing here must be exact in the bounds, the range of g or the rules, if they leave room enough."""
        if type(other) is not type(self) or not isinstance(other, ModeEquation):
            return
        (lowest, highest), (low, high) = other.bounds.v_range, self.bounds.v_range
        is_noisy = min(self.bounds.dispersion, other.bounds.dispersion) > tuning.NOISY
        scales = [scale_of(part.model) for part in self.schedule.daily]
        is_inside = all(other.scales[0] < _REACH * g and g < _REACH * other.scales[1] for g in scales)
        if is_noisy and is_inside and not (lowest or low) and high < _REACH * highest:
            vars(self).update({name: getattr(other, name) for name in self.layout})

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        sizes = self.resolutions | ({self.coordinates[1]: self.stored_other[1]} if self.window else {})
        if self.problem.rates:
            in_scale = nodes_in_scale(
                self.problem.solver, self.scales, bool(self.problem.pillars), ("v",) * (not self.window)
            )
            sizes |= {"g": in_scale} if any(len(one) > in_scale.size for one in families(self.schedule.daily)) else {}
        return sizes

    def cost(self, sizes: Sizes) -> float:
        if self.window is None:
            return self.solve_cost(sizes)
        states = (1 + len(self.problem.greeks)) * len(self.window.times) * sizes["v"]
        return self.solve_cost(sizes) + storing_cost(states, sizes[self.coordinates[1]], sizes.get("s", 1))

    def today(self, sizes: Sizes) -> Array:
        return self.evaluate(sizes, (0.0,), *(np.array([x]) for x in self.state.values())).ravel()

    def axes(self, sizes: Sizes) -> tuple[Axis, ...]:
        """v has more nodes than in the solve, since local interpolation is less exact than Chebyshev's."""
        v = self.stored_variance.axis(max(sizes["v"] + min(sizes["v"] // 2, 32), 24))
        return v, self.stored_other[0].axis(sizes[self.coordinates[1]])

    def slices(self, sizes: Sizes, times: Sequence[float]) -> Iterator[Array]:
        values = self.evaluate(sizes, self.ahead(times), *(axis.nodes for axis in self.axes(sizes)))
        return iter(values.swapaxes(0, 1)[::-1])

    def ahead(self, times: Sequence[float]) -> Times:
        """Times on the contract's clock as years from today."""
        return tuple(max(t - self.problem.today, 0.0) for t in times)

    def report(self, sizes: Sizes) -> dict[str, Any]:
        return sizes | ({} if self.window else self.chebyshev(sizes["v"]).ends)

    def check(self) -> None:
        """Of the settings it takes a number of nodes in v, and v_max."""
        solver, grid = self.problem.solver, self.problem.solver.grid
        how = f"the equation for {self.subject} is solved by modes, exactly in time and on nodes in v alone"
        given = ["scheme"] * (solver.scheme not in (None, Exponential()))
        given += [f"grid.{key}" for key in grid.given if key not in ("v", "v_max")]
        given += [f"boundaries.{edge}" for edge in solver.boundaries]
        given += ["order"] * (solver.order not in (None, 4)) + ["damping"] * bool(solver.damping)
        if given:
            raise InputError(
                f"cannot be honoured: {how}. Remove it; grid.v and grid.v_max can be set.", f"solver.{given[0]}"
            )
        if isinstance(grid.v, Axis) or (grid.v or 0) > MAX_NODES:
            raise InputError(f"cannot be honoured: {how}. Give a count of at most {MAX_NODES}.", "solver.grid.v")
        if grid.v_max is not None and grid.v_max <= (needed := self.starts[1] if self.starts else self.state["v"]):
            raise InputError(
                f"{grid.v_max:g} is not above v = {needed:g}. Raise it, or leave it out.", "solver.grid.v_max"
            )
        if self.cost({name: dimension.smallest for name, dimension in self.dimensions.items()}) > 2 * tuning.EFFORT:
            raise InputError(
                "pde would take too long on this trade. Use fewer nodes, greeks or changes of parameter, or the method"
                " monte_carlo.",
                "solver",
            )
