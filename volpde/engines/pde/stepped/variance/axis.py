"""The axis of accrued variance, which a jump J moves by J²."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.jit import kernel
from volpde.grids import Axis
from volpde.grids.kernels import inverse_denominators, lagrange_row
from volpde.grids.quadrature import gauss_legendre
from volpde.models import Jumps

_GAUSS = np.array(gauss_legendre(5))
_POINTS = 6
_LEAST_STD = 1e-7


class AccrualAxis(NamedTuple):
    """A `JumpedAxis` in I, beyond which F goes on with `slope`."""

    axis: Axis
    slope: float

    @property
    def blur(self) -> float:
        return _LEAST_STD

    def averages(self, mean: float, std: float, offsets: Array, near: Jumps | None = None) -> Array:
        nodes = self.axis.nodes.copy()
        inverse, std = inverse_denominators(nodes, _POINTS), max(abs(std), _LEAST_STD)
        pairs = (_integrate(nodes, inverse, abs(mean + offset), std, _GAUSS) for offset in offsets)
        return np.array([np.vstack([matrix.T, self.slope * excess]) for matrix, excess in pairs])


@kernel
def _integrate(nodes: Array, inverse: Array, mean: float, std: float, gauss: Array) -> tuple[Array, Array]:
    """For J ~ N(mean, std²): the matrix of F ↦ E[F(min(x + J², upper))], and E[(x + J² − upper)⁺] at each node.

    It integrates the interpolant in |J|, where the law is smooth, in pieces no wider than a cell or than `std`.
    """
    count = nodes.size
    matrix, excess, row = np.zeros((count, count)), np.zeros(count), np.empty((1, _POINTS))
    for i in range(count):
        left, cell, mass = max(mean - 8 * std, 0.0), i, 0.0
        while left < mean + 8 * std:
            while cell < count - 1 and math.sqrt(nodes[cell + 1] - nodes[i]) <= left:
                cell += 1
            right = left + std if cell == count - 1 else min(left + std, math.sqrt(nodes[cell + 1] - nodes[i]))
            first = np.uint64(min(max(cell - _POINTS // 2 + 1, 0), count - _POINTS))
            for q in range(gauss.shape[1]):
                size = left + (right - left) * gauss[0, q]
                density = math.exp(-0.5 * ((size - mean) / std) ** 2) + math.exp(-0.5 * ((size + mean) / std) ** 2)
                weight, x = density * gauss[1, q] * (right - left), nodes[i] + size**2
                mass += weight
                if cell == count - 1:
                    matrix[i, cell] += weight
                    excess[i] += weight * (x - nodes[cell])
                    continue
                lagrange_row(nodes, first, _POINTS, inverse, first, x, row, 0)
                for k in range(_POINTS):
                    matrix[i, first + np.uint64(k)] += weight * row[0, k]
            left = right
        for k in range(count):
            matrix[i, k] /= mass
        excess[i] /= mass
    return matrix, excess
