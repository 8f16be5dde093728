"""Average-volatility swaps. They are linear in what accrues, so they are the mode z = 0 with a source.

Without fixings that is √V. With them it follows from each period's f(z) = E[e^{zR}]:

    E|R| = (2/π)∫(1 − Re f(iu))/u² du,        E|e^R − 1| = f(1) − 1 + (2/π)∫(1 − Re f(½ + iu))/(u² + ¼) du.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
import scipy

from volpde._core.arrays import Array
from volpde.contracts import Contract, PiecewiseLinear
from volpde.engines.business_time import volatility_weight
from volpde.engines.pde.domain.axes import likely_variance
from volpde.engines.pde.domain.window import Window, default_times
from volpde.engines.pde.infinite import refuse_stuck
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.chebyshev_choice import chebyshev_rule
from volpde.engines.pde.modes.equation import ModeEquation, Times
from volpde.engines.pde.modes.flows import Flows
from volpde.engines.pde.modes.frequencies import USUAL_DENSITY, Frequencies
from volpde.engines.pde.modes.operator import NO_MODE, Operator, layers_of
from volpde.engines.pde.modes.propagation import ones, sums
from volpde.engines.pde.modes.reading import read
from volpde.engines.pde.modes.returns import mean_of
from volpde.engines.pde.modes.schedule import Step
from volpde.engines.pde.modes.sizes import EXPONENTIAL, nodes_in_v, product_cost, terms
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.models import Dynamics

# Nodes: so many, and so many more for each unit of the axis's stretch.
_NODES, _NODES_PER_STRETCH = 16, 2.5
# The closest that nodes gather at v = 0, where Feller's condition fails.
_CLOSEST_FOCUS = 10**-2.5
# The integrals end at this many times the reciprocal of a usual return.
_BAND = 1e3


class AverageEquation(ModeEquation):
    """It has `v` nodes and, with fixings, a density `u` of the return's frequencies. I is Σ|R|, or ∫√v dt."""

    name: ClassVar[str] = "average_volatility"
    underlying: ClassVar[str] = "average_volatility"
    reads_payoff_alone: ClassVar[bool] = True
    subject: ClassVar[str] = "average volatility"

    @classmethod
    def covers(cls, contract: Contract) -> bool:
        return contract.payoff == PiecewiseLinear(slope=1.0)

    def evaluate(self, sizes: Sizes, times: Times, v: Array, accrued: Array) -> Array:
        axis, greeks = self.chebyshev(sizes["v"]), self.problem.greeks
        if self.schedule.returns:
            frequencies = Frequencies.choose(self.schedule, self.bounds, sizes["u"], self.starts)
            operator = self.operator(sizes, self.stilled(axis), blur=frequencies.blur)
            gain = _absolute_return(operator, frequencies, self._band(frequencies))
        else:
            operator = self.operator(sizes, axis)
            gain = partial(_volatility, operator, axis)
        to_come = read(operator, sums(Flows(operator, NO_MODE), self.schedule.legs(times), gain), v)
        values = np.repeat(to_come, len(accrued), axis=-1)
        values[0] += accrued
        if "d_accrued" in greeks:
            values[1 + greeks.index("d_accrued")] = 1.0
        return values / self.problem.accrual.period

    def infinite_greeks(self) -> tuple[list[str], str]:
        problem, has_fixings = self.problem, bool(self.schedule.returns)
        if not (has_fixings and self.schedule.centre):
            refuse_stuck(problem)
        is_rooted = not (has_fixings or problem.model.v0 or problem.accrual.start)
        return ["d_v0_v0"] * (is_rooted and "d_v0_v0" in problem.greeks), "√v accrues from v = 0"

    def default_window(self) -> Window:
        """Without fixings F_vv is infinite at v = 0, so v starts above it."""
        bounds, accrual = self.bounds, self.problem.accrual
        low, high = likely_variance(bounds)
        usual = math.sqrt(bounds.mean_variance + bounds.jump_accrual / bounds.length) * accrual.period
        ranges = {"v": (max(low, bounds.mean_variance / 16), high), "I": (0.0, accrual.accrued + 2 * usual)}
        return Window(default_times(self.problem), ranges)

    @cached_property
    def chebyshev(self) -> Callable[[int], ChebyshevAxis]:
        """What accrues is like √v. The more time v spends near 0, the more nodes that root needs."""
        bounds, small = self.bounds, np.array([1e-2 * self.bounds.mean_variance])
        diffusions, drifts = np.array([stage.model.coefficients(small)[:, 0] for stage in bounds.stages]).T
        feller = float(((drifts * small + 1e-300) / (diffusions + 1e-300)).min())
        focus = _CLOSEST_FOCUS ** (1 / max(feller, 1.0) if bounds.v0 > 0.1 * bounds.mean_variance else 1)
        if self.schedule.returns:
            # Over one period v moves enough to round the root off.
            rounded = (drifts + diffusions / small / 4).min() * self.schedule.extremes[0] / bounds.mean_variance
            focus = min(max(focus, 2 * rounded), 1.0)
        return chebyshev_rule(bounds, self.problem.solver.grid, float(small[0]), focus, self.starts)

    @cached_property
    def resolutions(self) -> dict[str, Dimension]:
        solver, stretch = self.problem.solver, self.chebyshev(24).spec.stretch
        sizes = {"v": nodes_in_v(solver, _NODES + _NODES_PER_STRETCH * stretch)}
        return sizes | {"u": terms(solver, USUAL_DENSITY, 400)} if self.schedule.returns else sizes

    def solve_cost(self, sizes: Sizes) -> float:
        layers, flows = len(layers_of(self.problem)), len(self.bounds.stages)
        if not self.schedule.returns:
            return EXPONENTIAL * flows * product_cost(sizes["v"], len(self.problem.parameters))
        frequencies = Frequencies.choose(self.schedule, self.bounds, sizes["u"], self.starts)
        flows = self.exponentials_in(sizes) * frequencies.count(self._band(frequencies))
        return EXPONENTIAL * flows * product_cost(sizes["v"], layers, self.is_diagonal)

    def _band(self, frequencies: Frequencies) -> float:
        """Where the integrals end. It moves out with the density of frequencies, whose error estimate covers it."""
        usual = math.sqrt(self.bounds.mean_variance * self.schedule.extremes[0])
        return _BAND * (frequencies.density / USUAL_DENSITY) ** 3 / max(usual, abs(frequencies.centre) / 10)


