"""What outlasts a solve, for the prices behind one trade's risk and for the other trades of a book."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.problem import Problem

_MOST_BYTES = 400e6


class _Kept:
    """By what decides them, the flows of each mode. Those that were used longest ago go first."""

    def __init__(self) -> None:
        self.tables: dict[Hashable, dict[Hashable, Array]] = {}
        self.size = 0
        self.prices: dict[Hashable, tuple[object, dict[Hashable, float]]] = {}

    def fetch(self, key: Hashable, modes: Sequence[Hashable], build: Callable[[list[int]], Array]) -> Array:
        table = self.tables[key] = self.tables.pop(key, {})
        if missing := [n for n, mode in enumerate(modes) if mode not in table]:
            built = build(missing)
            table.update((modes[n], built[:, k]) for k, n in enumerate(missing))
            self.size += built.nbytes
        found = built if len(missing) == len(modes) else np.stack([table[mode] for mode in modes], axis=1)
        while self.size > _MOST_BYTES and self.tables:
            self.size -= sum(flows.nbytes for flows in self.tables.pop(next(iter(self.tables))).values())
        return found


_KEPT: ContextVar[_Kept | None] = ContextVar("kept flows", default=None)


@contextmanager
def sharing_flows() -> Iterator[None]:
    """The solves inside share their flows. What they find does not depend on that."""
    token = _KEPT.set(_KEPT.get() or _Kept())
    try:
        yield
    finally:
        _KEPT.reset(token)


def kept(key: Hashable, modes: Sequence[Hashable], build: Callable[[list[int]], Array]) -> Array:
    """Flows whose second dimension runs over `modes`. `build` gives those of the modes with some numbers."""
    return (_KEPT.get() or _Kept()).fetch(key, modes, build)


def solved(problem: Problem, equation: type) -> dict[Hashable, float]:
    """By their sizes, the expectations that the `equation` has given for this very trade, with any greeks."""
    parts = problem.model, problem.contract, problem.accrual
    prices = (_KEPT.get() or _Kept()).prices
    return prices.setdefault((*map(id, parts), problem.solver.tolerance, equation), (parts, {}))[1]
