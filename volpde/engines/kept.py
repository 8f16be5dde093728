"""What outlasts a solve, for the prices behind one trade's risk and for the other trades of a book."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace
from volpde.engines.problem import Problem

_MOST_BYTES = 400e6
_MOST_TRADES = 8


class Kept:
    """Flows, by what decides them and then by mode. Those that were used longest ago go first."""

    def __init__(self) -> None:
        self._tables: dict[Hashable, dict[Hashable, Array]] = {}
        self._bytes, self._prices = 0, Workspace()

    def flows(self, key: Hashable, modes: Sequence[Hashable], build: Callable[[list[int]], Array]) -> Array:
        """Their second dimension runs over `modes`. `build` gives those of the modes with some numbers."""
        table = self._tables[key] = self._tables.pop(key, {})
        if missing := [n for n, mode in enumerate(modes) if mode not in table]:
            built, before = build(missing), len(table)
            table.update((modes[n], built[:, k]) for k, n in enumerate(missing))
            self._bytes += built[:, 0].nbytes * (len(table) - before)
        found = built if len(missing) == len(modes) else np.stack([table[mode] for mode in modes], axis=1)
        while self._bytes > _MOST_BYTES:
            self._bytes -= sum(flows.nbytes for flows in self._tables.pop(next(iter(self._tables))).values())
        return found

    def prices(self, problem: Problem, equation: type) -> dict[Hashable, float]:
        """By their sizes, the expectations that the `equation` has given for this very trade, with any greeks."""
        parts = problem.model, problem.contract, problem.accrual
        key = *map(id, parts), problem.solver.tolerance, equation
        # The parts are held, so that their `id`s stay their own.
        return self._prices.fetch("prices", key, lambda: (parts, dict[Hashable, float]()), _MOST_TRADES)[1]


_SHARED: ContextVar[Kept | None] = ContextVar("kept", default=None)


def shared() -> Kept:
    """What the solves in hand share."""
    return _SHARED.get() or Kept()


def share_from_now_on() -> None:
    """For a process that does nothing but price one book."""
    _SHARED.set(Kept())


@contextmanager
def sharing() -> Iterator[None]:
    """The solves inside share what they can. What they find does not depend on that."""
    token = _SHARED.set(shared())
    try:
        yield
    finally:
        _SHARED.reset(token)
