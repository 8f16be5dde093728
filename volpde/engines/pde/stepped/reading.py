"""Reading derivatives and values from a solution on its nodes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace, reused
from volpde.grids import Axis, Stencil
from volpde.grids.interpolation import interpolation_matrix


class Reader:
    """Two orders finer than an operator of that `order`, so that reading adds no error of note."""

    def __init__(self, order: int, point: Sequence[float | Array]) -> None:
        self.order, self.point, self.workspace = order, point, Workspace()
        self.smoothness = min(2 * order - 2, order + 2, 8)
        """The order of interpolation, and of the smoothing of a kink."""

    @reused()
    def stencil(self, axis: Axis, derivative: int, most: int = 10) -> Stencil:
        return Stencil(axis, derivative, min(self.order + 2, most))

    def along_v(self, v: Axis, field: Array, derivative: int = 1) -> Array:
        """A derivative along the first dimension of `field`."""
        return np.asarray(self.stencil(v, derivative).matrix @ field.reshape(len(v), -1)).reshape(field.shape)

    def across(self, axis: Axis, field: Array, derivative: int = 1) -> Array:
        """A derivative along its last."""
        return np.asarray(field @ self.stencil(axis, derivative).matrix.T)

    def today(self, coordinate: int, axis: Axis, fields: Array) -> Array:
        """A stack of `fields` whose next dimension is `axis`, read at the point. Further dimensions are flattened."""
        return np.asarray(self.weights(coordinate, axis) @ fields.reshape(len(fields), len(axis), -1))

    @reused()
    def weights(self, coordinate: int, axis: Axis) -> Array:
        """Those that read the point's coordinate from the nodes of its `axis`."""
        x = self.point[coordinate]
        rows = interpolation_matrix(axis, x, self.smoothness)
        return rows if np.ndim(x) else rows[0]
