"""Carrying modes back from maturity, exactly in time: over each step they are multiplied by its flow e^{length·A}.

Vectors have the shape (modes, layers, nodes), with layers as in the operator's stacks.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace
from volpde.engines.pde.modes.operator import NO_MODE, Operator
from volpde.engines.pde.modes.powers import composed, march
from volpde.engines.pde.modes.schedule import Leg, Step
from volpde.engines.segments import Segment
from volpde.schemes.kernels.matrix_exponential import exponential

# So many entries of the exponentials in hand stay in the processor's cache.
_BATCH_ENTRIES = 8000
# A day, a midweek holiday, a weekend and a long one, and a few that occur once.
_KEPT_STEPS = 6


@dataclass(frozen=True, eq=False)
class Flows:
    """The stack of F ↦ E[e^{zR − sY} F(v_end)] over any step, for the modes (z, s). R is the step's log return."""

    operator: Operator
    z: Array
    s: Array = field(default_factory=lambda: NO_MODE)
    _powers: dict[Step, list[Array]] = field(default_factory=dict, init=False)

    def over(self, step: Step) -> Array:
        flow = self._of_days(step, step.day) if step.day else reduce(composed, map(self._flow, step.segments))
        if self.z[0] == 0 and not self.s.any():
            # Probabilities sum to 1, and rounding there would build up over the fixings.
            self.operator.nodes.diagonal(flow[0])[...] -= flow[0].sum(axis=-1) - np.eye(flow.shape[1], 1)
        return flow

    def _of_days(self, step: Step, day: Step) -> Array:
        """A weekend's flow is a power of a day's, but for the carry, which commutes."""
        if day not in self._powers:
            self._powers[day] = [self._flow(day.segments[0])]
        powers = self._powers[day]
        while len(powers) < step.days:
            powers.append(composed(powers[-1], powers[0]))
        return powers[step.days - 1] * np.exp(self.z * (step.growth - step.days * day.growth))[:, None, None, None]

    def _flow(self, segment: Segment) -> Array:
        operator = self.operator
        return np.concatenate(
            [exponentiated(operator, operator.exponent(segment, z, s)) for _, z, s in batches(operator, self.z, self.s)]
        )


def batches(operator: Operator, z: Array, s: Array) -> Iterator[tuple[slice, Array, Array]]:
    """The modes, a few at a time."""
    size = max(_BATCH_ENTRIES // operator.nodes.identity.size, 1)
    for first in range(0, max(len(z), len(s)), size):
        some = slice(first, first + size)
        yield some, z[some] if len(z) > 1 else z, s[some] if len(s) > 1 else s


def ones(operator: Operator, modes: int = 1) -> Array:
    """The vectors of a payoff of 1."""
    u = np.zeros((modes, 1 + len(operator.layers), len(operator.nodes.nodes)))
    u[:, 0] = 1.0
    return u


def backwards(operator: Operator, legs: Sequence[Leg], matrix: Callable[[Step], Array], u: Array) -> Array:
    """From `u` at maturity, by the `matrix` of each step: the vectors at each time that is wanted, in order."""
    found, recent = list[Array](), Workspace()
    for step, counts, scales in legs:
        # Without fixings, only the step under way feels time pass.
        start = u if step.is_period else timed(operator, u, 0.0)
        *_, u = reached = march(recent.fetch("matrix", step, partial(matrix, step), _KEPT_STEPS), start, counts)
        found += map(partial(timed, operator), reached, scales)
    return np.array(found[::-1])


def timed(operator: Operator, vectors: Array, scale: float) -> Array:
    """The vectors with their layer of time, if they have one, multiplied by `scale`."""
    return np.concatenate([vectors[:, :-1], scale * vectors[:, -1:]], axis=1) if "time" in operator.layers else vectors


def sums(flows: Flows, legs: Sequence[Leg], gain: Callable[[Step], Array], waiting: Flows | None = None) -> Array:
    """W = E[Σ q·e^{zX}], where X is the log return up to the time at which q accrues, as `backwards` gives it.

    `gain(step)` is the vectors of q: for a whole period, or else per year. It rides along as one more node, whose value
    stays 1. If X starts with the accrual, `waiting` has the flows before that.
    """
    operator = flows.operator

    def matrix(step: Step) -> Array:
        if step.is_period:
            return _bordered(flows.over(step), gain(step), 1.0)
        if not step.accruing:
            return _bordered((waiting or flows).over(step), 0.0, 1.0)
        return accruing_flow(operator, step.segments[0], flows.z, gain(step))

    u = np.zeros((len(flows.z), 1 + len(operator.layers), len(operator.nodes.nodes) + 1))
    u[:, 0, -1] = 1.0
    return backwards(operator, legs, matrix, u)[..., :-1]


def accruing_flow(operator: Operator, segment: Segment, z: Array, rate: Array) -> Array:
    """The flow over a segment in which the vectors `rate` accrue per year, with their node last."""
    return exponentiated(operator, _bordered(operator.exponent(segment, z), integrated(operator, segment, rate), 0.0))


def integrated(operator: Operator, segment: Segment, rate: Array) -> Array:
    """The vectors of a `rate` per year as an exponent has them: times the length, and in time times the stretch."""
    total = segment.length * rate
    if "time" in operator.layers:
        total[:, -1] = segment.stretch * rate[:, 0]
    return total


def _bordered(stack: Array, column: Array | float, corner: float) -> Array:
    """[[stack, column], [0, corner]]."""
    *lead, rows, columns = stack.shape
    matrix = np.zeros((*lead, rows + 1, rows + 1), dtype=np.result_type(stack, column))
    matrix[..., :-1, :-1] = stack if columns == rows else stack * np.eye(rows)
    matrix[..., :-1, -1], matrix[:, 0, -1, -1] = column, corner
    return matrix


def exponentiated(operator: Operator, stack: Array) -> Array:
    """The flow of an exponent. A layer that commutes with it, as time or a plain number does, only multiplies it."""
    layered = stack.swapaxes(0, 1)
    if stack.shape[-1] == 1:
        layered[0] = np.exp(layered[0])
        layered[1:] *= layered[0]
        return stack
    if len(layered) == 1:
        return exponential(layered).swapaxes(0, 1)
    is_number = (layered == layered[..., :1, :1] * np.eye(stack.shape[-1])).all(axis=(1, 2, 3))
    is_number[0] = False
    is_coupled = ~is_number
    is_coupled[-1] &= "time" not in operator.layers
    layered[is_coupled] = exponential(layered[is_coupled])
    layered[is_number] = layered[is_number][..., :1, :1] * layered[0]
    if "time" in operator.layers and not is_number[-1]:
        layered[-1] = layered[-1] @ layered[0]
    return stack
