"""Modes in both the spot and I, over many segments. An exact flow for each mode and segment would be most of the work.

A(z, s) is A(z, 0) plus a diagonal that accrues. Strang's splitting takes half a step of that on each side of the
flow of A(z, 0), which serves every s. The error is even in the step. Fields have the shape (z, nodes, s).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.modes.adjoint import Gradient, through_flows
from volpde.engines.pde.modes.flows import Flows, timed
from volpde.engines.pde.modes.operator import Operator
from volpde.engines.pde.modes.schedule import Leg, Step

# As shares of the life, before refinement cuts them. Near maturity the modes are still waves at high v, which long
# steps would alias. So the time left is so many steps at least, and their length changes where it passes these grades.
_LONGEST, _STEPS, _GRADES = 1 / 16, 5, (0.02, 0.05, 0.12, 0.3)


class Run(NamedTuple):
    """`count` times one `step`."""

    step: Step
    count: int  # type: ignore[assignment]


def runs(legs: Sequence[Leg], factor: int) -> list[Run]:
    """The steps of `legs` that lead to one time, each cut by `factor`."""
    life, left, found = sum(leg.step.length for leg in legs), 0.0, []
    for step, *_ in legs:
        (part,), end = step.segments, left + step.length / life
        for near, far in pairwise([left, *(x for x in _GRADES if 1.5 * left < x < end / 1.2), end]):
            count = factor * math.ceil((far - near) / min(max(near, _GRADES[0]) / _STEPS, _LONGEST))
            found.append(Run(replace(step, segments=(part._replace(length=(far - near) * life / count),)), count))
        left = end
    return found


def split(operator: Operator, steps: Sequence[Run], z: Array, s: Array, weights: Array) -> tuple[Array, Array]:
    """E[e^{zX − sY}] on the nodes; and for each z the layers of Σ weight·that at today's state, by the adjoint."""
    flows, u = Flows(operator, z), np.ones((len(z), len(operator.row), len(s)), np.result_type(z, s))
    passed = []
    for step, count in steps:
        flow = flows.plain.over(step)[:, 0]
        half = np.exp(operator.plain.accruing(step.segments[0], z, s)[:, 0] / 2)
        fields = np.empty((1 + count * bool(operator.layers), *u.shape), u.dtype)
        fields[0] = u
        for n in range(count):
            u = np.multiply(half, flow @ (half * u), out=fields[(n + 1) % len(fields)])
        passed.append((flow, half, fields))
    found = np.zeros((len(z), 1 + len(operator.vector_layers)), complex)
    if not operator.layers:
        return u, found

    mass, gradients = np.multiply.outer(operator.row, weights), []
    for run, (flow, half, fields) in zip(steps[::-1], passed[::-1], strict=True):
        # Time passes in today's segment alone.
        (part,), timing = run.step.segments, (run is steps[-1]) / run.count
        in_flow, in_diagonal = np.zeros(flow.shape, u.dtype), mass * fields[-1] / 2
        for field in fields[-2::-1]:
            after = half * mass
            in_flow += (half * field) @ after.swapaxes(1, 2)
            mass = half * (flow.swapaxes(1, 2) @ after)
            in_diagonal += mass * field
        in_diagonal -= mass * fields[0] / 2
        # At a real z the modes in s come in conjugate pairs.
        gradients.append(Gradient(run.step, in_flow if np.iscomplexobj(z) else in_flow.real, timing))
        layers = operator.accruing(part, z, s)
        own = layers.reshape(*layers.shape[:2], -1) @ in_diagonal.reshape(len(z), -1, 1)
        found += timed(operator, operator.spread(own[..., 0], part), timing)
    return u, found + through_flows(flows, gradients)
