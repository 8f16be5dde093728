"""∫f(u)·e^(−iuk) du over u > 0, for many k at once, by Filon's method on adaptive panels.

On each panel f, with its own mean rotation taken out, is a Legendre series, which integrates against e^(−iuk)
exactly. So the nodes follow f alone, and serve every k.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from volpde._core.arrays import Array
from volpde.grids.quadrature import gauss_legendre

_ORDER = 20
_MAX_PANELS = 3000
_NODES, _WEIGHTS = gauss_legendre(_ORDER, -1.0, 1.0)
_TO_SERIES = legvander(_NODES, _ORDER - 1) * _WEIGHTS[:, None] * (np.arange(_ORDER) + 0.5)

Integrand = Callable[[Array], tuple[Array, Array]]
"""From u to the functions f, a row each, and the unwrapped phase that they roughly share."""


@dataclass(frozen=True)
class Panels:
    """Functions as Σ series·P(x)·e^(i·rotation·x), where u = centre + radius·x, and the errors of their integrals."""

    centre: Array
    radius: Array
    rotation: Array
    series: Array
    errors: Array

    def integrals(self, k: Array) -> Array:
        """Re ∫f(u)·e^(−iuk) du, a row for each function and a column for each k."""
        blocks = np.array_split(k, 1 + len(k) * len(self.centre) // 20_000)
        return np.hstack([self._integrals(block) for block in blocks])

    def _integrals(self, k: Array) -> Array:
        # ∫P_n(x)·e^(iωx) dx = 2iⁿ·j_n(ω).
        bessels = _spherical_bessels(self.rotation[:, None] - self.radius[:, None] * k).transpose(1, 0, 2)
        series = (2 * self.radius[:, None] * self.series * 1j ** np.arange(_ORDER)).transpose(1, 0, 2)
        angle = (self.centre[:, None] * k)[:, None]
        real, imaginary = np.ascontiguousarray(series.real), np.ascontiguousarray(series.imag)
        return (np.cos(angle) * (real @ bessels) + np.sin(angle) * (imaginary @ bessels)).sum(axis=0)


def fit_panels(integrand: Integrand, edges: Array, tolerances: Array, noise: Array) -> Panels:
    """Halve the panels between `edges` until each function's integral meets its tolerance, or its relative `noise`."""
    centre, radius = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    kept, errors, count = [], np.zeros(len(tolerances)), 0
    while len(centre):
        values, phase = integrand(centre[:, None] + radius[:, None] * _NODES)
        rotation = (phase[:, -1] - phase[:, 0]) / (2 * _NODES[-1])
        series = (values * np.exp(-1j * rotation[:, None] * _NODES)) @ _TO_SERIES
        error, size = radius * np.abs(series[..., -2:]).sum(axis=-1), radius * np.abs(series).max(axis=-1)
        count += len(centre)
        rough = (error > np.maximum(tolerances[:, None] / (8 + count), noise[:, None] * size)).any(axis=0)
        rough &= count + 2 * rough.sum() <= _MAX_PANELS
        kept.append((centre[~rough], radius[~rough], rotation[~rough], series[:, ~rough].transpose(1, 0, 2)))
        errors += (error + 1e-15 * size)[:, ~rough].sum(axis=1)
        half = radius[rough] / 2
        centre, radius = np.concatenate([centre[rough] - half, centre[rough] + half]), np.tile(half, 2)
    centre, radius, rotation, series = (np.concatenate(column) for column in zip(*kept, strict=True))
    # What lies beyond the last panel is taken to be as large as its end suggests.
    last = np.argmax(centre)
    errors += edges[-1] * np.abs(series[last].sum(axis=-1))
    return Panels(centre, radius, rotation, series.transpose(1, 0, 2), errors)


def _taylor_table() -> Array:
    """j_n(ω) = Σ table[n, m]·ω^m."""
    table = np.zeros((_ORDER, 38))
    for n in range(_ORDER):
        for k in range((table.shape[1] - n + 1) // 2):
            table[n, n + 2 * k] = (-0.5) ** k / math.factorial(k) / math.prod(range(1, 2 * (n + k) + 2, 2))
    return table


_TAYLOR = _taylor_table()


def _spherical_bessels(omega: Array) -> Array:
    """j_n(ω) for all the orders n, several times faster than one order at a time.

    Below ω = n the recurrence loses digits, but only in terms whose Legendre coefficients are small.
    """
    small = np.abs(omega) < 5.5
    inverse = 1 / np.where(small, 100.0, omega)
    bessels = np.empty((_ORDER, *omega.shape))
    bessels[0] = np.sin(omega) * inverse
    bessels[1] = (bessels[0] - np.cos(omega)) * inverse
    for n in range(1, _ORDER - 1):
        bessels[n + 1] = (2 * n + 1) * inverse * bessels[n] - bessels[n - 1]
    bessels[:, small] = _TAYLOR @ np.vander(omega[small], _TAYLOR.shape[1], increasing=True).T
    return bessels
