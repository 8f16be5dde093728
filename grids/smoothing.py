"""Sampling a function with kinks or steps so that the order of convergence survives."""

from __future__ import annotations

from collections.abc import Callable, Iterable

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
    half, last = order // 2 + 1, len(axis) - 1
    breaks = [float(axis.index(np.array(kink))) for kink in kinks if axis.lower < kink < axis.upper]
    near = sorted({n for b in breaks for n in range(int(b) + 1 - half, int(b) + 1 + half) if half <= n <= last - half})
    if not near:
        return values

    # Gauss rules between consecutive nodes and kinks, where both factors are smooth.
    cuts = np.array(sorted({*(n + k for n in near for k in range(-half, half + 1)), *breaks}))
    lengths = (cuts[1:] - cuts[:-1])[:, None] / 2
    places = (cuts[:-1, None] + lengths * (1 + _ROOTS)).ravel()
    first = places.astype(np.int64) + 1 - half
    cardinal = kernels.lagrange_weights(np.arange(2.0 * half), places - first, np.zeros_like(first), 2 * half)
    slots = np.array(near)[:, None] - first
    weights = cardinal[np.arange(places.size), slots % (2 * half)] * ((slots >= 0) & (slots < 2 * half))
    weights *= (lengths * _WEIGHTS).ravel()
    x = axis.position(places / last)
    if not axis.smooth:
        # Between irregular nodes the kernel is not centred, so move the points until it is.
        x = x + (axis.nodes[near] - weights @ x)[:, None]
    values[near] = (weights * function(x)).sum(axis=1)
    return _without_sawtooth(values, near, half) if axis.smooth else values


def _without_sawtooth(values: Array, near: list[int], half: int) -> Array:
    """Take the shortest wave out of a kink. Transport by a whole number of cells a step would never damp it."""
    first, last = max(near[0] - half, half), min(near[-1] + half, len(values) - 1 - half)
    values[first : last + 1] -= np.diff(values[first - half : last + half + 1], 2 * half) / (-4) ** half
    return values
