"""Rules for integrals and series. Those that are cached are shared, and so cannot be written to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

Rule = tuple[NDArray[np.float64], NDArray[np.float64]]


@cache
def gauss_legendre(count: int, lower: float = 0.0, upper: float = 1.0) -> Rule:
    """The rule for ∫f dx from `lower` to `upper`, exact to degree 2·count − 1. For ends that vary, `gauss_panels`."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    half = (upper - lower) / 2
    return _read_only((lower + upper) / 2 + half * nodes, half * weights)


def gauss_panels(edges: Sequence[float] | NDArray[np.float64], count: int) -> Rule:
    """`count` Gauss-Legendre nodes between each two of `edges`, as flat arrays, panel after panel."""
    nodes, weights = gauss_legendre(count)
    ends = np.asarray(edges, dtype=float)[:, None]
    widths = ends[1:] - ends[:-1]
    return (ends[:-1] + widths * nodes).ravel(), (widths * weights).ravel()


@cache
def gauss_laguerre(count: int) -> Rule:
    """The rule for ∫f(x)·e^(−x) dx over x > 0, exact to degree 2·count − 1."""
    return _read_only(*np.polynomial.laguerre.laggauss(count))


def exponential_rule(mean: float, count: int) -> Rule:
    """Points and probabilities for an exponential law: Gauss's rule in u, where Z = −4·mean·ln u."""
    u, weights = gauss_legendre(count)
    return -4 * mean * np.log(u), 4 * u**3 * weights


def euler_weights(terms: int, averaged: int) -> NDArray[np.float64]:
    """Euler's sum of an alternating series: the weight of each term in the binomial mean of the last partial sums.

    The first `terms` have the weight 1, and `averaged` + 1 more taper from 1 to 2^−averaged (Abate and Whitt, 1995).
    """
    shares = [math.comb(averaged, k) / 2**averaged for k in range(averaged + 1)]
    return np.append(np.ones(terms), np.cumsum(shares)[::-1])


def _read_only(nodes: NDArray[np.float64], weights: NDArray[np.float64]) -> Rule:
    nodes.flags.writeable = weights.flags.writeable = False
    return nodes, weights
