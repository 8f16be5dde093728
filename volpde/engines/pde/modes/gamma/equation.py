"""The equation for gamma swaps. The floating leg is (I + (S/S₀)·f(t, v))/T, so it needs v alone."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import Contract, PiecewiseLinear
from volpde.engines.pde import tuning
from volpde.engines.pde.domain.axes import likely_variance
from volpde.engines.pde.domain.bounds import StateBounds, bounds_of
from volpde.engines.pde.domain.window import READ_POINTS, Window, default_times
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.chebyshev_choice import chebyshev_dimension, chebyshev_rule, product_cost
from volpde.engines.pde.modes.equation import SpectralEquation
from volpde.engines.pde.modes.gamma.flows import march, segments
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.share_measure import InShares, refuse_lost_mass
from volpde.grids import Axis, UniformAxis

_USUAL_NODES = 24


class GammaEquation(SpectralEquation):
    """It has `v` nodes. A surface is over v and S, at today's accrued sum."""

    name: ClassVar[str] = "gamma_variance"
    underlying: ClassVar[str] = "gamma_variance"
    coordinates: ClassVar[tuple[str, ...]] = ("v", "S")
    subject: ClassVar[str] = "a gamma swap"

    @classmethod
    def covers(cls, contract: Contract) -> bool:
        return contract.payoff == PiecewiseLinear(slope=1.0) and getattr(contract, "cap", None) is None

    def check(self) -> None:
        problem, accrual = self.problem, self.problem.accrual
        if accrual.return_type == "simple":
            raise InputError(
                "simple is not covered by pde on a gamma swap. Use log, or the method monte_carlo.",
                "contract.sampling.return_type",
            )
        refuse_lost_mass(problem.model, accrual.start, accrual.horizon)
        if self.window and accrual.start and self.ahead(self.window.times)[-1] > accrual.start * (1 + 1e-9):
            raise InputError(
                f"{self.window.times[-1]:g} is after the first fixing, which is not yet known. Keep earlier times, or"
                " solve the running trade with its initial_spot.",
                "times",
            )
        super().check()

    @cached_property
    def bounds(self) -> StateBounds:
        model = InShares(self.problem.model, self.problem.accrual.start)
        return replace(bounds_of(self.problem), model=model)

    def default_window(self) -> Window:
        problem, accrual, bounds = self.problem, self.problem.accrual, self.bounds
        reach = math.exp(3 * math.sqrt(bounds.mean_variance * bounds.horizon + bounds.jump_accrual) + 1e-3)
        # A forward start has a surface only until its first fixing.
        waiting = problem.today + np.linspace(0, accrual.start, 19)
        times = tuple(waiting.tolist()) if accrual.start else default_times(problem)
        return Window(times, {"v": likely_variance(bounds), "S": (problem.spot / reach, problem.spot * reach)})

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return self.problem.parameters_and_rho

    @cached_property
    def chebyshev(self) -> Callable[[int], ChebyshevAxis]:
        return chebyshev_rule(self.bounds, self.problem.solver.grid, 0.05 * self.bounds.mean_variance, 1.0, self.starts)

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        solver = self.problem.solver
        return {"v": chebyshev_dimension(solver.grid, _USUAL_NODES * tuning.finer(solver.tolerance, 0.07))}

    def cost(self, sizes: Sizes) -> float:
        accrual, layers = self.problem.accrual, len(self.parameters) + 2
        flows = 3 * len(self.bounds.stages) + len({round(run.length, 14) for run in accrual.runs(0.0)})
        products = 12 * flows * product_cost(sizes["v"] * (1 + bool(accrual.returns)), layers)
        return products + (accrual.returns or 0) * (1e-5 + 4e-9 * layers * sizes["v"] ** 2)

    def axes(self, sizes: Sizes) -> tuple[Axis, ...]:
        assert self.window is not None
        low, high = self.window.ranges["S"]
        spots = UniformAxis(low, max(high, low + 1e-3 * self.problem.spot), READ_POINTS + 1)
        return self.stored_variance.axis(max(2 * sizes["v"], 32)), spots

    def evaluate(self, sizes: Sizes, times: Sequence[float], v: Array, spots: Array) -> Array:  # type: ignore[override]
        accrual, stages, axis = self.problem.accrual, self.bounds.stages, self.chebyshev(sizes["v"])
        parts = segments(self.problem, stages, times)
        stops = [part for part in parts if part.left or not (accrual.returns and stages[part.stage].accruing)]
        starts = np.array([part.start for part in stops])
        wanted = [stops[int(np.abs(starts - t).argmin())] for t in times]
        marched = march(axis, stages, parts[parts.index(wanted[0]) :], self.parameters, bool(accrual.returns))
        found, reader = {part: f for part, f in marched if part in wanted}, axis.reader(v)
        return np.array([self._quantities(found[part], reader, spots) for part in wanted]).swapaxes(0, 1)

    def _quantities(self, f: Array, reader: Array, spots: Array) -> Array:
        accrual = self.problem.accrual
        names = ("", *(f"d_{name}" for name in self.parameters), "d_rate", "d_time")
        known = dict(zip(names, f @ reader[0].T, strict=True))
        known["d_v0"], known["d_v0_v0"] = reader[1:] @ (f[0] - f[0, 0])
        known["d_dividend_yield"] = -known["d_rate"]
        # Until the first fixing, S₀ moves with the spot.
        weight = spots / (accrual.first_fixing or spots)
        fields = {name: np.outer(x, weight) for name, x in known.items()}
        nothing = np.zeros_like(fields[""])
        fields[""] = fields[""] + accrual.accrued
        fields["d_spot"] = nothing + (known[""][:, None] / accrual.first_fixing if accrual.first_fixing else 0.0)
        fields["d_spot_spot"], fields["d_accrued"] = nothing, nothing + 1
        return np.array([fields[name] for name in ("", *self.problem.greeks)]) / accrual.period
