"""Over a step, modes are multiplied by its flow e^{length·A}, which is exact in time.

Vectors have the shape (modes, layers, nodes). Their layers are those of the operator's stacks, after any pillars'.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Self

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace
from volpde.engines.pde.modes.days import Table
from volpde.engines.pde.modes.operator import NO_MODE, Operator
from volpde.engines.pde.modes.powers import applied, composed
from volpde.engines.pde.modes.schedule import Step
from volpde.engines.segments import Segment
from volpde.schemes.kernels.matrix_exponential import exponential

_KEPT_TABLES = 6


@dataclass(frozen=True, eq=False)
class Flows:
    """The stack of F ↦ E[e^{zR − sY} F(v_end)] over any step, for the modes (z, s). R is the step's log return.

    The carry commutes with the rest, so it is left out of the exponentials, and steps that differ in it share them.
    """

    operator: Operator
    z: Array
    s: Array = field(default_factory=lambda: NO_MODE)
    workspace: Workspace = field(default_factory=Workspace, init=False)

    @property
    def plain(self) -> Self:
        """The same without layers."""
        build = partial(replace, self, operator=self.operator.plain)
        return self.workspace.fetch("plain", None, build) if self.operator.layers else self

    def exponent(self, segment: Segment) -> Array:
        return self.operator.exponent(segment, self.z, self.s)

    def over(self, step: Step) -> Array:
        parts = [part for part in step.segments if part.length or self.operator.layers]
        flow = self.carried(self._composed(map(self.without_carry, parts)), step)
        if self.z[0] == 0 and not self.s.any():
            # Probabilities sum to 1, and rounding there would build up over the fixings.
            self.operator.nodes.diagonal(flow[0])[...] -= flow[0].sum(axis=-1) - np.eye(flow.shape[1], 1)
        return flow

    def mean(self, step: Step, payoff: Array) -> Array:
        """The vectors that a step, but for its carry, makes of one `payoff` on the nodes. Each pillar has its layer."""
        operator, u, is_moved = self.operator, None, False
        for part in (part for part in reversed(step.segments) if part.length or "time" in operator.layers):
            if u is not None and operator.crossed:
                # Pairs come without pillars, so the vectors have the layers of the stack.
                u = applied(self.without_carry(part), u, operator.crossed)
                continue
            if u is not None and is_moved:
                own = applied(self.without_carry(part), _alone(u, 1 + len(operator.layers)))
            else:
                own = self._of_payoff(part, payoff)
            own = operator.spread(own, part)
            if u is not None and operator.layers:
                own[:, 1:] += _times(self.plain.without_carry(part), u[:, 1:, :, None])[..., 0]
            u, is_moved = own, is_moved or part.length > 0
        assert u is not None
        return u

    def carried(self, layers: Array, step: Step) -> Array:
        """A stack or vectors, with the step's carry put in. Those that are given stay as they are."""
        names, z = self.operator.layers, self.z.reshape(-1, *[1] * (layers.ndim - 2))
        layers = layers * np.exp(z * step.growth)[:, None]
        for name, size in (("rate", step.years), ("time", step.growth_rate)):
            if name in names:
                layers[:, names.index(name) - len(names)] += size * z * layers[:, 0]
        return layers

    def without_carry(self, segment: Segment) -> Array:
        if not segment.length:
            return exponentiated(self.operator, self.exponent(segment._replace(carry=0.0)))
        table, weights, _, power = self.operator.days.recipe(segment)
        return self._stretched(self._composed([_blend(weights, self.on_nodes(table))] * power), segment)

    def on_nodes(self, table: Table) -> Array:
        """The flows of a table's nodes."""
        return self.workspace.fetch("nodes", table, partial(self._on_nodes, table), _KEPT_TABLES)

    def _composed(self, flows: Iterable[Array]) -> Array:
        return reduce(partial(composed, crossed=self.operator.crossed), flows)

    def _on_nodes(self, table: Table) -> Array:
        operator = self.operator
        if operator.layers or operator.kept is None:
            return self._exponentials(table)
        z, s = np.broadcast_arrays(self.z, self.s)
        modes = list(zip(z.tolist(), s.tolist(), (np.ones(len(z)) * operator.blurred(z)).tolist(), strict=True))
        key = type(self).__name__, z.dtype, s.dtype, *(operator.signature(node, self.z) for node in table.nodes)
        return operator.kept.flows(key, modes, lambda some: replace(self, z=z[some], s=s[some])._exponentials(table))

    def _exponentials(self, table: Table) -> Array:
        exponents = np.concatenate([self.exponent(node) for node in table.nodes])
        return exponentiated(self.operator, exponents).reshape(len(table.nodes), -1, *exponents.shape[1:])

    def _of_payoff(self, segment: Segment, payoff: Array) -> Array:
        """Vectors are quicker to blend than matrices. A segment of no length needs only its operator."""
        if not segment.length:
            rate = sum(share * self._rate_of(node, payoff) for node, share in self.operator.days.per_year(segment))
            still = np.zeros_like(rate).repeat(1 + len(self.operator.layers), axis=1)
            still[:, :1], still[:, -1:] = payoff, segment.stretch * rate
            return still
        table, weights, _, power = self.operator.days.recipe(segment)
        if power > 1:
            return _times(self.without_carry(segment), payoff[:, None])[..., 0]
        on_nodes = self.workspace.fetch("means", table, lambda: _times(self.on_nodes(table), payoff[:, None])[..., 0])
        return self._stretched(_blend(weights, on_nodes), segment)

    def _rate_of(self, node: Segment, payoff: Array) -> Array:
        return self.workspace.fetch(
            "rate", id(node), lambda: _times(self.plain.exponent(node), payoff[:, None])[..., 0]
        )

    def _stretched(self, layers: Array, segment: Segment) -> Array:
        """A node's layer of time is for a stretch of its whole length."""
        return timed(self.operator, layers, segment.stretch / segment.length)


