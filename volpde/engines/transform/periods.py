"""Sums over a contract's sampling periods."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts.accrual import Run
from volpde.engines.transform.state import State, Stretch
from volpde.engines.uneven_periods import alike_periods

_NODES = 10
_SLACK = 1e-9


class Periods(NamedTuple):
    """Periods that share the stretches `during` them. In `before`, the first length is a column with one for each."""

    weights: Array
    before: list[Stretch]
    during: list[Stretch]
    growth: float
    """∫(r − q)dt over each."""


def runs(state: State) -> tuple[Run, ...]:
    """The periods to come. Even ones share the time that is left."""
    return replace(state.accrual, start=state.start).runs(state.carry)


def sampling_periods(state: State, every: bool = False) -> Iterator[Periods]:
    """The periods to come. Unless `every` one is wanted, a few with weights stand for each long run."""
    if state.accrual.uneven:
        yield from _uneven_periods(state, every)
        return
    ((step, _, growth),), start, done = runs(state), state.start, 0
    for begin, end, _ in state.model.pieces(state.accrual.horizon, start):
        count = math.floor((end - start) / step + _SLACK) - done
        if count > 0:
            (piece,) = state.stretches(begin, end)
            offsets, weights = (np.arange(count), np.ones(count)) if every else _sum_rule(count)
            waits = np.maximum(start + (done + offsets[:, None]) * step - begin, 0.0)
            before = [piece._replace(length=waits), *state.stretches(state.now, begin)]
            yield Periods(weights, before, [piece._replace(length=step)], growth)
            done += count
        if (end - start) / step > done + _SLACK:
            fixing = start + done * step
            before = [Stretch(np.zeros((1, 1)), 0.0, 0.0, 0.0), *state.stretches(state.now, fixing)]
            yield Periods(np.ones(1), before, state.stretches(fixing, fixing + step), growth)
            done += 1


def _uneven_periods(state: State, every: bool) -> Iterator[Periods]:
    past, pieces = state.waiting, state.model.pieces(state.accrual.horizon, state.start)
    for (length, count, growth), parts in alike_periods(pieces, state.accrual, state.carry):
        during = [Stretch(part, *piece.affine) for part, piece in reversed(parts) if piece.affine]
        offsets, weights = (np.arange(count), np.ones(count)) if every else _sum_rule(count)
        yield Periods(weights, [during[-1]._replace(length=offsets[:, None] * length), *past], during, growth)
        past = [*(stretch._replace(length=count * stretch.length) for stretch in during), *past]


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
