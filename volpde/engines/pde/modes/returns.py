"""The return R of one period between fixings: how far it reaches, and the mean of its square."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde import margins
from volpde.engines.pde.domain.bounds import StateBounds, is_superlinear
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.flows import Flows, integrated
from volpde.engines.pde.modes.operator import Operator, variation_rate
from volpde.engines.pde.modes.schedule import Schedule, Step
from volpde.engines.segments import Segment
from volpde.engines.share_measure import InShares
from volpde.schemes.kernels.matrix_exponential import exponential

# Four points on Cauchy's circle, times the reach of a return.
_CIRCLE = 0.1 * np.exp(0.5j * np.pi * (np.arange(4) + 0.5))
_COMPLEX_STEP = 1e-30j
_TAIL_NODES = 48


def return_reach(
    schedule: Schedule, bounds: StateBounds, starts: tuple[float, float] | None = None, further: float = 1.0
) -> float:
    """The furthest that a log return strays from the schedule's centre, with `further` times the usual deviations.

    v starts at today's level, or in the range `starts`.
    """
    longest, jumps, deviations = schedule.extremes[1], bounds.model.jumps, further * bounds.deviations
    highest = (replace(bounds, v0=starts[1]) if starts else bounds).v_range[1]
    variance = highest * longest
    if not bounds.model.affine:
        # The top of a heavy tail may last for a small part of a period.
        variance = min(variance, 2 * replace(bounds, v0=highest, horizon=longest, start=0.0).moments.accrued)
    reach = deviations * math.sqrt(variance) + variance
    reach += max(abs(schedule.drift(step) - schedule.centre) for step in schedule.periods)
    if jumps is None:
        return reach
    count = jumps.intensity * longest
    many = 1 + count + deviations * math.sqrt(count) + bounds.level / math.log(3 + 1 / (count + 1e-9))
    slide = abs(jumps.coupling) * jumps.variance_mean
    return reach + many * (abs(jumps.mean) + slide) + deviations * jumps.std * math.sqrt(many) + deviations**2 * slide


def lost_to_tail(axis: ChebyshevAxis, bounds: StateBounds, interval: float) -> float:
    """How much of the mean of the squared returns lies beyond `axis`, with so many years between fixings.

    A squared return has the term (½∫v dt)², which feels levels of v that are too rare to matter otherwise. So this
    compares F = E∫w dt on the axis, for w = (v + mean)², with w·G. G is flat at high v, and so does not feel the edge.
    """
    if bounds.model.affine or is_superlinear(bounds.stages[-1].model, axis.spec.upper):
        # The tail is light, or v leaves it within a small part of a period.
        return 0.0
    axis = replace(axis, count=_TAIL_NODES)
    x, u = axis.nodes + bounds.mean_variance, np.tile(np.eye(1 + axis.count)[-1, :, None], (2, 1, 1))
    for stage in reversed(bounds.stages):
        (diffusion, drift), system = stage.model.coefficients(axis.nodes), np.zeros((2, *[1 + axis.count] * 2))
        system[:, :-1, :-1] = axis.generator(stage.model, ())
        system[1, :-1, :-1] += axis.advection(4 * diffusion / x) + np.diag(2 * diffusion / x**2 + 2 * drift / x)
        system[:, :-1, -1] = stage.accruing * np.array([x**2, x**0])
        u = exponential((stage.end - stage.start) * system[None])[0] @ u
    F, G = u[:, :-1, 0] @ axis.interpolation(np.array([bounds.v0]))[0]
    return margins.SAFETY * interval / 4 * abs(float((bounds.v0 + bounds.mean_variance) ** 2 * G - F))


def squared_return(operator: Operator, z: Array, reach: float = 0.0) -> Callable[[Step], Array]:
    """For any period, the vectors of E[return²·e^{zR}]. A real z is 0, or 1 in shares. Others need the `reach` of R.

    R² is the flow's second derivative in z, and (e^R − 1)² its second difference.
    """
    if operator.problem.accrual.return_type == "simple":
        return mean_of(operator, z, np.arange(3.0), np.array([1.0, -2.0, 1.0]))
    if np.iscomplexobj(z):
        return mean_of(operator, z, _CIRCLE / reach, 0.5 * (reach / _CIRCLE) ** 2)
    return Moments(operator, z).second


def mean_of(operator: Operator, z: Array, shifts: Array, weights: Array) -> Callable[[Step], Array]:
    """For any period, the vectors of E[Σ weight·e^{(z + shift)R}]."""
    flows = Flows(operator, (shifts[:, None] + z).ravel())

    def mean(period: Step) -> Array:
        each = flows.carried(flows.mean(period, np.ones(len(operator.nodes.nodes))), period)
        return np.asarray(weights @ each.reshape(len(shifts), -1)).reshape(len(z), *each.shape[1:])

    return mean


class Moments(Flows):
    """Those of uₖ = E[Rᵏ·e^{zR}] for one real z, as the vector (u₂, u₁, u₀). The last is a number.

    They solve u₂′ = Au₂ + 2A_z·u₁ + A_zz·u₀ and u₁′ = Au₁ + A_z·u₀.
    """

    def exponent(self, segment: Segment) -> Array:
        operator, v = self.operator, self.operator.nodes.nodes
        both = operator.exponent(segment, self.z + _COMPLEX_STEP)
        weighted = InShares if operator.in_shares else lambda model: model
        rate = operator.stack_of(lambda model: variation_rate(weighted(model), segment.start, v), segment.model)
        A, A_z, A_zz = both.real, both.imag / _COMPLEX_STEP.imag, integrated(operator, segment, rate)[..., None]
        if A.shape[-1] == 1:
            # Where v stands still, each node is a system of its own.
            A, A_z, A_zz = (stack.swapaxes(0, 2) for stack in (A, A_z, A_zz))
        n = A.shape[-1]
        system = np.zeros((*A.shape[:2], 2 * n + 1, 2 * n + 1))
        system[..., :n, :n] = system[..., n:-1, n:-1] = A
        system[..., :n, n:-1], system[..., :n, -1:] = 2 * A_z, A_zz
        system[..., n:-1, -1], system[..., -1, -1] = A_z.sum(axis=-1), A[..., 0, :].sum(axis=-1)
        return system

    def second(self, period: Step) -> Array:
        """u₂. The period's growth c adds to R, which makes it e^{zc}·(u₂ + 2c·u₁ + c²·u₀)."""
        n, names, c = self.operator.nodes.identity.shape[1], self.operator.layers, period.growth
        u = self.carried(self.mean(period, np.eye(2 * n + 1)[-1]), period)
        first = u[..., n:-1] + c * u[..., -1:]
        second: Array = u[..., :n] + c * (u[..., n:-1] + first)
        for name, size in (("rate", period.years), ("time", period.growth_rate)):
            if name in names:
                second[:, names.index(name) - len(names)] += 2 * size * first[:, 0]
        return second.swapaxes(0, 2) if n == 1 else second
