"""Prices of average-volatility swaps. They are linear in what accrues, so their equation needs v alone."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from volpde.arrays import Array
from volpde.engines.pde.collocation import Line
from volpde.engines.pde.continuous import outlook_of
from volpde.engines.pde.fixings.absolute import absolute_sums, band_of
from volpde.engines.pde.fixings.flows import Flows
from volpde.engines.pde.fixings.frequencies import USUAL_DENSITY, Frequencies
from volpde.engines.pde.fixings.schedule import Schedule
from volpde.engines.pde.infinite import leaving_out, refuse_stuck
from volpde.engines.pde.integrals import Integral
from volpde.engines.pde.line_choice import (
    converge,
    line_dimension,
    line_rule,
    product_cost,
    refuse_settings,
)
from volpde.engines.pde.outlook import Outlook
from volpde.engines.pde.refine import Dimension, Sizes
from volpde.engines.pde.solution import against_own_edges, to_estimate
from volpde.engines.problem import Estimate, Problem
from volpde.models import Model
from volpde.schemes import Exponential


def expect(problem: Problem) -> Estimate:
    """The expected average volatility and its greeks at today's state."""
    plan = Plan(problem, outlook_of(problem))
    if plan.schedule is None or not plan.schedule.centre:
        refuse_stuck(problem)
    if plan.schedule is None and "d_v0_v0" in problem.greeks and not (problem.model.v0 or problem.accrual.start):
        return leaving_out(problem, ["d_v0_v0"], "√v accrues from v = 0", expect)
    state = np.array([problem.model.v0]), np.array([problem.accrual.accrued])
    refined = converge(
        lambda sizes: plan.quantities(sizes, [0.0], *state).ravel(),
        plan.dimensions,
        lambda values: problem.allowed_errors(values, values[0], plan.outlook.typical),
        plan.cost,
    )
    refined = against_own_edges(problem, refined, expect)
    grid = refined.sizes | plan.line(refined.sizes["v"]).ends
    return to_estimate(refined, problem.greeks, Exponential.name, grid)


@dataclass(frozen=True, eq=False)
class Plan:
    """How the swap is solved with `v` nodes and, if it has fixings, a density `u` of the return's frequencies."""

    problem: Problem
    outlook: Outlook
    starts: tuple[float, float] | None = None
    """The range of v that is wanted, if more than today's."""

    def __post_init__(self) -> None:
        refuse_settings(self.problem.solver, "the equation for average volatility")

    @cached_property
    def schedule(self) -> Schedule | None:
        return None if self.problem.accrual.returns is None else Schedule(self.problem)

    @cached_property
    def line(self) -> Callable[[int], Line]:
        """What accrues is like √v. The more time v spends near 0, the more nodes that root needs."""
        outlook, small = self.outlook, np.array([1e-2 * self.outlook.typical])
        spreads, drifts = np.array([stage.model.coefficients(small)[:, 0] for stage in outlook.stages]).T
        feller = float(((drifts * small + 1e-300) / (spreads + 1e-300)).min())
        focus = 10 ** (-2.5 / max(feller, 1.0)) if outlook.v0 > 0.1 * outlook.typical else 3e-3
        if self.schedule:
            # Over one period v moves enough to round the root off.
            rounded = (drifts + spreads / small / 4).min() * self.schedule.interval / outlook.typical
            focus = min(max(focus, 2 * rounded), 1.0)
        return line_rule(outlook, self.problem.solver.grid, 1e-2 * outlook.typical, focus, self.starts)

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        solver = self.problem.solver
        finer = (1e-5 / solver.tolerance) ** 0.07
        sizes = {"v": line_dimension(solver.grid, finer * (16 + 2.5 * self.line(24).span.stretch))}
        return sizes | {"u": Dimension(round(finer * USUAL_DENSITY), 5.0, 400, ratio=1.25)} if self.schedule else sizes

    def quantities(self, sizes: Sizes, times: Sequence[float], v: Array, accrued: Array) -> Array:
        """The value and the greeks, of shape (quantities, times, v, accrued). `times` are years from today."""
        line, greeks = self.line(sizes["v"]), self.problem.greeks
        if self.schedule is None:
            to_come = np.array(list(self._continuous(line, times, v))[::-1]).swapaxes(0, 1)
        else:
            frequencies = self._frequencies(sizes)
            flows = Flows(self.schedule, line, frequencies.blur)
            sums = absolute_sums(flows, frequencies, self._usual_return, self.schedule.stops(times))
            to_come = flows.read(sums, times, v)[..., 0]
        total = np.repeat(to_come[..., None], len(accrued), axis=-1)
        total[0] += accrued
        if "d_accrued" in greeks:
            total[1 + greeks.index("d_accrued")] = 1.0
        return total / self.problem.accrual.period

    def _continuous(self, line: Line, times: Sequence[float], v: Array) -> Iterator[Array]:
        """E∫√v dt and its greeks, from the last of `times` to the first."""
        problem, stages, reader = self.problem, self.outlook.stages, line.reader(v)
        integral = Integral(line, partial(_root_source, line), problem.parameters)
        u = integral.nothing
        marks = sorted({*times, *(stage.end for stage in stages if stage.end > times[0])}, reverse=True)
        for end, start in pairwise(marks):
            stage = next(stage for stage in stages if stage.end >= end)
            u = integral.back(u, stage.model, end - start, stage.accruing)
            if start in times:
                known = dict(zip(("", *(f"d_{name}" for name in problem.parameters)), u @ reader[0].T, strict=True))
                known["d_v0"], known["d_v0_v0"] = reader[1:] @ (u[0] - u[0, 0])
                spread, drift = stage.model.coefficients(v)
                rate = spread * known["d_v0_v0"] + drift * known["d_v0"] + np.sqrt(v) * stage.accruing
                known["d_time"] = -rate - reader[0] @ integral.jump_term(u, stage.model)
                yield np.array([known.get(name, 0 * v) for name in ("", *problem.greeks)])

    @property
    def _usual_return(self) -> float:
        assert self.schedule is not None
        return math.sqrt(self.outlook.typical * self.schedule.interval)

    def _frequencies(self, sizes: Sizes) -> Frequencies:
        assert self.schedule is not None
        return Frequencies.choose(self.schedule, self.outlook, sizes["u"], self.starts)

    def cost(self, sizes: Sizes) -> float:
        """Roughly the seconds that a solve takes."""
        if self.schedule is None:
            return 25 * len(self.outlook.stages) * product_cost(sizes["v"], len(self.problem.parameters))
        frequencies = self._frequencies(sizes)
        return self.schedule.cost(sizes["v"], frequencies.count(band_of(frequencies, self._usual_return)))


def _root_source(line: Line, model: Model) -> Array:
    """√v, plus what the matrices miss of the term in v^1.5 that it drives, which no polynomial follows at v = 0."""
    v, width = line.nodes, line.span.width or 0.0
    spread, drift = model.coefficients(v)
    strength = 0.75 * spread[1] / v[1] + 1.5 * drift[0]
    if v[0] > 0 or strength <= np.interp(width, v, spread / width + np.abs(drift)) / 10:
        return np.sqrt(v)
    x, pull = np.sqrt(v / (v + width)), width / (v + width) ** 2
    bend = np.divide(0.75 * pull**2, x, out=0 * v, where=v > 0) - 3 * x * pull / (v + width)
    missed = spread * line.fade * (line.second @ x**3 - bend) + drift * (line.first @ x**3 - 1.5 * x * pull)
    return np.asarray(np.sqrt(v) + width**1.5 / strength * missed)
