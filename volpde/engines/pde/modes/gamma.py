"""Gamma swaps. The floating leg is (I + (S/S₀)·W)/T, where W = E[Σ q·S_t/S] is the mode z = 1.

With fixings q = E[e^R·R²], which is A(z) differentiated twice at z = 1. Without them q = V + λE[e^J·J²] per year.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import Contract, PiecewiseLinear
from volpde.engines.pde.domain.axes import likely_variance
from volpde.engines.pde.domain.bounds import StateBounds, bounds_of
from volpde.engines.pde.domain.spot import total_deviation
from volpde.engines.pde.domain.window import Window, default_times
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.chebyshev_choice import chebyshev_rule
from volpde.engines.pde.modes.equation import ModeEquation, Times
from volpde.engines.pde.modes.flows import Flows
from volpde.engines.pde.modes.operator import NO_MODE, layers_of, variation_rate
from volpde.engines.pde.modes.propagation import sums
from volpde.engines.pde.modes.reading import read
from volpde.engines.pde.modes.returns import squared_return
from volpde.engines.pde.modes.schedule import Step
from volpde.engines.pde.modes.sizes import EXPONENTIAL, nodes_in_v, product_cost
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.share_measure import InShares, refuse_lost_mass

_SHARE = np.ones(1)
_USUAL_NODES = 24


class GammaEquation(ModeEquation):
    """It has `v` nodes. A surface is over v and S, at today's accrued sum."""

    name: ClassVar[str] = "gamma_variance"
    underlying: ClassVar[str] = "gamma_variance"
    coordinates: ClassVar[tuple[str, ...]] = ("v", "S")
    subject: ClassVar[str] = "a gamma swap"

    @classmethod
    def covers(cls, contract: Contract) -> bool:
        return contract.payoff == PiecewiseLinear(slope=1.0) and getattr(contract, "cap", None) is None

    def evaluate(self, sizes: Sizes, times: Times, v: Array, spots: Array) -> Array:
        life, axis = self.problem.accrual, self.chebyshev(sizes["v"])
        operator = self.operator(sizes, axis, in_shares=True)

        def per_year(step: Step) -> Array:
            (part,) = step.segments
            return operator.stack_of(lambda model: variation_rate(InShares(model), part.start, axis.nodes), part.model)

        gain = squared_return(operator, _SHARE) if life.returns else per_year
        # Until the first fixing, S₀ moves with the spot.
        waiting = Flows(self.operator(sizes, axis), NO_MODE)
        to_come = read(operator, sums(Flows(operator, _SHARE), self.schedule.legs(times), gain, waiting), v)
        values = to_come * spots / (life.first_fixing or spots)
        values[0] += life.accrued
        known = {"d_spot": to_come[0] / (life.first_fixing or math.inf), "d_spot_spot": 0.0, "d_accrued": 1.0}
        for row, name in enumerate(self.problem.greeks, 1):
            values[row] = known.get(name, values[row])
        return np.asarray(values / life.period)

    def check(self) -> None:
        problem, life = self.problem, self.problem.accrual
        if life.return_type == "simple":
            raise InputError(
                "simple is not covered by pde on a gamma swap. Use log, or the method monte_carlo.",
                "contract.sampling.return_type",
            )
        refuse_lost_mass(problem.model, life.start, life.horizon)
        if self.window and life.start and self.ahead(self.window.times)[-1] > life.start * (1 + 1e-9):
            raise InputError(
                f"{self.window.times[-1]:g} is after the first fixing, which is not yet known. Keep earlier times, or"
                " solve the running trade with its initial_spot.",
                "times",
            )
        super().check()

    @cached_property
    def bounds(self) -> StateBounds:
        """The paths that count are those of the share measure."""
        return replace(bounds_of(self.problem), model=InShares(self.problem.model, self.problem.accrual.start))

    @property
    def weight_of_squares(self) -> float:
        life, spot = self.problem.accrual, self.problem.spot
        return spot / (life.first_fixing or spot) / life.period

    def default_window(self) -> Window:
        problem, start, bounds = self.problem, self.problem.accrual.start, self.bounds
        reach = math.exp(3 * total_deviation(replace(bounds, start=0.0)) + 1e-3)
        # A forward start has a surface only until its first fixing.
        times = tuple((problem.today + np.linspace(0, start, 19)).tolist()) if start else default_times(problem)
        return Window(times, {"v": likely_variance(bounds), "S": (problem.spot / reach, problem.spot * reach)})

    @cached_property
    def chebyshev(self) -> Callable[[int], ChebyshevAxis]:
        return chebyshev_rule(self.bounds, self.problem.solver.grid, 0.05 * self.bounds.mean_variance, 1.0, self.starts)

    @cached_property
    def resolutions(self) -> dict[str, Dimension]:
        return {"v": nodes_in_v(self.problem.solver, _USUAL_NODES)}

    def solve_cost(self, sizes: Sizes) -> float:
        flows = len(self.bounds.stages) + 2 * self.exponentials_in(sizes)
        return EXPONENTIAL * flows * product_cost(sizes["v"], len(layers_of(self.problem)))
