"""Finite-difference derivatives along an axis."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from volpde._core.arrays import Array, real
from volpde._core.errors import InputError
from volpde.grids.axes import Axis
from volpde.grids.fitted import fitted_bands
from volpde.grids.kernels import EVEN, chain_rule
from volpde.grids.weights import uniform_weights, weights

# Up to this many nodes one dense product is quicker than a pass for each band.
_MOST_DENSE = 400


@dataclass(frozen=True)
class Stencil:
    """The first to fourth derivative along `axis`, of an even `order` up to 10, one-sided near the ends.

    `bias` is +1 to lean a first derivative towards larger x, where the information of u_t = b·u_x comes from if
    b > 0, and −1 for the other way. `narrow` keeps a second derivative within order + 1 nodes at the ends. That,
    and a biased stencil next to its inflow end, lose one order in those rows, which a solution does not feel.

    The third and fourth derivatives, which no equation uses, are findiff's.
    """

    axis: Axis
    derivative: int = 1
    order: int = 4
    bias: int = 0
    narrow: bool = False

    def __post_init__(self) -> None:
        for field, valid in (("derivative", (1, 2, 3, 4)), ("order", (2, 4, 6, 8, 10)), ("bias", (0, 1, -1))):
            if getattr(self, field) not in valid:
                raise InputError(f"{getattr(self, field)} is not offered. Use one of {valid}.", field)
        if self.bias and self.derivative > 1:
            raise InputError(f"{self.bias} has a meaning only for a first derivative. Use 0.", "bias")
        _require_nodes(self.axis, self.order, self.reach)

    @property
    def reach(self) -> int:
        """How many nodes away a row may look."""
        return self.order + self.derivative - 1 - (self.narrow and self.derivative == 2)

    @property
    def bands(self) -> Array:
        """bands[i, reach + k] is the weight of node i + k in the derivative at node i. The array is the caller's."""
        return self._bands.copy()

    @property
    def matrix(self) -> Array:
        """The derivative as a dense matrix, which is the caller's."""
        return self._matrix.copy()

    @property
    def _bands(self) -> Array:
        if self.derivative > 2:
            return _findiff_bands(self.axis, self.derivative, self.order, self.reach)
        return derivative_bands(self.axis, self.derivative, self.order, self.bias, self.reach, self.order)

    @property
    def _matrix(self) -> Array:
        if (key := (self.derivative, self.order, self.bias, self.reach, "dense")) not in self.axis._memo:
            self.axis._memo[key] = dense(self._bands)
        return self.axis._memo[key]

    def __call__(self, values: Array, along: int = 0) -> Array:
        """The derivative of `values`, whose dimension `along` runs over the nodes."""
        lines = np.moveaxis(real(values, "values"), along, -1)
        if lines.shape[-1] != len(self.axis):
            raise InputError(f"{lines.shape[-1]} values do not fit {len(self.axis)} nodes. Give one a node.", "values")
        if len(self.axis) <= _MOST_DENSE:
            return np.moveaxis((lines - lines[..., :1]) @ self._matrix.T, -1, along)
        columns = band_columns(len(self.axis), self.reach)
        # Differences from the node itself lose fewer digits than the values do.
        total = sum((lines[..., k] - lines) * band for k, band in zip(columns.T, self._bands.T, strict=True))
        return np.moveaxis(np.asarray(total), -1, along)


def derivative_bands(axis: Axis, derivative: int, order: int, bias: int, reach: int, end_order: int) -> Array:
    """`Stencil.bands`, with rows of `end_order` wherever a central stencil of `order` does not fit."""
    memo, key = axis._memo, (derivative, order, bias, reach, end_order)
    if (bands := memo.get(key)) is None:
        _require_nodes(axis, order, reach)
        pattern = _uniform_bands(axis.count, *key)
        if axis.smooth:
            first = _uniform_bands(axis.count, 1, order, bias, reach, end_order)
            bands = chain_rule(axis.nodes, first, pattern, derivative)
        if bands is None or not len(bands):
            bands = fitted_bands(axis.nodes, pattern, derivative)
        memo[key] = bands
    return bands


def _findiff_bands(axis: Axis, derivative: int, order: int, reach: int) -> Array:
    # Importing findiff takes longer than most solves.
    from findiff import Diff

    entries = (Diff(0, axis.nodes, acc=order) ** derivative).matrix((axis.count,)).tocoo()
    bands = np.zeros((axis.count, 2 * reach + 1))
    bands[entries.row, reach + entries.col - entries.row] = entries.data
    return bands


