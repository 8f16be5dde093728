"""Quadrature rules. A rule's weights have two rows: the rule itself, and a coarser one that measures its error."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.special import erfc

from volpde.arrays import Array

_ROUNDING = 5e-15


@cache
def gauss_legendre(count: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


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
    nodes, weights = gauss_legendre(12)
    nodes = (np.arange(panels)[:, None] + nodes).ravel()
    fades = erfc(12 * nodes / np.array([[panels], [panels / 2]]) - 6) / 2
    return nodes, np.tile(weights, panels) * fades


def integrate(values: Array, weights: Array, noise: float = 0.0) -> Array:
    """The real part of Σ weights·values along the last axis, stacked on its error.

    The error is the gap to the coarser rule, plus rounding and `noise`, plus the last term for the tail cut off.
    """
    fine, coarse = (values @ weights[0]).real, (values @ weights[1]).real
    sizes = np.abs(values * weights[0])
    return np.array([fine, np.abs(fine - coarse) + (_ROUNDING + noise) * sizes.sum(axis=-1) + 10 * sizes[..., -1]])
