"""The mean m(τ, v) and the variance W(τ, v) of the variance to come, which set the frame:

    m_τ = Lm + v,    W_τ = LW + diffusion(v)²·m_v²,    L = ½ diffusion² ∂vv + drift ∂v.

m must be exact, and carries a layer for each parameter. W need only be smooth.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.domain.bounds import Stage
from volpde.engines.pde.stepped.direction import variance_direction
from volpde.grids import Axis, Stencil
from volpde.grids.kernels import lagrange_weights, scatter
from volpde.models.dynamics import crossed_layers
from volpde.schemes.kernels.matrix_exponential import exponential, product
from volpde.schemes.operators.reading import dense_matrices

ORDER = 6
# Steps double after this many, so that one exponential and its squares serve them all.
_RUN = 10
_POINTS = 8


@dataclass(frozen=True)
class Moments:
    """`values[n]` holds m, its derivative in each parameter, and then W, on an axis, `elapsed[n]` into a stage."""

    elapsed: Array
    values: Array

    @classmethod
    def solve(
        cls, v: Axis, stage: Stage, parameters: Sequence[str], start: Array, first: float, longest: float
    ) -> Moments:
        """Through `stage` from the moments `start` at its end, finely from `first` years back.

        No step is much over `longest`, so that W stays smooth where they double.
        """
        length, count, crossed = stage.end - stage.start, len(v), crossed_layers(parameters)
        step = length / (2 * _RUN * 2 ** max(math.ceil(math.log2(length / first)), 0))
        half = exponential(step / 2 * _generator(v, stage, parameters), crossed)
        slope, noise = Stencil(v, 1, ORDER).matrix, 2 * stage.model.coefficients(v.nodes)[0]
        means = np.column_stack([start[:-1], np.eye(len(start) - 1, 1)])[..., None]
        variance, rate = start[-1], noise * (slope @ start[0]) ** 2
        elapsed, values, whole = [0.0], [start], product(half, half, crossed)
        while elapsed[-1] < length - step / 2:
            if elapsed[-1] > (2 * _RUN - 0.5) * step and 2 * step <= longest:
                step, half, whole = 2 * step, whole, product(whole, whole, crossed)
            flow, middle = half[0, :-1, :-1], noise * (slope @ (half[0] @ means[0])[:count, 0]) ** 2
            means = product(whole, means, crossed)
            # Simpson's rule for the source.
            variance = flow @ (flow @ (variance + step / 6 * rate) + 2 * step / 3 * middle)
            rate = noise * (slope @ means[0, :count, 0]) ** 2
            variance += step / 6 * rate
            elapsed.append(elapsed[-1] + step)
            values.append(np.vstack([means[:, :count, 0], variance]))
        return cls(np.array(elapsed), np.array(values))

    def at(self, elapsed: Array) -> Array:
        """The moments at other times, of shape (times, rows, v)."""
        return in_time(self.elapsed, self.values, elapsed, _POINTS)


def in_time(knots: Array, values: Array, wanted: Array, points: int) -> Array:
    """Lagrange's interpolation along the first dimension of `values`."""
    points = min(points, len(knots))
    first = np.clip(np.searchsorted(knots, wanted) - points // 2, 0, len(knots) - points)
    matrix = scatter(first, lagrange_weights(knots, wanted, first, points), len(knots))
    return np.tensordot(matrix, values, 1)


def _generator(v: Axis, stage: Stage, parameters: Sequence[str]) -> Array:
    """The stack of L, with the source v riding along as a state that never changes."""
    direction = replace(variance_direction(stage.model, v, parameters, shape=(-1,)), upwind=None)
    stack = np.zeros((1 + len(parameters), len(v) + 1, len(v) + 1))
    stack[:, :-1, :-1] = dense_matrices(direction, ORDER)
    stack[0, :-1, -1] = v.nodes * stage.accruing
    return stack
