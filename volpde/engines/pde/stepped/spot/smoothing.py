"""Sampling a payoff whose kink slants across the grid: `grids.sample` for all lines at once."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from volpde._core.arrays import Array
from volpde.grids import Axis, kernels
from volpde.grids.quadrature import gauss_panels

# The kernel is the cardinal function of interpolation through twice this many nodes.
_HALF = 4
_NEAR = np.arange(1 - _HALF, 1 + _HALF)


def sample_below(axis: Axis, kinks: Array, function: Callable[[Array], Array]) -> Array:
    """`function`(x − kink) below each of a column of `kinks`, and 0 above, averaged at the nodes near the kink.

    `function` returns a stack of values, and the result has the shape (stack, kinks, nodes).
    """
    gaps, last = axis.nodes - kinks, len(axis) - 1
    values = function(np.minimum(gaps, 0.0)) * (gaps < 0)
    cells, parts = np.divmod(axis.index(np.clip(kinks, axis.lower, axis.upper)), 1.0)
    points, widths, before, weights = _rules()

    # Whole cells below the kink, and then the part of its own cell.
    places = cells + np.hstack([np.broadcast_to(before, (len(kinks), len(before))), parts * points])
    samples = function(axis.position(places / last) - kinks)
    own = _cardinal(parts * points) * (parts * widths)[..., None]
    averages = samples[..., : len(before)] @ weights + np.einsum("skp,kpn->skn", samples[..., len(before) :], own)

    nodes = cells.astype(np.int64) + _NEAR
    lines, slots = np.nonzero((nodes >= _HALF) & (nodes <= last - _HALF))
    values[:, lines, nodes[lines, slots]] = averages[:, lines, slots]
    return np.asarray(values)


def _cardinal(points: Array) -> Array:
    """The weights of the nodes `_NEAR` at points between 0 and 1."""
    first = np.zeros(points.size, dtype=np.int64)
    weights = kernels.lagrange_weights(_NEAR.astype(float), points.ravel(), first, len(_NEAR))
    return np.asarray(weights).reshape(*points.shape, -1)


@cache
def _rules() -> tuple[Array, Array, Array, Array]:
    """Gauss's points and weights on one cell; then the points in the cells before it, and their weight in each node."""
    points, widths = gauss_panels(np.array([0.0, 1.0]), 6)
    cell, count = _cardinal(points) * widths[:, None], len(_NEAR)
    weights = [np.pad(cell[:, back:], ((0, 0), (0, back))) for back in range(1, count)]
    return points, widths, (points - np.arange(1, count)[:, None]).ravel(), np.vstack(weights)