def _require_nodes(axis: Axis, order: int, reach: int) -> None:
    if axis.count <= reach:
        raise InputError(
            f"{order} needs {reach + 1} nodes, and the axis has {axis.count}. Use more nodes, or a lower order.",
            "order",
        )


@lru_cache(maxsize=256)
def band_columns(count: int, reach: int) -> Array:
    """The node that each entry of a band array refers to. Those past an end, whose weight is 0, name the end."""
    return np.clip(np.arange(count)[:, None] + np.arange(-reach, reach + 1), 0, count - 1)


def periodic_columns(count: int, reach: int) -> Array:
    """The same on an axis whose two end nodes are one point, for which the first stands."""
    return (np.arange(count)[:, None] + np.arange(-reach, reach + 1)) % (count - 1)


def periodic_nodes(axis: Axis, numbers: Array) -> Array:
    """Where the nodes with these `numbers` lie if the axis repeats beyond its ends."""
    turns, own = np.divmod(numbers, len(axis) - 1)
    return np.asarray(axis.nodes[own] + turns * (axis.upper - axis.lower))


def periodic_bands(stencil: Stencil) -> Array:
    """`stencil.bands` with no one-sided rows: those near an end read on from the other, as `periodic_columns` says.

    The spacing may jump where the ends meet, so those rows are fitted to the nodes themselves.
    """
    axis, order, reach, bands = stencil.axis, stencil.order, stencil.reach, stencil.bands
    inner = _offsets(order, 2 * order + 1, order, stencil.bias, reach, order)
    offsets, last = np.array(inner), len(axis) - 1
    for i in {0, *range(-inner[0]), *range(last + 1 - inner[-1], last)}:
        distances = periodic_nodes(axis, i + offsets) - axis.nodes[i]
        gap = np.ptp(distances) / np.ptp(offsets)
        is_even = np.abs(distances / gap - offsets).max() < EVEN
        row = (
            uniform_weights(stencil.derivative, inner)
            if is_even
            else weights(stencil.derivative, (distances / gap).tolist())
        )
        bands[i] = 0.0
        bands[i, reach + offsets] = row / gap**stencil.derivative
    bands[last] = bands[0]
    return bands


def dense(bands: Array) -> Array:
    """Square matrices from band arrays of shape (..., nodes, 2·reach + 1)."""
    *batch, count, width = bands.shape
    # Rows of length count + width, read back with one entry fewer, each slip one place to the right.
    skewed = np.zeros((*batch, count, count + width))
    skewed[..., :width] = bands
    rows = skewed.reshape(*batch, -1)[..., : count * (count + width - 1)].reshape(*batch, count, -1)
    return rows[..., width // 2 : width // 2 + count].copy()


def _offsets(i: int, count: int, order: int, bias: int, reach: int, end_order: int) -> range:
    """The neighbours that node `i` uses."""
    if end_order < order and min(i, count - 1 - i) < order // 2:
        order, reach = end_order, reach - order + end_order
    if bias < 0:
        mirrored = _offsets(count - 1 - i, count, order, 1, reach, order)
        return range(-mirrored[-1], -mirrored[0] + 1)
    half, above = order // 2, count - 1 - i
    if i < half and not (bias and order == 2):
        return range(-i, reach + 1 - i)
    if not bias:
        return range(-half, half + 1) if above >= half else range(above - reach, above + 1)
    # Towards the inflow end a wide stencil would look mostly downwind, which is unstable, so it shrinks.
    if above == 0:
        return range(-order, 1)
    return range(0 if order == 2 else -min(half, above + 1), min(half + 1, above) + 1)


@lru_cache(maxsize=512)
def _uniform_bands(count: int, derivative: int, order: int, bias: int, reach: int, end_order: int) -> Array:
    bands = np.zeros((count, 2 * reach + 1))
    edge = min(order, count // 2)
    for i in (*range(edge + 1), *range(count - edge, count)):
        offsets = _offsets(i, count, order, bias, reach if derivative == 2 else order, end_order)
        rows = slice(i, max(count - edge, i + 1) if i == edge else i + 1)
        bands[rows] = 0.0
        bands[rows, reach + offsets[0] : reach + offsets[-1] + 1] = uniform_weights(derivative, offsets)
    return bands
