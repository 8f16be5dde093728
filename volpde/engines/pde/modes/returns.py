"""The return R of one period between fixings: how far it reaches, and the mean of its square."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.domain.bounds import StateBounds
from volpde.engines.pde.modes.operator import Operator
from volpde.engines.pde.modes.propagation import Flows
from volpde.engines.pde.modes.schedule import Schedule, Step

# Shifts in z, times the reach of a return, and the weights that give a second derivative from them. Real flows are
# cheap. For complex ones four points on a circle do, by Cauchy's formula.
_LINE = 0.2 * np.arange(-3, 4), np.array([2, -27, 270, -490, 270, -27, 2]) / 180 / 0.2**2
_CIRCLE = (_POINTS := 0.1 * np.exp(0.5j * np.pi * (np.arange(4) + 0.5))), 0.5 / _POINTS**2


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


def squared_return(
    operator: Operator, z: Array, reach: float, weight: float = 1.0, constant: float = 0.0
) -> Callable[[Step], Array]:
    """For any period, the vectors of E[(weight·return² + constant)·e^{zR}], where |R| is at most `reach`.

    R² is the flow's second derivative in z, and (e^R − 1)² its second difference.
    """
    shifts: Array
    if not weight:
        shifts, weights = np.zeros(1), np.array([constant])
    elif operator.problem.accrual.return_type == "simple":
        shifts, weights = np.arange(3.0), np.array([weight + constant, -2 * weight, weight])
    else:
        shifts, weights = _CIRCLE if np.iscomplexobj(z) else _LINE
        middle = np.full(len(shifts), 1 / len(shifts)) if np.iscomplexobj(z) else shifts == 0
        shifts, weights = shifts / reach, weight * weights * reach**2 + constant * middle
    flows = Flows(operator, (shifts[:, None] + z).ravel())

    def mean(period: Step) -> Array:
        each = flows.over(period).sum(axis=-1)
        return np.asarray(weights @ each.reshape(len(shifts), -1)).reshape(len(z), *each.shape[1:])

    return mean
