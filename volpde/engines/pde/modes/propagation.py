"""Carrying modes back from maturity. Their layers go with them, unless the adjoint finds those at one state."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace
from volpde.engines.pde.modes import adjoint
from volpde.engines.pde.modes.flows import Flows, accruing_exponent, bordered, exponentiated, timed
from volpde.engines.pde.modes.operator import Operator
from volpde.engines.pde.modes.powers import march
from volpde.engines.pde.modes.schedule import Leg, Step

# A day, a midweek holiday, a weekend and a long one, and a few that occur once.
_KEPT_STEPS = 6


def ones(operator: Operator, modes: int = 1) -> Array:
    """The vectors of a payoff of 1."""
    u = np.zeros((modes, 1 + len(operator.vector_layers), len(operator.nodes.nodes)))
    u[:, 0] = 1.0
    return u


def backwards(operator: Operator, legs: Sequence[Leg], matrix: Callable[[Step], Array], u: Array) -> Array:
    """From `u` at maturity, by the `matrix` of each step: the vectors at each time that is wanted, in order."""
    found, recent = list[Array](), Workspace()
    for step, counts, scales in legs:
        # Without fixings, only the step under way feels time pass.
        start = u if step.is_period else timed(operator, u, 0.0)
        own = recent.fetch("matrix", step, partial(matrix, step), _KEPT_STEPS)
        *_, u = reached = march(own, start, counts, operator.crossed)
        found += map(partial(timed, operator), reached, scales)
    return np.array(found[::-1])


def transforms(flows: Flows, legs: Sequence[Leg]) -> Array:
    """E[e^{zX − sY}], as `backwards` gives it."""
    operator, modes = flows.operator, max(len(flows.z), len(flows.s))
    if not operator.is_adjoint:
        return backwards(operator, legs, flows.over, ones(operator, modes))
    sweep = adjoint.Sweep.through(legs, flows.plain.over, operator.row, ones(operator.plain, modes)[:, 0])
    return at_the_state(sweep.column, adjoint.through_flows(flows, sweep.gradients()))


def sums(flows: Flows, legs: Sequence[Leg], gain: Callable[[Step], Array], waiting: Flows | None = None) -> Array:
    """W = E[Σ q·e^{zX}], where X is the log return up to the time at which q accrues, as `backwards` gives it.

    `gain(step)` is the vectors of q: for a whole period, or else per year. It rides along as one more node, whose value
    stays 1. If X starts with the accrual, `waiting` has the flows before that.
    """
    operator, waiting = flows.operator, waiting or flows
    u = np.zeros((len(flows.z), 1 + len(operator.layers), len(operator.nodes.nodes) + 1))
    u[:, 0, -1] = 1.0
    if not operator.is_adjoint:
        return backwards(operator, legs, partial(_matrix, flows, waiting, gain), u)[..., :-1]

    gains = {leg.step: gain(leg.step) for leg in legs if leg.step.accruing}
    plain = partial(_matrix, flows.plain, waiting.plain, lambda step: gains[step][:, :1])
    sweep = adjoint.Sweep.through(legs, plain, np.append(operator.row, 0.0), u[:, 0])
    return at_the_state(sweep.column[:, :-1], adjoint.through_sums(flows, waiting, gains, sweep))


def _matrix(flows: Flows, waiting: Flows, gain: Callable[[Step], Array], step: Step) -> Array:
    if step.is_period:
        return bordered(flows.over(step), gain(step), 1.0)
    if not step.accruing:
        return bordered(waiting.over(step), 0.0, 1.0)
    return exponentiated(flows.operator, accruing_exponent(flows.operator, step.segments[0], flows.z, gain(step)))


def at_the_state(values: Array, layers: Array) -> Array:
    """As constants in v, the layers are read like any other vector."""
    u = np.repeat(layers[..., None], values.shape[-1], axis=-1)
    u[:, 0] = values
    return np.asarray(u if np.iscomplexobj(values) else u.real)[None]
