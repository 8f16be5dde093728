"""Sampling a function with kinks or steps so that the order of convergence survives."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from volpde._core.arrays import Array, real
from volpde.grids import kernels
from volpde.grids.axes import Axis
from volpde.grids.quadrature import gauss_legendre

# Enough to integrate the kernel times a polynomial of its own degree exactly.
_GAUSS_POINTS = 6


def sample(axis: Axis, function: Callable[[Array], Array], kinks: Iterable[float] = (), order: int = 4) -> Array:
    """`function` at the nodes. Near each of `kinks` it is averaged instead, against a kernel of Kreiss's kind.

    The kernel is the cardinal function of interpolation through order + 2 nodes. It leaves polynomials of lower
    degree as they are, and makes the error independent of where a kink falls between two nodes.
    """
    values = np.empty(axis.count)
    values[:] = real(function(axis.nodes), "function")
    half, last = order // 2 + 1, axis.count - 1
    inside = [kink for kink in kinks if axis.lower < kink < axis.upper]
    breaks = axis.index(np.array(inside, dtype=float)).tolist() if inside else []
    # Gauss rules between consecutive nodes and kinks, where both factors are smooth.
    smoothed: set[int] = set()
    cuts = set(breaks)
    for place in breaks:
        if span := range(max(int(place) + 1 - half, half), min(int(place) + half, last - half) + 1):
            smoothed.update(span)
            cuts.update(range(span.start - half, span.stop + half))
    if not smoothed:
        return values

    near, rule = np.array(sorted(smoothed), dtype=np.int64), gauss_legendre(_GAUSS_POINTS)
    places, weights = kernels.smoothing_rule(np.array(sorted(cuts), dtype=float), near, half, *rule)
    x = axis.position(places / last)
    if not axis.smooth:
        # Between irregular nodes the kernel is not centred, so move the points until it is.
        x = x + (axis.nodes[near] - weights @ x)[:, None]
    values[near] = np.add.reduce(weights * real(function(x), "function"), axis=1)
    if axis.smooth:
        # Transport by a whole number of cells a step would never damp the shortest wave.
        kernels.remove_sawtooth(values, max(min(smoothed) - half, half), min(max(smoothed) + half, last - half), half)
    return values
