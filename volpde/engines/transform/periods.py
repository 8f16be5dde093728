"""Sums over a contract's sampling periods."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts.accrual import Accrual, Run
from volpde.engines.segments import periods, segments
from volpde.engines.transform.state import State, Stretch, stretches

_NODES = 10


class AlikePeriods(NamedTuple):
    """Periods that share the stretches `during` them. In `before`, the first length is a column with one for each."""

    weights: Array
    before: list[Stretch]
    during: list[Stretch]
    growth: float
    """∫(r − q)dt over each."""


def runs(state: State) -> tuple[Run, ...]:
    """The periods to come."""
    return state.life.runs(state.carry)


def sampling_periods(state: State, every: bool = False) -> Iterator[AlikePeriods]:
    """The periods to come. Unless `every` one is wanted, a few with weights stand for each long run."""
    pieces = state.model.pieces(state.accrual.horizon, state.start)
    for parts, count, length in periods(pieces, state.life, state.carry):
        earlier = segments(state.model, Accrual(parts[0].start, start=state.now), start=state.now)
        during, growth = stretches(parts), parts[0].carry * length
        offsets, weights = (np.arange(count), np.ones(count)) if every else _sum_rule(count)
        before = [during[-1]._replace(length=offsets[:, None] * length), *stretches(earlier)]
        yield AlikePeriods(weights, before, during, growth)


@lru_cache(maxsize=64)
def _sum_rule(count: int) -> tuple[Array, Array]:
    """Nodes and weights for Σ g(i) over 0 ≤ i < count, where g is smooth on the scale of i.

    The first terms are kept. Each later block, twice as long as the last, gets Gauss's rule for a sum.
    """
    first = min(count, 2 * _NODES)
    nodes, weights = [np.arange(first, dtype=float)], [np.ones(first)]
    while first < count:
        size = min(first, count - first)
        k = np.arange(1, min(size, _NODES))
        # The Jacobi matrix of Gram's polynomials, which are orthogonal on equally spaced points.
        roots, vectors = np.linalg.eigh(np.diag(np.sqrt(k**2 * (size**2 - k**2) / (16 * k**2 - 4)), -1))
        nodes.append(first + (size - 1) / 2 + roots)
        weights.append(size * vectors[0] ** 2)
        first += size
    return np.concatenate(nodes), np.concatenate(weights)
