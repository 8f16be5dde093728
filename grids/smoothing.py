"""Sampling a function with kinks or steps so that the order of convergence survives."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from volpde.arrays import Array
from volpde.grids import kernels
from volpde.grids.axes import Axis

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def sample(axis: Axis, function: Callable[[Array], Array], kinks: Iterable[float] = (), order: int = 4) -> Array:
    """`function` at the nodes. Near each of `kinks` it is averaged instead, against a kernel of Kreiss's kind.

    The kernel is the cardinal function of interpolation through order + 2 nodes. It leaves polynomials of lower
    degree as they are, and makes the error independent of where a kink falls between two nodes.
    """
    values = np.array(np.broadcast_to(function(axis.nodes), len(axis)), dtype=float)
    inside = np.array([kink for kink in kinks if axis.lower < kink < axis.upper])
    if not inside.size:
        return values
    half, last = order // 2 + 1, len(axis) - 1
    breaks = axis.index(inside)
    near = np.flatnonzero((np.abs(np.arange(last + 1)[:, None] - breaks) < half).any(axis=1))
    near = near[(near >= half) & (near <= last - half)]

    # Gauss rules between consecutive nodes and kinks, where both factors are smooth.
    cuts = np.hstack([np.tile(np.arange(-half, half + 1.0), (near.size, 1)), breaks - near[:, None]])
    cuts = np.sort(np.clip(cuts, -half, half), axis=1)
    lengths = np.diff(cuts, axis=1)[..., None] / 2
    offsets = cuts[:, :-1, None] + lengths * (1 + _ROOTS)
    x = axis.position((near[:, None, None] + offsets) / last)
    weights = lengths * _WEIGHTS * _cardinal(offsets, half)
    if not axis.smooth:
        # Between irregular nodes the kernel is not centred, so move the points until it is.
        x = x + (axis.nodes[near] - (weights * x).sum(axis=(1, 2)))[:, None, None]
    values[near] = (weights * function(x)).sum(axis=(1, 2))
    return values


@cache
def _knots(half: int) -> Array:
    return np.arange(1.0 - half, half + 1)


def _cardinal(offsets: Array, half: int) -> Array:
    """The weight that a node has in the value interpolated `offsets` cells away from it."""
    flat = offsets.ravel()
    cell = np.clip(np.floor(flat), -half, half - 1).astype(np.int64)
    weights: Array = kernels.lagrange_weights(_knots(half), flat - cell, np.zeros_like(cell), 2 * half)
    return weights[np.arange(flat.size), half - 1 - cell].reshape(offsets.shape)
