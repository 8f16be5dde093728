"""The mean and the Laplace transform of X, the sum of the squared returns to come.

A fixing multiplies the transform by the matrix E[e^{−s·return²} F(v_end)], so n fixings are its n-th power.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import erfc

from volpde.arrays import Array
from volpde.engines.pde.fixings.flows import Flows
from volpde.engines.pde.fixings.frequencies import Frequencies
from volpde.engines.pde.fixings.schedule import Period

# e^{−s·return²} and its transform count as 0 below e^−_DEPTH.
_DEPTH = 31.0
# Minus the second derivative at 0 of an even function, from its values at 0, 1, 2 and 3.
_CURVATURE = np.array([49 / 18, -3.0, 3 / 10, -1 / 45])
_BATCH_ENTRIES = 60_000


@dataclass(frozen=True, eq=False)
class Table:
    """Each period's flow at z = iu, for as many of the `frequencies` as have been asked for."""

    flows: Flows
    frequencies: Frequencies
    _known: dict[int, Array] = field(default_factory=dict)

    def of(self, period: Period, count: int) -> Array:
        """Shape (layers, 2·count, v²): at each frequency the real part, then the imaginary part."""
        layers, size = 1 + len(self.flows.schedule.layers), self.flows.line.count**2
        parts = [self._known.get(id(period), np.empty((layers, 0, size)))]
        batch = min(max(_BATCH_ENTRIES // (4 * layers * size), 1), 16)
        for first in range(parts[0].shape[1] // 2, count, batch):
            flow = self.flows.over(period, 1j * self.frequencies.nodes[first : min(first + batch, count)])
            parts.append(np.stack([flow.real, flow.imag], axis=2).reshape(layers, -1, size))
        self._known[id(period)] = table = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
        return table[:, : 2 * count]


@dataclass(frozen=True, eq=False)
class Squares:
    """The law of X just after each of the numbers of returns in `stops`, as rows that `read` makes of the stacks.

    `weights` may be shared with other laws on the same frequencies.
    """

    table: Table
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
        sums = flows.total(lambda period: (weights @ flows.over(period, z).sum(axis=-1)).real, self.stops)
        return self.read(sums)[..., 0]

    def transform(self, s: Array) -> Array:
        """E[e^{−sX}] for each `s`. They must have positive real parts of similar size."""
        if (key := s.tobytes()) not in self.weights:
            self.weights[key] = self._weights(s)
        weights, flows = self.weights[key], self.table.flows
        batch = max(4 * _BATCH_ENTRIES // ((1 + len(flows.schedule.layers)) * flows.line.count**2), 4)
        return np.concatenate([self._march(weights[k : k + batch]) for k in range(0, len(s), batch)], axis=-1)

    def _march(self, weights: Array) -> Array:
        flows = self.table.flows
        shape = (1 + len(flows.schedule.layers), len(weights), flows.line.count)

        def step(period: Period) -> Array:
            table = self.table.of(period, weights.shape[1] // 2)
            matrix = np.empty((*shape[:2], table.shape[2]), dtype=weights.dtype)
            matrix.real = weights.real.copy() @ table
            if np.iscomplexobj(weights):
                matrix.imag = weights.imag.copy() @ table
            return matrix.reshape(*shape, -1)

        u = np.zeros((*shape, 1), dtype=weights.dtype)
        u[0] = 1.0
        return self.read(flows.backwards(step, u, self.stops))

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
            window = erfc((np.abs(returns - centre) - frequencies.reach) / edge - 5) / 2
            return (np.exp(-s[:, None] * self._square(returns)) - level) * window

        weights = frequencies.weights(g, *((centre - radius, centre + radius) if is_flat else (lower, upper)), band)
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