def timed(operator: Operator, layers: Array, scale: float) -> Array:
    """A stack or vectors with their layer of time, if they have one, multiplied by `scale`."""
    return np.concatenate([layers[:, :-1], scale * layers[:, -1:]], axis=1) if "time" in operator.layers else layers


def bordered(stack: Array, column: Array | float, corner: float) -> Array:
    """[[stack, column], [0, corner]]."""
    *lead, rows, columns = stack.shape
    matrix = np.zeros((*lead, rows + 1, rows + 1), dtype=np.result_type(stack, column))
    matrix[..., :-1, :-1] = stack if columns == rows else stack * np.eye(rows)
    matrix[..., :-1, -1], matrix[:, 0, -1, -1] = column, corner
    return matrix


def integrated(operator: Operator, segment: Segment, rate: Array) -> Array:
    """The vectors of a `rate` per year as an exponent has them: times the length, and in time times the stretch."""
    total = segment.length * rate
    if "time" in operator.layers:
        total[:, -1] = segment.stretch * rate[:, 0]
    return total


def accruing_exponent(operator: Operator, segment: Segment, z: Array, rate: Array) -> Array:
    """That of a segment in which the vectors `rate` accrue per year. They ride along as a last node, which stays 1."""
    return bordered(operator.exponent(segment, z), integrated(operator, segment, rate), 0.0)


def exponentiated(operator: Operator, stack: Array) -> Array:
    """The flow of an exponent. A layer that commutes with it, as time or a plain number does, only multiplies it."""
    layered = stack.swapaxes(0, 1)
    if stack.shape[-1] == 1:
        for k, i, j in operator.crossed:
            layered[k] += layered[i] * layered[j]
        layered[0] = np.exp(layered[0])
        layered[1:] *= layered[0]
        return stack
    if len(layered) == 1:
        return exponential(layered).swapaxes(0, 1)
    is_number = (layered == layered[..., :1, :1] * np.eye(stack.shape[-1])).all(axis=(1, 2, 3))
    # Up to the last pair, the layers keep their places.
    is_number[: 1 + (operator.crossed[-1][0] if operator.crossed else 0)] = False
    is_coupled = ~is_number
    is_coupled[-1] &= "time" not in operator.layers
    layered[is_coupled] = exponential(layered[is_coupled], operator.crossed)
    layered[is_number] = layered[is_number][..., :1, :1] * layered[0]
    if "time" in operator.layers and not is_number[-1]:
        layered[-1] = layered[-1] @ layered[0]
    return stack


def _blend(weights: Array, on_nodes: Array) -> Array:
    if len(weights) == 1:
        return np.asarray(on_nodes[0])
    flat = np.ascontiguousarray(on_nodes).reshape(len(weights), -1)
    return np.asarray(weights @ flat.view(float)).view(on_nodes.dtype).reshape(on_nodes.shape[1:])


def _times(matrices: Array, columns: Array) -> Array:
    return np.asarray(matrices * columns if matrices.shape[-1] == 1 else matrices @ columns)


def _alone(u: Array, layers: int) -> Array:
    """The values, with so many layers in all and the others 0."""
    return np.pad(u[:, :1], [(0, 0), (0, layers - 1), (0, 0)])
