"""Reading values between nodes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from volpde._core.arrays import Array, real
from volpde._core.errors import InputError
from volpde.grids import kernels
from volpde.grids.axes import Axis

_KERNEL_DIMENSIONS = 3
# A point this far outside an axis, relative to the size of its ends, is on the end.
_ROUNDING = 1e-12
_NO_KNOTS = np.empty(0)


def local_weights(axis: Axis, x: Array, points: int, width: int = 0) -> tuple[Array, Array]:
    """For each x within the axis, the first of the `points` nodes around it, and their Lagrange weights.

    On a smooth axis the polynomial is in the uniform coordinate behind it, in which the solution is tamest. Given a
    `width`, the rows are filled up to that many nodes with weights of 0.
    """
    if (width := max(width, points)) > axis.count:
        raise InputError(f"needs {width} nodes, and the axis has {axis.count}. Use more, or a lower order.", "order")
    index = axis.index(x).ravel()
    where, knots = (index, _NO_KNOTS) if axis.smooth else (np.array(x, dtype=float).ravel(), axis.nodes.copy())
    # A tuple's length is part of its type, so the loops are compiled for this many points and unroll.
    rows: tuple[Array, Array] = kernels.local_weights(index, where, knots, axis.count, (0,) * points, width)
    return rows


def interpolation_matrix(axis: Axis, x: ArrayLike, order: int = 4) -> Array:
    """The matrix that takes values at the nodes to values at the points `x`."""
    first, weights = local_weights(axis, within(axis, np.asarray(x, dtype=float).ravel()), order + 2)
    matrix: Array = kernels.scatter(first, weights, axis.count)
    return matrix


def interpolate(axes: Sequence[Axis], values: ArrayLike, *coordinates: ArrayLike, order: int = 4) -> Array:
    """`values`, given on the product of any number of `axes`, at `coordinates`, which broadcast.

    It uses order + 2 nodes an axis, so it keeps the order of the stencils. Points outside the axes are refused.
    """
    table = real(values, "values")
    if table.shape != tuple(len(axis) for axis in axes) or not 1 <= len(coordinates) == len(axes):
        raise InputError(f"shape {table.shape} does not fit. Give one value a node and one coordinate an axis.")
    points = np.broadcast_arrays(*(real(x, "coordinates") for x in coordinates))
    stencils = [local_weights(axis, within(axis, x), order + 2) for axis, x in zip(axes, points, strict=True)]
    return gather(table, stencils).reshape(points[0].shape)


def gather(table: Array, stencils: Sequence[tuple[Array, Array]]) -> Array:
    """Combine the entries of `table` by the (first node, weights) of each of its dimensions."""
    size, missing = len(stencils[0][0]), _KERNEL_DIMENSIONS - table.ndim
    if missing < 0:
        # With the first two dimensions merged, each node of the first is an offset in the second.
        (outer, shares), (inner, weights), *rest = stencils
        merged = table.reshape(-1, *table.shape[2:])
        parts = [
            gather(merged, [((outer + k) * table.shape[1] + inner, weights), *rest]) for k in range(shares.shape[1])
        ]
        return np.asarray((shares.T * parts).sum(axis=0))
    padded = [(np.zeros(size, dtype=np.int64), np.ones((size, 1)))] * missing + list(stencils)
    cube = np.require(table, float, ["C", "W"]).reshape((1,) * missing + table.shape)
    values: Array = kernels.gather(cube, *(part for stencil in padded for part in stencil))
    return values


def within(axis: Axis, x: Array, name: str = "") -> Array:
    """`x`, refused if it lies outside the axis by more than rounding."""
    if np.size(x) == 1 and axis.lower <= (point := np.array(x, dtype=float)).item() <= axis.upper:
        return point
    slack = _ROUNDING * max(abs(axis.lower), abs(axis.upper))
    if not (inside := (x >= axis.lower - slack) & (x <= axis.upper + slack)).all():
        outside = np.asarray(x)[~inside].flat[0]
        raise InputError(f"{outside:g} is outside the grid. Stay within [{axis.lower:g}, {axis.upper:g}].", name)
    return np.asarray(np.minimum(np.maximum(x, axis.lower), axis.upper))
