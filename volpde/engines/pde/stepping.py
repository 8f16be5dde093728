"""Carrying a solution through the stages of a trade with the user's scheme."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from volpde.arrays import Array
from volpde.grids import TimeGrid
from volpde.schemes import Equation, Rannacher, Scheme
from volpde.settings import Solver

Pieces = Sequence[tuple[float, float, Equation]]


@dataclass(frozen=True)
class Stepper:
    """`scheme`, with its first `damping` steps damped."""

    scheme: Scheme
    damping: int = 0

    @classmethod
    def choose(cls, solver: Solver, default: Scheme, has_kink: bool) -> Stepper:
        """The user's scheme or `default`, damped if it would ring and the user has not said otherwise."""
        scheme = solver.scheme or default
        return cls(scheme, 2 * (scheme.rings and has_kink) if solver.damping is None else solver.damping)

    def march(self, pieces: Pieces, u: Array, times: TimeGrid) -> Iterator[Array]:
        """u at each stop of `times` after the first. The ends of the pieces must be among the stops."""
        done = 0
        for _, end, equation in pieces:
            if done == len(times.counts):
                return
            last = min(range(done + 1, len(times.stops)), key=lambda k: abs(times.stops[k] - end))
            scheme = Rannacher(self.scheme, self.damping) if self.damping and not done else self.scheme
            part = times if len(pieces) == 1 else TimeGrid(times.stops[done : last + 1], times.counts[done:last])
            for u in scheme.march(equation, u, part):  # noqa: B020
                yield u
            done = last

    def order(self, pieces: Pieces) -> int:
        """The order in time, before extrapolation."""
        order = min(self.scheme.order(equation) for _, _, equation in pieces)
        return min(order, 2) if self.damping else order
