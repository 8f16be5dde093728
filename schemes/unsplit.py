"""Implicit solves with the whole operator, by one sparse factorisation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from volpde.arrays import Array
from volpde.errors import InputError
from volpde.grids.stencils import band_columns


def line_matrix(bands: Array, axis: int, shape: tuple[int, int]) -> Any:
    """A band array along one axis, as a sparse matrix on the flattened grid."""
    from scipy.sparse import csr_array

    count, width, _ = bands.shape
    numbers = np.moveaxis(np.arange(shape[0] * shape[1]).reshape(shape), axis, 0)
    weights, rows, columns = np.broadcast_arrays(bands, numbers[:, None], numbers[band_columns(count, width // 2)])
    kept = weights != 0
    return csr_array((weights[kept], (rows[kept], columns[kept])), shape=(numbers.size, numbers.size))


def factorized(matrices: Sequence[Any], dt: float) -> Callable[[Array], Array]:
    """A function that applies (1 − dt·Σ matrices)⁻¹ to each layer of a field."""
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    size = matrices[0].shape[0]
    system = (eye_array(size) - dt * sum(matrices[1:], matrices[0])).tocsc()
    lu = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    return lambda u: np.ascontiguousarray(lu.solve(u.reshape(len(u), size).T).T).reshape(u.shape)


def correct(
    inverse: Callable[[Array], Array], residual: Callable[[Array], Array], y: Array, rounds: int | None
) -> Array:
    """Repeat y ← y + inverse(residual(y)): `rounds` times if that is known to be exact, else until y settles."""
    for _ in range(rounds or 200):
        change = inverse(residual(y))
        y = y + change
        if not rounds and not np.abs(change).max() > 1e-12 * np.abs(y).max():
            return y
    if not rounds:
        raise InputError("the implicit step does not settle on the integral term. Take more steps.", "solver.grid.t")
    return y
