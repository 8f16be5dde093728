"""Implicit solves with the whole operator, by one sparse factorisation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError

# A diagonal pivot is kept unless it is this much smaller than its column's largest entry, which spares the ordering.
_PIVOT_THRESHOLD = 0.01
# An iteration has settled when it changes the solution by less than this fraction, and fails after this many rounds.
_SETTLED = 1e-12
_MAX_ROUNDS = 200


def factorized(matrices: Sequence[Any], dt: float) -> Callable[[Array], Array]:
    """A function that applies (1 − dt·Σ matrices)⁻¹ to each layer of a field."""
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    size = matrices[0].shape[0]
    system = (eye_array(size) - dt * sum(matrices[1:], matrices[0])).tocsc()
    lu = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=_PIVOT_THRESHOLD)
    return lambda u: np.ascontiguousarray(lu.solve(u.reshape(len(u), size).T).T).reshape(u.shape)


def selection(sources: Array) -> Any:
    """The sparse matrix whose row i picks entry `sources[i]` of a vector, or gives 0 if that is negative."""
    from scipy.sparse import csr_array

    rows = np.flatnonzero(sources >= 0)
    return csr_array((np.ones(rows.size), (rows, sources[rows])), shape=(sources.size, sources.size))


def correct(
    inverse: Callable[[Array], Array], residual: Callable[[Array], Array], y: Array, iterates: bool, seconds: list[int]
) -> Array:
    """y + inverse(residual(y)), for u, then its derivatives, and again for the `seconds`, which read those.

    If the matrix lacks a term, it `iterates` until y settles.
    """
    if not iterates:
        y = y.copy()
        y[:1] += inverse(residual(y)[:1])
        if len(y) > 1:
            y[1:] += inverse(residual(y)[1:])
            if seconds:
                y[seconds] += inverse(residual(y)[seconds])
        return y
    for _ in range(_MAX_ROUNDS):
        change = inverse(residual(y))
        y = y + change
        if not np.abs(change).max() > _SETTLED * np.abs(y).max():
            return y
    raise InputError("the implicit step does not settle on the integral term. Take more steps.", "solver.grid.t")
