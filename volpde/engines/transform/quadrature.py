"""Quadrature rules. A rule's weights have two rows: the rule itself, and a coarser one that measures its error."""

from __future__ import annotations

import numpy as np
from scipy.special import erfc

from volpde._core.arrays import Array
from volpde.grids.quadrature import gauss_panels

_ROUNDING = 5e-15


def half_line(step: float, end: float) -> tuple[Array, Array]:
    """The trapezoid rule for ∫ from 0 to `end`, in t where x = exp(t − e^−t): even in ln x above 1, brief below."""
    t = np.arange(-4.2, np.log(max(end, 2.0)) + step, step)
    nodes = np.exp(t - np.exp(-t))
    weights = step * nodes * (1 + np.exp(-t))
    return nodes, np.array([weights, 2 * weights * (np.arange(len(t)) % 2)])


def faded_line(panels: int) -> tuple[Array, Array]:
    """Gauss's rule on unit panels, faded out smoothly by the last panel, or for the coarser row by half way.

    Fading a Fourier integral blurs its inverse locally, so what is rough far from the point of interest does no harm.
    """
    nodes, weights = gauss_panels(np.arange(panels + 1.0), 12)
    fades = erfc(12 * nodes / np.array([[panels], [panels / 2]]) - 6) / 2
    return nodes, weights * fades


def integrate(values: Array, weights: Array, noise: float = 0.0) -> Array:
    """The real part of Σ weights·values along the last axis, stacked on its error.

    The error is the gap to the coarser rule, plus rounding and `noise`, plus the last term for the tail cut off.
    """
    fine, coarse = (values @ weights[0]).real, (values @ weights[1]).real
    sizes = np.abs(values * weights[0])
    return np.array([fine, np.abs(fine - coarse) + (_ROUNDING + noise) * sizes.sum(axis=-1) + 10 * sizes[..., -1]])
