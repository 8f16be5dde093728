"""Taking jumps apart from the diffusion: once if they leave v alone, and else on longer steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.margins import ROUNDING
from volpde.engines.pde.stepped.jumps import JumpIntegral, flow
from volpde.engines.pde.tuning import STEPS_BETWEEN_JUMPS
from volpde.schemes import Equation, Exponential
from volpde.schemes.protocol import SplitOperator


def after_jumps(
    u: Array, layers: int, stretches: Sequence[tuple[float, float, JumpIntegral]], has_pairs: bool = False
) -> Array:
    """The solution with jumps in I alone, from `u` without them, which lacks the last of the `layers`.

    Each stretch gives its years, its intensity and its term. Shifts in I commute with the whole equation and with
    each other, so the order of the flows is free, and ∂exp(τJ) = τ·∂J·exp(τJ). If it `has_pairs`, `u` has all the
    layers, and the series carries them. Two derivatives cost it two orders.
    """
    for years, intensity, jumps in stretches:
        pieces = max(math.ceil(years * intensity), has_pairs)
        for _ in range(pieces):
            size = 2 * years * intensity / pieces
            terms = next(n for n in range(1, 30) if size ** (n + 1) < ROUNDING * math.factorial(n + 1))
            u = flow(jumps if has_pairs else JumpIntegral(jumps.own), years / pieces, u, terms + 2 * has_pairs)
    if has_pairs:
        return u
    out = np.zeros((layers, *u.shape[1:]))
    out[: len(u)] = u
    for years, _, jumps in stretches:
        jumps.add_derivatives(u[:1], out, years)
    return out


@dataclass(frozen=True)
class JumpSplitting(Exponential):
    """Strang's splitting once more, on a steady equation: a step of the jumps between two runs of short steps.

    Jumps are rare and dear to apply, so they take fewer steps than the diffusion. Their step is so many `terms` of
    Taylor's series. Even two leave an error of third order after extrapolation, as the error estimate assumes.
    """

    terms: int = 2

    def node_cost(self, shape: tuple[int, ...]) -> float:
        return STEPS_BETWEEN_JUMPS * super().node_cost(shape)

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        return self.fused_steps(operator, u, t, dt, 1)

    def fused_steps(self, operator: SplitOperator, u: Array, t: float, dt: float, steps: int) -> Array:
        assert isinstance(operator, Equation)
        diffuse, half = partial(operator.strang_loop, t, dt / STEPS_BETWEEN_JUMPS), STEPS_BETWEEN_JUMPS // 2
        u = diffuse(u, half)
        for n in range(1, steps + 1):
            u = diffuse(flow(partial(operator.apply_explicit, t), dt, u, self.terms), 2 * half if n < steps else half)
        return u
