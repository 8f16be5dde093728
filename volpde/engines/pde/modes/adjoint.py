"""The adjoint of propagation: the derivatives of one number in all layers, for about the price of two.

The number's gradient is carried back through the product of the steps and through each exponential, and only then meets
each layer of A. A gradient G in a matrix M is held transposed: the change is tr(G·dM).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.modes.operator import Operator
from volpde.engines.pde.modes.powers import groups
from volpde.engines.pde.modes.propagation import batches
from volpde.engines.segments import Segment
from volpde.schemes.kernels.matrix_exponential import exponential


def through_flows(
    operator: Operator, segments: Sequence[Segment], z: Array, s: Array, rows: Array, columns: Array
) -> tuple[Array, Array]:
    """With P the flow over all `segments`: P·columns, and tr(rows·∂P·columns), of shape (modes, layers).

    `columns` has a matrix for each mode, and `rows` is one for all.
    """
    moved = np.empty(columns.shape, dtype=complex)
    traces = np.zeros((len(columns), 1 + len(operator.layers)), dtype=complex)
    for some, z_some, s_some in batches(operator, z, s):
        exponents, lefts, right = (
            [operator.plain.exponent(part, z_some, s_some)[:, 0] for part in segments],
            [rows],
            columns[some],
        )
        for exponent in exponents[:-1]:
            lefts.append(lefts[-1] @ exponential(exponent[None])[0])
        for part, exponent, left in zip(segments[::-1], exponents[::-1], lefts[::-1], strict=True):
            # tr(G·∂e^A) = tr(∂A·H), where H is the derivative of e^A in the direction G.
            gradient = right @ left
            size = np.abs(gradient).max(axis=(1, 2), keepdims=True) + 1e-300
            flow, inner = exponential(np.array([exponent, gradient / size]))
            traces[some] += operator.exponent(part, z_some, s_some, inner * size)[..., 0, 0]
            right = flow @ right
        moved[some] = right
    return moved, traces[:, 1:]


def through_powers(kinds: Array, runs: Sequence[tuple[int, int]], row: Array) -> tuple[Array, Array]:
    """P·1, and for each kind of matrix M the G with which row·P·1 changes by tr(G·dM).

    `kinds` has the shape (kinds, modes, v, v), without layers. P is the product of the `runs`, each a kind and a power.
    """
    size = kinds.shape[-1]

    def cost(kind: int, squarings: int) -> float:
        return size / 3 * squarings + sum(count >> squarings for each, count in runs if each == kind)

    most = max(count for _, count in runs).bit_length()
    squarings = [min(range(most), key=partial(cost, kind)) for kind in range(len(kinds))]
    steps = []
    for kind, count in reversed(runs):
        top = squarings[kind]
        steps += [(kind, top)] * (count >> top) + [(kind, k) for k in range(top) if count >> k & 1]
    vectors, gradients = np.empty_like(kinds[0, ..., 0]), np.empty_like(kinds)
    for some in groups(kinds[0]):
        vectors[some], gradients[:, some] = _there_and_back(kinds[:, some], squarings, steps, row)
    return vectors, gradients


def _there_and_back(
    kinds: Array, squarings: Sequence[int], steps: Sequence[tuple[int, int]], row: Array
) -> tuple[Array, list[Array]]:
    """The step (kind, k) applies that kind of matrix 2ᵏ times."""
    powers = {(kind, 0): matrices for kind, matrices in enumerate(kinds)}
    for kind, k in ((kind, k) for kind, count in enumerate(squarings) for k in range(count)):
        powers[kind, k + 1] = powers[kind, k] @ powers[kind, k]
    # Step j takes columns[j] to columns[j + 1], which rows[j] reads.
    columns = np.ones((len(steps) + 1, *kinds.shape[1:3], 1), dtype=kinds.dtype)
    rows = np.empty((len(steps), kinds.shape[1], 1, len(row)), dtype=kinds.dtype)
    rows[-1] = row
    for j, step in enumerate(steps):
        np.matmul(powers[step], columns[j], out=columns[j + 1])
    for j in range(len(steps) - 1, 0, -1):
        np.matmul(rows[j], powers[steps[j]], out=rows[j - 1])

    def gradient(kind: int, k: int) -> Array:
        own = [j for j, step in enumerate(steps) if step == (kind, k)]
        total: Array = columns[own, ..., 0].transpose(1, 2, 0) @ rows[own, :, 0].swapaxes(0, 1)
        if k < squarings[kind]:
            of_square = gradient(kind, k + 1)
            total += of_square @ powers[kind, k] + powers[kind, k] @ of_square
        return total

    return columns[-1, ..., 0], [gradient(kind, 0) for kind in range(len(kinds))]
