"""The mean and the Laplace transform of X, the sum of the squared returns to come.

A fixing multiplies the transform by the matrix E[e^{−s·return²} F(v_end)], so n fixings are its n-th power.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import scipy

from volpde._core.arrays import Array
from volpde.engines.pde.modes.fixings.flows import Flows
from volpde.engines.pde.modes.fixings.frequencies import Frequencies
from volpde.engines.pde.modes.fixings.schedule import Period

# e^{−s·return²} and its transform count as 0 below e^−_DEPTH.
_DEPTH = 31.0
# Minus the second derivative at 0 of an even function, from its values at 0, 1, 2 and 3.
_CURVATURE = np.array([49 / 18, -3.0, 3 / 10, -1 / 45])
_BATCH_ENTRIES = 60_000


@dataclass(frozen=True, eq=False)
class FlowTable:
    """Each period's flow at z = iu, for as many of the `frequencies` as have been asked for."""

    flows: Flows
    frequencies: Frequencies
    _known: dict[int, Array] = field(default_factory=dict)

    @cached_property
    def plain(self) -> FlowTable:
        """The same table without layers."""
        return FlowTable(self.flows.plain, self.frequencies)

    def of(self, period: Period, count: int) -> Array:
        """For each of `count` frequencies, a row for the real part of the stack and then one for the imaginary part."""
        index, size = self.flows.schedule.places[id(period)], math.prod(self.flows.shape)
        parts = [self._known.get(index, np.empty((0, size)))]
        batch = min(max(_BATCH_ENTRIES // (4 * size), 1), 16)
        for first in range(len(parts[0]) // 2, count, batch):
            flow = self.flows.over(period, 1j * self.frequencies.nodes[first : min(first + batch, count)]).swapaxes(
                0, 1
            )
            parts.append(np.stack([flow.real, flow.imag], axis=1).reshape(-1, size))
        self._known[index] = table = np.concatenate(parts) if len(parts) > 1 else parts[0]
        return table[: 2 * count]

    def combined(self, period: Period, weights: Array) -> Array:
        """A stack for each row of `weights` on the rows `of` a period."""
        table, shape = self.of(period, weights.shape[1] // 2), (len(weights), *self.flows.shape)
        if not np.iscomplexobj(weights):
            return np.asarray(weights @ table).reshape(shape)
        matrix = np.empty(shape, dtype=complex)
        matrix.real, matrix.imag = (np.concatenate([weights.real, weights.imag]) @ table).reshape(2, *shape)
        return matrix


@dataclass(frozen=True, eq=False)
class Squares:
    """The law of X just after each of the numbers of returns in `stops`, as rows that `read` makes of the stacks.

    `weights` may be shared with other laws on the same frequencies.
    """

    table: FlowTable
    read: Callable[[Iterable[Array]], Array]
    stops: Sequence[int] = (0,)
    weights: dict[bytes, Array] = field(default_factory=dict)

    @property
    def _is_simple(self) -> bool:
        return self.table.flows.schedule.problem.accrual.return_type == "simple"

    def _square(self, log_return: Array) -> Array:
        return (np.expm1(np.minimum(log_return, 100.0)) if self._is_simple else log_return) ** 2

    @cached_property
    def largest(self) -> float:
        """The most that X can be."""
        frequencies = self.table.frequencies
        ends = frequencies.centre + np.array([-1, 1]) * frequencies.reach
        return self.table.flows.schedule.returns * float(self._square(ends).max())

    def mean(self) -> Array:
        """E[X]."""
        flows, frequencies = self.table.flows, self.table.frequencies
        if self._is_simple:
            z, weights = np.arange(3.0), np.array([1.0, -2.0, 1.0])
        else:
            step = 0.3 / (frequencies.reach + 5 * abs(frequencies.centre))
            z, weights = 1j * step * np.arange(4), _CURVATURE / step**2
        weights = weights * np.exp(z * frequencies.centre)

        def gain(period: Period) -> tuple[Array, Array]:
            stacks = flows.over(period, z)
            return stacks[:, 0].real, (weights @ stacks.sum(axis=-1)).real

        return self.read(flows.total(gain, self.stops))[..., 0]

    def transform(self, s: Array) -> Array:
        """E[e^{−sX}] for each `s`. They must have positive real parts of similar size."""
        weights, flows = self.weights_at(s), self.table.flows
        batches = math.ceil(len(s) / max(5 * _BATCH_ENTRIES // math.prod(flows.shape), 20))
        return self.read(np.concatenate([self._march(part) for part in np.array_split(weights, batches)], axis=1))

    def weights_at(self, s: Array) -> Array:
        """For each `s`, the weights on the table's rows that make the matrix of a fixing."""
        if (key := s.tobytes()) not in self.weights:
            self.weights[key] = self._weights(s)
        return self.weights[key]

    def _march(self, weights: Array) -> Array:
        u = np.zeros((len(weights), *self.table.flows.shape[:2]), dtype=weights.dtype)
        u[:, 0] = 1.0
        return np.array(list(self.table.flows.backwards(partial(self.table.combined, weights=weights), u, self.stops)))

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
