"""The equation for average-volatility swaps. They are linear in what accrues, so it needs v alone."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts import Contract, PiecewiseLinear
from volpde.engines.business_time import volatility_weight
from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain.axes import AxisSpec, likely_variance
from volpde.engines.pde.domain.window import Window, default_times
from volpde.engines.pde.infinite import refuse_stuck
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.chebyshev_choice import chebyshev_dimension, chebyshev_rule, product_cost
from volpde.engines.pde.modes.equation import SpectralEquation
from volpde.engines.pde.modes.fixings.absolute import absolute_sums, band_of
from volpde.engines.pde.modes.fixings.flows import Flows
from volpde.engines.pde.modes.fixings.frequencies import USUAL_DENSITY, Frequencies
from volpde.engines.pde.modes.fixings.schedule import Schedule
from volpde.engines.pde.modes.integrals import Integral
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.models import Dynamics


class AverageEquation(SpectralEquation):
    """It has `v` nodes and, with fixings, a density `u` of the return's frequencies. I is Σ|R|, or ∫√v dt."""

    name: ClassVar[str] = "average_volatility"
    underlying: ClassVar[str] = "average_volatility"
    reads_payoff_alone: ClassVar[bool] = True
    subject: ClassVar[str] = "average volatility"

    @classmethod
    def covers(cls, contract: Contract) -> bool:
        return contract.payoff == PiecewiseLinear(slope=1.0)

    def infinite_greeks(self) -> tuple[list[str], str]:
        problem = self.problem
        if self.schedule is None or not self.schedule.centre:
            refuse_stuck(problem)
        is_rooted = self.schedule is None and not (problem.model.v0 or problem.accrual.start)
        return ["d_v0_v0"] * (is_rooted and "d_v0_v0" in problem.greeks), "√v accrues from v = 0"

    def default_window(self) -> Window:
        """Without fixings F_vv is infinite at v = 0, so v starts above it."""
        bounds, accrual = self.bounds, self.problem.accrual
        low, high = likely_variance(bounds)
        usual = math.sqrt(bounds.mean_variance + bounds.jump_accrual / bounds.length) * accrual.period
        ranges = {"v": (max(low, bounds.mean_variance / 16), high), "I": (0.0, accrual.accrued + 2 * usual)}
        return Window(default_times(self.problem), ranges)

    @cached_property
    def stored_accrual(self) -> tuple[AxisSpec, int]:
        assert self.window is not None
        low, high = self.window.ranges["I"]
        return AxisSpec(low, max(high, low + 1e-3 * self.problem.accrual.period)), 12

    @cached_property
    def schedule(self) -> Schedule | None:
        return None if self.problem.accrual.returns is None else Schedule(self.problem)

    @cached_property
    def chebyshev(self) -> Callable[[int], ChebyshevAxis]:
        """What accrues is like √v. The more time v spends near 0, the more nodes that root needs."""
        bounds, small = self.bounds, np.array([1e-2 * self.bounds.mean_variance])
        diffusions, drifts = np.array([stage.model.coefficients(small)[:, 0] for stage in bounds.stages]).T
        feller = float(((drifts * small + 1e-300) / (diffusions + 1e-300)).min())
        focus = 10 ** (-2.5 / max(feller, 1.0)) if bounds.v0 > 0.1 * bounds.mean_variance else 3e-3
        if self.schedule:
            # Over one period v moves enough to round the root off.
            rounded = (drifts + diffusions / small / 4).min() * self.schedule.extremes[0] / bounds.mean_variance
            focus = min(max(focus, 2 * rounded), 1.0)
        return chebyshev_rule(bounds, self.problem.solver.grid, 1e-2 * bounds.mean_variance, focus, self.starts)

    @cached_property
    def resolutions(self) -> dict[str, Dimension]:
        solver = self.problem.solver
        finer = tuning.finer(solver.tolerance, 0.07)
        nodes = tuning.AVERAGE_NODES.of(self.bounds, self.chebyshev(24).spec.stretch)
        sizes = {"v": chebyshev_dimension(solver.grid, finer * nodes)}
        density = Dimension(round(finer * USUAL_DENSITY), margins.SPECTRAL_ORDER, 400, ratio=1.25)
        return sizes | {"u": density} if self.schedule else sizes

    def evaluate(self, sizes: Sizes, times: Sequence[float], v: Array, accrued: Array) -> Array:
        axis, greeks = self.chebyshev(sizes["v"]), self.problem.greeks
        if self.schedule is None:
            to_come = np.array(list(self._continuous(axis, times, v))[::-1]).swapaxes(0, 1)
        else:
            frequencies = self._frequencies(sizes)
            flows = Flows(self.schedule, axis, frequencies.blur)
            sums = absolute_sums(flows, frequencies, self._usual_return, self.schedule.stops(times))
            to_come = flows.read(sums, times, v)[..., 0]
        total = np.repeat(to_come[..., None], len(accrued), axis=-1)
        total[0] += accrued
        if "d_accrued" in greeks:
            total[1 + greeks.index("d_accrued")] = 1.0
        return total / self.problem.accrual.period

    def _continuous(self, axis: ChebyshevAxis, times: Sequence[float], v: Array) -> Iterator[Array]:
        """E∫√v dt and its greeks, from the last of `times` to the first."""
        problem, stages, reader = self.problem, self.bounds.stages, axis.reader(v)
        integral = Integral(
            axis, lambda model: volatility_weight(model) * _root_source(axis, model), problem.parameters
        )
        u = integral.nothing
        marks = sorted({*times, *(stage.end for stage in stages if stage.end > times[0])}, reverse=True)
        for end, start in pairwise(marks):
            stage = next(stage for stage in stages if stage.end >= end)
            u = integral.back(u, stage.model, end - start, stage.accruing)
            if start in times:
                known = dict(zip(("", *(f"d_{name}" for name in problem.parameters)), u @ reader[0].T, strict=True))
                known["d_v0"], known["d_v0_v0"] = reader[1:] @ (u[0] - u[0, 0])
                diffusion, drift = stage.model.coefficients(v)
                rate = diffusion * known["d_v0_v0"] + drift * known["d_v0"] + np.sqrt(v) * stage.accruing
                known["d_time"] = -rate - reader[0] @ integral.jump_term(u, stage.model)
                yield np.array([known.get(name, 0 * v) for name in ("", *problem.greeks)])

    @property
    def _usual_return(self) -> float:
        assert self.schedule is not None
        return math.sqrt(self.bounds.mean_variance * self.schedule.extremes[0])

    def _frequencies(self, sizes: Sizes) -> Frequencies:
        assert self.schedule is not None
        return Frequencies.choose(self.schedule, self.bounds, sizes["u"], self.starts)

    def solve_cost(self, sizes: Sizes) -> float:
        if self.schedule is None:
            return 25 * len(self.bounds.stages) * product_cost(sizes["v"], len(self.problem.parameters))
        frequencies = self._frequencies(sizes)
        return self.schedule.cost(sizes["v"], frequencies.count(band_of(frequencies, self._usual_return)))


def _root_source(axis: ChebyshevAxis, model: Dynamics) -> Array:
    """√v, plus what the matrices miss of the term in v^1.5 that it drives, which no polynomial follows at v = 0."""
    v, width = axis.nodes, axis.spec.width or 0.0
    diffusion, drift = model.coefficients(v)
    strength = 0.75 * diffusion[1] / v[1] + 1.5 * drift[0]
    if v[0] > 0 or strength <= np.interp(width, v, diffusion / width + np.abs(drift)) / 10:
        return np.sqrt(v)
    x, pull = np.sqrt(v / (v + width)), width / (v + width) ** 2
    bend = np.divide(0.75 * pull**2, x, out=0 * v, where=v > 0) - 3 * x * pull / (v + width)
    missed = diffusion * axis.fade * (axis.second @ x**3 - bend) + drift * (axis.first @ x**3 - 1.5 * x * pull)
    return np.asarray(np.sqrt(v) + width**1.5 / strength * missed)
