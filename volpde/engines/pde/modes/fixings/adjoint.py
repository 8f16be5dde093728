"""All greeks of a payoff with fixings at one state, by the adjoint.

The price is linear in L(s) = row·M₁(s)⋯Mₙ(s)·1, and each M(s) in the table of flows. So its gradient is carried back
through the inversion to L, and through the table's weights to the flows.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts import Payoff
from volpde.engines.pde.modes.adjoint import Gradient, Sweep, through_flows
from volpde.engines.pde.modes.fixings.payoffs import Law
from volpde.engines.pde.modes.fixings.squares import Squares
from volpde.engines.pde.modes.flows import Flows
from volpde.engines.pde.modes.operator import NO_MODE
from volpde.engines.pde.modes.propagation import ones

# So many s at a time go through the inversion, whose memory grows as their square.
_MOST_UNITS = 300


@dataclass(frozen=True, eq=False)
class Adjoint:
    """The law of `squares` from today's state."""

    squares: Squares
    _known: dict[bytes, tuple[Array, Array, Sweep]] = field(default_factory=dict, init=False)

    def transform(self, s: Array) -> Array:
        """L(s) and its derivatives in v. Its layers are 0."""
        if (key := s.tobytes()) not in self._known:
            table, weights = self.squares.table, self.squares.weights_at(s)
            u = ones(table.operator, len(s)).astype(s.dtype)
            matrix = partial(table.plain.combined, weights=weights)
            sweep = Sweep.through(self.squares.legs, matrix, table.operator.row, u[:, 0])
            u[:, 0] = sweep.column
            self._known[key] = self.squares.read(u[None])[:, 0], weights, sweep
        return self._known[key][0]

    def expect(self, law: Law, payoff: Payoff, accrued: Array, period: float) -> Array:
        """What `law`, which reads this `transform`, would give if that had its layers."""
        values, table = law.expect(payoff, accrued, period), self.squares.table
        if not self._known:
            return values
        count = max(weights.shape[1] for _, weights, _ in self._known.values()) // table.parts
        z, waits = 1j * table.frequencies.nodes[:count], list[Gradient]()
        periods = self._in_flows(self._factors(law, payoff, accrued, period), z, waits)
        layers = through_flows(Flows(table.operator, z), periods).sum(axis=0)
        layers += through_flows(Flows(table.operator, NO_MODE), waits)[0]
        # As constants in v, the layers are read like any other vector.
        return values + self.squares.read(layers.real[None, None, :, None] + 0 * table.operator.row)[:, 0]

    def _in_flows(self, factors: list[Array], z: Array, waits: list[Gradient]) -> Iterator[Gradient]:
        """The price's gradient in each period's flow at `z`. Those before the first fixing go to `waits`."""
        table, size = self.squares.table, len(self.squares.table.operator.row)
        pulls = [(c[:, None] * weights).T for c, (_, weights, _) in zip(factors, self._known.values(), strict=True)]
        pulls = [np.hstack([pull.real, -pull.imag]) if np.iscomplexobj(pull) else pull for pull in pulls]
        for each in zip(*(sweep.gradients() for *_, sweep in self._known.values()), strict=True):
            if not each[0].step.is_period:
                total = sum(np.tensordot(c, one.matrices, 1).real for c, one in zip(factors, each, strict=True))
                waits.append(each[0]._replace(matrices=np.asarray(total)[None]))
                continue
            pulled = np.zeros((table.parts * len(z), size**2))
            for pull, (_, matrices, _) in zip(pulls, each, strict=True):
                parts = np.concatenate([matrices.real, matrices.imag]) if np.iscomplexobj(matrices) else matrices
                pulled[: len(pull)] += pull @ parts.reshape(len(parts), -1)
            if table.parts == 2:
                pulled = (pulled[::2] - 1j * pulled[1::2]) * np.exp(-z * table.frequencies.centre)[:, None]
            yield each[0]._replace(matrices=pulled.reshape(-1, size, size))

    def _factors(self, law: Law, payoff: Payoff, accrued: Array, period: float) -> list[Array]:
        """For each batch of s, the c with which a greek is Re Σ c·dL(s): the inversion of 1 and of i at each s."""
        sizes = [len(weights) for _, weights, _ in self._known.values()]
        firsts, total = dict(zip(self._known, np.cumsum([0, *sizes]).tolist(), strict=False)), sum(sizes)
        rows = [0, *filter(None, [law.accrual])]

        def inverted(units: Array) -> Array:
            def transform(s: Array) -> Array:
                unit = (units[:, None] == firsts[s.tobytes()] + np.arange(len(s)))[:, None]
                return np.concatenate([self.transform(s)[rows], unit, unit * (1j if np.iscomplexobj(s) else 0)])

            def mean() -> Array:
                return np.zeros((len(rows) + 2 * len(units), 1))

            wide = replace(law, transform=transform, mean=mean, shape=mean().shape, accrual=law.accrual and 1)
            real, imaginary = wide.expect(payoff, accrued, period)[len(rows) :].reshape(2, -1)
            return np.asarray(real - 1j * imaginary)

        found = np.concatenate(
            [inverted(units) for units in np.array_split(np.arange(total), -(-total // _MOST_UNITS))]
        )
        each = zip(np.split(found, np.cumsum(sizes)[:-1]), self._known.values(), strict=True)
        return [c if np.iscomplexobj(weights) else c.real for c, (_, weights, _) in each]