def _absolute_return(operator: Operator, frequencies: Frequencies, band: float) -> Callable[[Step], Array]:
    """For any period, the vectors of E|return|."""
    is_simple, centre = operator.problem.accrual.return_type == "simple", frequencies.centre
    shift = 0.5 * is_simple
    u, widths = frequencies.quadrature(band, abs(centre), 0.1 * is_simple)
    widths = 2 / math.pi * widths / (u**2 + shift**2)
    # Beyond the band the transform is taken to stay as it is, which is exact for a return that is certain.
    tail, turn = 2 / math.pi / band, -1j * band * centre
    beyond = tail * (np.exp(-turn) - turn * scipy.special.exp1(turn) if centre else 1.0)
    weights = frequencies.fold(np.append(u, band), np.append(widths * np.exp(1j * u * centre), beyond))
    nodes = frequencies.nodes[: len(weights)]
    shifts = np.append(shift + 1j * nodes, [1.0] * is_simple)
    varying = mean_of(operator, NO_MODE, shifts, np.append(-weights * np.exp(-1j * nodes * centre), [1.0] * is_simple))
    return lambda period: varying(period).real + (widths.sum() + tail - is_simple) * ones(operator)


def _volatility(operator: Operator, axis: ChebyshevAxis, step: Step) -> Array:
    """The vectors of √V, plus what the matrices miss of the term in v^1.5 that it drives.

    No polynomial follows that term at v = 0.
    """
    (part,), v, width = step.segments, axis.nodes, axis.spec.width or 0.0
    x, pull = np.sqrt(v / (v + width)), width / (v + width) ** 2
    bend = np.divide(0.75 * pull**2, x, out=0 * v, where=v > 0) - 3 * x * pull / (v + width)
    _, first, second = axis.matrices
    missed = np.array([axis.fade * (second @ x**3 - bend), first @ x**3 - 1.5 * x * pull])

    def source(model: Dynamics) -> Array:
        root, (diffusion, drift) = np.sqrt(model.spot_variance(part.start, v)), model.coefficients(v)
        strength = 0.75 * diffusion[1] / v[1] + 1.5 * drift[0]
        if v[0] == 0 and strength > np.interp(width, v, diffusion / width + np.abs(drift)) / 10:
            root = root + width**1.5 / strength * (diffusion * missed[0] + drift * missed[1])
        return np.asarray(volatility_weight(model) * root)

    return operator.stack_of(source, part.model)
