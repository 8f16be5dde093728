"""The part of a surface that is read in a moving frame, in money."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.stepped.moving_frame.kinks import Kinks
from volpde.grids.interpolation import gather
from volpde.grids.kernels import lagrange_weights

Stencil = tuple[Array, Array]
"""For each point, its first node and the weights of the nodes from there on."""

_TIMES_AT_ONCE = 32


@dataclass(frozen=True)
class FramedPart:
    """A quantity's part is Σ factors[name][row](t, v) · kinks[row](t, v, I).

    The factors hold the position, the discounting and the hedge's delta, at the table's times and nodes in v.
    """

    kinks: Kinks
    factors: Mapping[str, Mapping[int, Array]]
    strikes: tuple[float, ...]
    """The values of I at which the payoff has a kink."""
    changes: tuple[float, ...]
    """The times of a forward start and of changes of parameters, across which nothing is smooth."""

    def at_kept(self, name: str, time: Array, state: Mapping[str, Array], in_v: Stencil) -> Array:
        """The part at the kept times that `time` indexes."""
        return _sum(self.factors[name], self.kinks, time, state, [(time, np.ones((time.size, 1))), in_v])

    def between(
        self, name: str, t: Array, state: Mapping[str, Array], in_v: Stencil, first: Array, points: int, maturity: float
    ) -> Array:
        """The part at other times, each from `points` kept ones from `first` on.

        The frame itself is interpolated, so that the kink stays sharp; its width is near a power of the time left.
        """
        times, one, which = np.unique(t, return_index=True, return_inverse=True)
        knots, first = np.log(maturity - self.kinks.calls.times), first[one]
        weights = lagrange_weights(knots, np.log(maturity - times), first, points)
        values, (needed, factors) = np.empty_like(t), self._needed(name)
        for start in range(0, len(times), _TIMES_AT_ONCE):
            some = slice(start, start + _TIMES_AT_ONCE)
            chosen = np.flatnonzero((which >= some.start) & (which < some.stop))
            kinks, time = needed.at_times(first[some], weights[some], times[some]), which[chosen]
            stencils = [(first[time], weights[time]), (in_v[0][chosen], in_v[1][chosen])]
            values[chosen] = _sum(factors, kinks, time - start, {key: x[chosen] for key, x in state.items()}, stencils)
        return values

    def spans(self, t: Array) -> tuple[Array, Array]:
        """The first of the kept times that no change parts from each t, and one past the last."""
        kept = np.searchsorted(self.changes, self.kinks.calls.times * (1 + 1e-10), side="right")
        stretch = np.searchsorted(self.changes, t, side="right")
        return np.searchsorted(kept, stretch), np.searchsorted(kept, stretch, side="right")

    def _needed(self, name: str) -> tuple[Kinks, Mapping[int, Array]]:
        """The kinks and factors with just the rows of this quantity and row 0, which places the frame."""
        factors, calls = self.factors[name], self.kinks.calls
        rows = sorted({0, *factors})
        # A slice copies nothing.
        index = slice(0, rows[-1] + 1, rows[-1] or 1) if len(rows) <= 2 else rows
        calls = replace(calls, means=calls.means[index], rest=calls.rest[index])
        kinks = replace(self.kinks, calls=calls, greeks=tuple(self.kinks.greeks[row - 1] for row in rows[1:]))
        return kinks, {rows.index(row): factor for row, factor in factors.items()}


def _sum(
    factors: Mapping[int, Array], kinks: Kinks, time: Array, state: Mapping[str, Array], stencils: list[Stencil]
) -> Array:
    total = np.zeros(time.size)
    if factors:
        for factor, row in zip(factors.values(), kinks.read(list(factors), time, state["v"], state["I"]), strict=True):
            total += gather(factor, stencils) * row
    return total
