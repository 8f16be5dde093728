"""All parameters' greeks at one state for the price of one, where the parameters are constant.

The price is linear in L(s) = row·M₁(s)⋯Mₙ(s)·1, and each M(s) in the flows e^A. So its gradient is carried back through
the inversion, the product and the exponential, and only then meets each parameter's derivative of A. A gradient G in a
matrix M is held transposed: the change is tr(G·dM).
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts import Payoff
from volpde.engines.pde.modes.fixings.flows import Flows
from volpde.engines.pde.modes.fixings.inversion import Inversion
from volpde.engines.pde.modes.fixings.powers import product_gradients
from volpde.engines.pde.modes.fixings.squares import Squares

MOST_TERMS = 110
"""Of an inversion. Carrying the gradient back through it takes memory as the square of all its terms."""

# The highest frequencies are the dearest, and are left out once their share of the gradient is below this.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Adjoint:
    """The law of X from today's `v`. `flows` has the layers of the greeks, and the table of `squares` has none."""

    flows: Flows
    squares: Squares
    v: Array
    _known: dict[bytes, tuple[Array, Array, Array]] = field(default_factory=dict, init=False)

    @cached_property
    def _row(self) -> Array:
        """What reads today's value from the nodes at the first fixing."""
        row, wait = self.flows.axis.interpolation(self.v)[0], self.flows.waits(0.0)
        return np.asarray(row if wait is None else row @ wait[0, 0])

    def transform(self, s: Array) -> Array:
        """L(s) and its greeks, but for what the periods' parameters add."""
        if (key := s.tobytes()) not in self._known:
            schedule, weights = self.squares.table.flows.schedule, self.squares.weights_at(s)
            kinds = np.array([self.squares.table.combined(period, weights)[:, 0] for period in schedule.periods])
            runs = [(schedule.places[id(period)], count) for period, count in schedule.runs]
            stack = np.zeros((len(s), *self.flows.shape[:2]), dtype=s.dtype)
            stack[:, 0], gradients = product_gradients(kinds, runs, self._row)
            self._known[key] = self.flows.read([stack], [0.0], self.v)[:, 0], weights, gradients
        return self._known[key][0]

    def expect(self, inversion: Inversion, payoff: Payoff, accrued: Array, period: float) -> Array:
        """What `inversion`, which reads this `transform`, would give if that had its greeks in full."""
        values = inversion.expect(payoff, accrued, period)
        if not self._known:
            return values
        factors = self._factors(inversion, payoff, accrued, period)
        kinds, shape = len(self.flows.schedule.periods), self.flows.shape[1:]
        rows = max(weights.shape[1] for _, weights, _ in self._known.values())
        pulled = np.zeros((kinds, rows, self.flows.axis.count**2))
        for key, (_, weights, gradients) in self._known.items():
            left, right = (factors[key][:, None] * weights).T, gradients.reshape(kinds, len(weights), -1)
            pulled[:, : len(left)] += left.real.copy() @ np.ascontiguousarray(right.real)
            if np.iscomplexobj(right):
                pulled[:, : len(left)] -= left.imag.copy() @ right.imag.copy()
        sizes = np.abs(pulled).reshape(kinds, rows // 2, -1).sum(axis=(0, 2))
        count = 1 + np.flatnonzero(sizes > _ROUNDING * sizes.sum()).max(initial=0)
        z = 1j * self.squares.table.frequencies.nodes[:count]
        in_flows = (pulled[:, : 2 * count : 2] - 1j * pulled[:, 1 : 2 * count : 2]).reshape(kinds, count, *shape)

        def flows(kind: int) -> Array:
            table = self.squares.table.of(self.squares.table.flows.schedule.periods[kind], count)
            return (table[::2] + 1j * table[1::2]).reshape(count, *shape)

        # As constants in v, the layers' sums are read like any other stack.
        stack = np.zeros((1, *self.flows.shape[:2]))
        stack[0, 1:] = self.flows.pulled_back(z, list(in_flows), flows)[:, None]
        return values + self.flows.read([stack], [0.0], self.v)[:, 0]

    def _factors(self, inversion: Inversion, payoff: Payoff, accrued: Array, period: float) -> dict[bytes, Array]:
        """For each batch of s, the c with which a greek is Re Σ c·dL(s): the inversion of 1 and of i at each s."""
        count, sizes = inversion.shape[0], [len(weights) for _, weights, _ in self._known.values()]
        units = np.split(np.eye(total := sum(sizes)), np.cumsum(sizes)[:-1], axis=1)
        batches = dict(zip(self._known, units, strict=True))

        def transform(s: Array) -> Array:
            unit = batches[s.tobytes()][:, None]
            return np.concatenate([self.transform(s), unit, unit * (1j if np.iscomplexobj(s) else 0)])

        def mean() -> Array:
            return np.concatenate([inversion.mean(), np.zeros((2 * total, 1))])

        wide = replace(inversion, transform=transform, mean=mean, shape=(count + 2 * total, 1))
        real, imaginary = wide.expect(payoff, accrued, period)[count:].reshape(2, total)
        return dict(zip(self._known, np.split(real - 1j * imaginary, np.cumsum(sizes)[:-1]), strict=True))
