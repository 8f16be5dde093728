"""Reading values between nodes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from volpde.arrays import Array
from volpde.errors import InputError
from volpde.grids import kernels
from volpde.grids.axes import Axis


def local_weights(axis: Axis, x: Array, points: int) -> tuple[Array, Array]:
    """For each x within the axis, the first of the `points` nodes around it, and their Lagrange weights.

    On a smooth axis the polynomial is in the uniform coordinate behind it, in which the solution is tamest.
    """
    index = axis.index(x).ravel()
    first = index.astype(np.int64)
    first -= points // 2 - 1
    np.minimum(np.maximum(first, 0, out=first), axis.count - points, out=first)
    knots, where = (np.arange(float(axis.count)), index) if axis.smooth else (axis.nodes.copy(), x.flatten())
    return first, kernels.lagrange_weights(knots, where, first, points)


def interpolation_matrix(axis: Axis, x: ArrayLike, order: int = 4) -> Array:
    """The matrix that takes values at the nodes to values at the points `x`."""
    points = within(axis, np.ravel(np.asarray(x, dtype=float)))
    first, weights = local_weights(axis, points, order + 2)
    matrix = np.zeros((len(points), len(axis)))
    matrix[np.arange(len(points))[:, None], first[:, None] + np.arange(order + 2)] = weights
    return matrix


def interpolate(axes: Sequence[Axis], values: ArrayLike, *coordinates: ArrayLike, order: int = 4) -> Array:
    """`values`, given on the product of up to three `axes`, at `coordinates`, which broadcast.

    It uses order + 2 nodes an axis, so it keeps the order of the stencils. Points outside the axes are refused.
    """
    table = np.asarray(values, dtype=float)
    if table.shape != tuple(len(axis) for axis in axes) or not 1 <= len(coordinates) == len(axes) <= 3:
        raise InputError(f"shape {table.shape} does not fit. Give one value a node and one coordinate an axis.")
    points = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in coordinates))
    stencils = [local_weights(axis, within(axis, x), order + 2) for axis, x in zip(axes, points, strict=True)]
    return gather(table, stencils).reshape(points[0].shape)


def gather(table: Array, stencils: Sequence[tuple[Array, Array]]) -> Array:
    """Combine the entries of `table` by the (first node, weights) of each of its dimensions."""
    size, missing = len(stencils[0][0]), 3 - table.ndim
    padded = [(np.zeros(size, dtype=np.int64), np.ones((size, 1)))] * missing + list(stencils)
    cube = np.require(table, float, ["C", "W"]).reshape((1,) * missing + table.shape)
    values: Array = kernels.gather(cube, *(part for stencil in padded for part in stencil))
    return values


def within(axis: Axis, x: Array, name: str = "") -> Array:
    """`x`, refused if it lies outside the axis by more than rounding."""
    slack = 1e-12 * max(abs(axis.lower), abs(axis.upper))
    if not (inside := (x >= axis.lower - slack) & (x <= axis.upper + slack)).all():
        outside = np.asarray(x)[~inside].flat[0]
        raise InputError(f"{outside:g} is outside the grid. Stay within [{axis.lower:g}, {axis.upper:g}].", name)
    return np.asarray(np.minimum(np.maximum(x, axis.lower), axis.upper))
