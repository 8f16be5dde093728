"""All greeks of a payoff with fixings at one state, by the adjoint.

The price is linear in L(s) = row·M₁(s)⋯Mₙ(s)·1, and each M(s) in the table of flows. So its gradient is carried back
through the inversion to L, and through the table's weights to the flows.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts import Payoff
from volpde.engines.pde.modes.adjoint import through_flows, through_powers
from volpde.engines.pde.modes.fixings.payoffs import Law
from volpde.engines.pde.modes.fixings.squares import Squares
from volpde.engines.pde.modes.operator import NO_MODE
from volpde.engines.pde.modes.powers import composed
from volpde.engines.pde.modes.propagation import backwards, ones
from volpde.engines.pde.modes.schedule import Step

MOST_TERMS, MOST_KINDS = 110, 12
"""Of a series and of periods. The gradient takes memory as the square of all terms, and for each kind."""

# The highest frequencies are the dearest, and are left out once their share of the gradient is below this.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Adjoint:
    """The law of `squares` from today's state, which `row` reads from the nodes."""

    squares: Squares
    row: Array
    _known: dict[bytes, tuple[Array, Array, Array]] = field(default_factory=dict, init=False)

    def transform(self, s: Array) -> Array:
        """L(s) and its greeks, but for what the periods add to those."""
        if (key := s.tobytes()) not in self._known:
            table, weights = self.squares.table, self.squares.weights_at(s)
            periods, runs = table.schedule.periods, table.schedule.runs
            kinds = np.array([table.plain.combined(period, weights)[:, 0] for period in periods])
            u = ones(table.operator, len(s)).astype(s.dtype)
            u[:, 0], gradients = through_powers(kinds, [(periods.index(step), n) for step, n in runs], self._first_row)
            self._known[key] = self._today(u), weights, gradients
        return self._known[key][0]

    def expect(self, law: Law, payoff: Payoff, accrued: Array, period: float) -> Array:
        """What `law`, which reads this `transform`, would give if that had its greeks in full."""
        values, table = law.expect(payoff, accrued, period), self.squares.table
        if not self._known:
            return values
        z, gradients = self._in_flows(self._factors(law, payoff, accrued, period))
        # As constants in v, the layers are read like any other vector.
        u, identity = 0 * ones(table.operator), table.operator.nodes.identity
        for step, gradient in gradients.items():
            traces = through_flows(table.operator, step.segments, z, NO_MODE, identity, gradient)[1]
            u[0, 1:] += traces.real.sum(axis=0)[:, None]
        return values + self._today(u)

    def _today(self, u: Array) -> Array:
        """The quantities, from the vectors at the first fixing."""
        table, waits = self.squares.table, [leg for leg in self.squares.legs if not leg.step.is_period]
        return self.squares.read(backwards(table.operator, waits, table.waiting, u) if waits else u[None])[:, 0]

    @cached_property
    def _first_row(self) -> Array:
        """What reads today's value from the nodes at the first fixing."""
        waits = [leg.step for leg in self.squares.legs[::-1] if not leg.step.is_period for _ in range(leg.counts[0])]
        return reduce(np.matmul, (self.squares.table.waiting(step)[0, 0] for step in waits), self.row)

    def _in_flows(self, factors: dict[bytes, Array]) -> tuple[Array, dict[Step, Array]]:
        """The z that matter, and the price's gradient in each period's flow there. A weekend's joins a day's."""
        table, size = self.squares.table.plain, len(self.row)
        periods, rows = table.schedule.periods, max(weights.shape[1] for _, weights, _ in self._known.values())
        pulled = np.zeros((len(periods), rows, size**2))
        for key, (_, weights, gradients) in self._known.items():
            left, right = (factors[key][:, None] * weights).T, gradients.reshape(len(periods), len(weights), -1)
            pulled[:, : len(left)] += left.real.copy() @ np.ascontiguousarray(right.real)
            if np.iscomplexobj(right):
                pulled[:, : len(left)] -= left.imag.copy() @ right.imag.copy()
        sizes = np.abs(pulled).reshape(len(periods), rows // 2, -1).sum(axis=(0, 2))
        count = 1 + np.flatnonzero(sizes > _ROUNDING * sizes.sum()).max(initial=0)
        z, shape = 1j * table.frequencies.nodes[:count], (count, size, size)

        def turned(by: float) -> Array:
            return np.exp(z * by)[:, None, None]

        centre, day = table.frequencies.centre, min(periods, key=lambda step: step.length)
        found = dict(zip(periods, pulled[:, : 2 * count : 2] - 1j * pulled[:, 1 : 2 * count : 2], strict=True))
        found = {step: gradient.reshape(shape) * turned(-centre) for step, gradient in found.items()}
        for step in [step for step in periods if step.day and step is not day]:
            known = table.rows(day, count)
            flow = (known[::2] + 1j * known[1::2]).reshape(shape) * turned(centre)
            pair = np.stack([flow, found.pop(step) * turned(step.growth - step.days * day.growth)], axis=1)
            found[day] += reduce(composed, [pair] * step.days)[:, 1]
        return z, found

    def _factors(self, law: Law, payoff: Payoff, accrued: Array, period: float) -> dict[bytes, Array]:
        """For each batch of s, the c with which a greek is Re Σ c·dL(s): the inversion of 1 and of i at each s."""
        count, sizes = law.shape[0], [len(weights) for _, weights, _ in self._known.values()]
        units = np.split(np.eye(total := sum(sizes)), np.cumsum(sizes)[:-1], axis=1)
        batches = dict(zip(self._known, units, strict=True))

        def transform(s: Array) -> Array:
            unit = batches[s.tobytes()][:, None]
            return np.concatenate([self.transform(s), unit, unit * (1j if np.iscomplexobj(s) else 0)])

        def mean() -> Array:
            return np.concatenate([law.mean(), np.zeros((2 * total, 1))])

        wide = replace(law, transform=transform, mean=mean, shape=(count + 2 * total, 1))
        real, imaginary = wide.expect(payoff, accrued, period)[count:].reshape(2, total)
        return dict(zip(self._known, np.split(real - 1j * imaginary, np.cumsum(sizes)[:-1]), strict=True))
