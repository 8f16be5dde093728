"""The mean and the Laplace transform of X, the sum of the squared returns to come.

A fixing multiplies the transform by the matrix E[e^{−s·return²} F(v_end)], so n fixings are its n-th power.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial

import numpy as np
import scipy

from volpde._core.arrays import Array
from volpde.engines.pde.modes.flows import Flows
from volpde.engines.pde.modes.frequencies import Frequencies
from volpde.engines.pde.modes.operator import NO_MODE, Operator
from volpde.engines.pde.modes.propagation import backwards, ones, sums
from volpde.engines.pde.modes.returns import squared_return
from volpde.engines.pde.modes.schedule import Leg, Schedule, Step

# e^{−s·return²} and its transform count as 0 below e^−_DEPTH.
_DEPTH = 31.0
# The matrices of a batch of s have about so many entries, but it has no fewer s than this.
_BATCH_ENTRIES, _LEAST_BATCH = 300_000, 20


@dataclass(frozen=True, eq=False)
class FlowTable:
    """Each period's flow for the return less its centre, at z = iu for the `frequencies` that have been asked for."""

    operator: Operator
    schedule: Schedule
    frequencies: Frequencies
    _rows: dict[Hashable, Array] = field(default_factory=dict, init=False)

    @cached_property
    def plain(self) -> FlowTable:
        """The same table without layers."""
        return FlowTable(self.operator.plain, self.schedule, self.frequencies)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the flow at one frequency."""
        return 1 + len(self.operator.layers), *self.operator.nodes.identity.shape

    @cached_property
    def waiting(self) -> Callable[[Step], Array]:
        """The flow over a step before the first fixing."""
        return cache(Flows(self.operator, NO_MODE).over)

    @cached_property
    def parts(self) -> int:
        """Of the flow: the real one and the imaginary one. A function that is even about the centre needs the first."""
        return 2 if self.frequencies.centre or self.schedule.problem.accrual.return_type == "simple" else 1

    def rows(self, period: Step, count: int) -> Array:
        """For each of `count` frequencies, a row for each of the `parts`."""
        if (known := len(self._rows.get(self._key(period), ())) // self.parts) < count:
            z = 1j * self.frequencies.nodes[known:count]
            flows, centre = Flows(self.operator, z), self.frequencies.centre
            for key, step in {self._key(step): step for step in self.schedule.periods}.items():
                flow = flows.over(step).reshape(len(z), -1)
                flow = flow * np.exp(-z * centre)[:, None] if centre else flow
                rows = np.stack([flow.real, flow.imag][: self.parts], axis=1).reshape(self.parts * len(z), -1)
                self._rows[key] = np.concatenate([self._rows[key], rows]) if known else rows
        return self._rows[self._key(period)][: self.parts * count]

    def _key(self, period: Step) -> Hashable:
        return period if self.operator.layers else period.flow

    def combined(self, step: Step, weights: Array) -> Array:
        """A stack with a mode for each row of `weights` on the `rows` of a period."""
        if not step.is_period:
            return self.waiting(step)
        table, shape = self.rows(step, weights.shape[1] // self.parts), (len(weights), *self.shape)
        if not np.iscomplexobj(weights):
            return np.asarray(weights @ table).reshape(shape)
        matrix = np.empty(shape, dtype=complex)
        matrix.real, matrix.imag = (np.concatenate([weights.real, weights.imag]) @ table).reshape(2, *shape)
        return matrix


@dataclass(frozen=True, eq=False)
class Squares:
    """The law of X at the times that `legs` lead to, as the quantities that `read` makes of the vectors there.

    `weights` may be shared with other laws on the same frequencies.
    """

    table: FlowTable
    legs: Sequence[Leg]
    read: Callable[[Array], Array]
    weights: dict[bytes, Array]

    @property
    def _is_simple(self) -> bool:
        return self.table.schedule.problem.accrual.return_type == "simple"

    def _square(self, log_return: Array) -> Array:
        return (np.expm1(np.minimum(log_return, 100.0)) if self._is_simple else log_return) ** 2

    @cached_property
    def largest(self) -> float:
        """The most that X can be."""
        frequencies = self.table.frequencies
        ends = frequencies.centre + np.array([-1, 1]) * frequencies.reach
        return self.table.schedule.returns * float(self._square(ends).max())

    def mean(self) -> Array:
        """E[X]."""
        operator = self.table.operator
        return self.read(sums(Flows(operator, NO_MODE), self.legs, squared_return(operator, NO_MODE)))[..., 0]

    def transform(self, s: Array) -> Array:
        """E[e^{−sX}] for each `s`. They must have positive real parts of similar size."""
        table, found = self.table, []
        batches = math.ceil(len(s) / max(_BATCH_ENTRIES // math.prod(table.shape), _LEAST_BATCH))
        for weights in np.array_split(self.weights_at(s), batches):
            matrix = partial(table.combined, weights=weights)
            found.append(backwards(table.operator, self.legs, matrix, ones(table.operator, len(weights))))
        return self.read(np.concatenate(found, axis=1))

    def weights_at(self, s: Array) -> Array:
        """For each `s`, the weights on the table's rows that make the matrix of a fixing."""
        if (key := s.tobytes()) not in self.weights:
            self.weights[key] = self._weights(s)[:, :: 2 // self.table.parts].copy()
        return self.weights[key]

    def _weights(self, s: Array) -> Array:
        """Those of g(R) = e^{−s·return²}, which a smooth window confines to the returns that can occur."""
        frequencies = self.table.frequencies
        centre, edge = frequencies.centre, min(frequencies.reach / 8, 0.1)
        radius, size = frequencies.reach + 10 * edge, math.sqrt(_DEPTH / s.real.min())
        lower, upper = -size, size
        if self._is_simple:
            lower, upper = math.log1p(-size) if size < 1 else -math.inf, math.log1p(size)
        lower, upper = max(lower, centre - radius), min(upper, centre + radius)
        if lower >= upper:
            return np.zeros((len(s), 2), dtype=s.dtype)
        is_cut = lower == centre - radius or upper == centre + radius
        band = self._band(s, lower, upper) + 2 * math.sqrt(_DEPTH) / edge * is_cut
        at_centre = np.exp(-s * self._square(np.array(centre)))
        # Where g is nearly flat only its departure from a constant is integrated, which keeps the digits of 1 − g.
        is_flat = upper - lower > radius and is_cut
        level = at_centre[:, None] * is_flat

        def g(returns: Array) -> Array:
            window = scipy.special.erfc((np.abs(returns - centre) - frequencies.reach) / edge - 5) / 2
            return (np.exp(-s[:, None] * self._square(returns)) - level) * window

        weights = frequencies.weights(g, *((centre - radius, centre + radius) if is_flat else (lower, upper)), band)
        # The highest frequencies are the dearest, and the band often leaves the last few with no weight.
        needed = np.flatnonzero(np.abs(weights).max(axis=0) > math.exp(-_DEPTH) * min(np.abs(weights).max(), 1.0))
        weights = weights[:, : 2 + needed.max(initial=0) // 2 * 2].copy()
        weights[:, 0] += at_centre - weights[:, ::2].sum(axis=1)
        return weights

    def _band(self, s: Array, lower: float, upper: float) -> float:
        """The highest frequency in g between two log returns: that of its chirp, and that of its envelope."""
        chirp, envelope = 2 * float(np.abs(s.imag).max()), 2 * math.sqrt(_DEPTH * s.real.max())
        if not self._is_simple:
            return math.hypot(chirp * max(-lower, upper), envelope)
        top = math.exp(upper)
        fastest = max(top * abs(top - 1), min(-lower, 0.25))
        return math.hypot(chirp * fastest, envelope * min(top, 1 + 11 / envelope)) + min(
            1.5 * _DEPTH, 6 * envelope * top
        )
