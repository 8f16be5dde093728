"""The jump term λ·E[F(v + Z, S·e^J) − F], as matrices along each axis."""

from __future__ import annotations

import math

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.stepped.jumps import JumpTerm, shift_matrices
from volpde.engines.pde.stepped.spot.axis import AssetAxis
from volpde.grids import Axis
from volpde.grids.quadrature import exponential_rule
from volpde.models import Jumps

_MOST_SIZES = 64
# A grid resolves nothing narrower than this many cells.
_CELLS = 3


def coupled_terms(jumps: Jumps, nodes: int, cell: float) -> int:
    """About how many products the term takes, on that many `nodes` in v and with cells of that size in ln S."""
    spread = abs(jumps.coupling) * jumps.variance_mean
    return min(nodes, _MOST_SIZES, round(3 + 20 * spread / math.hypot(jumps.std, _CELLS * cell))) if spread else 1


def asset_jump_term(jumps: Jumps, v: Axis, asset: AssetAxis, normal: Array) -> JumpTerm:
    """The term, given the `normal_matrix` of the jumps' mean and deviation."""
    rate = jumps.intensity
    if not jumps.variance_mean:
        return JumpTerm(None, rate * (normal - np.eye(len(normal)))[None], 0.0, 0.0)

    sizes, weights = exponential_rule(jumps.variance_mean, min(len(v), _MOST_SIZES))
    shifts = rate * shift_matrices(v, sizes)
    if not jumps.coupling:
        return JumpTerm(np.tensordot(weights, shifts, 1), normal[None], 0.0, rate)

    # Normal laws whose means differ by little are nearly alike, so a few combinations of them span them all.
    moves, roots = jumps.coupling * sizes, np.sqrt(weights)
    blur = math.hypot(jumps.std, _CELLS * float((np.diff(asset.prices) / asset.prices[1:]).min()))
    overlaps = np.exp(-(((moves[:, None] - moves) / (2 * blur)) ** 2))
    strengths, modes = np.linalg.eigh(roots[:, None] * overlaps * roots)
    modes = modes[:, strengths > 1e-12 * strengths[-1]].T * roots
    along_S = np.array([normal @ asset.average(moves, mode).T for mode in modes])
    along_v = np.hstack(list(np.tensordot(modes, shifts, 1)))
    return JumpTerm(along_v, along_S, 0.0, rate)


def normal_matrix(mean: float, std: float, asset: AssetAxis) -> Array:
    """F·matrix = E[F(S·e^J)] for normal J. The rule grows with the axis, whose error estimate thus covers it."""
    deviations = np.linspace(-7, 7, min(3 * len(asset.axis), 1000))
    density = np.exp(-(deviations**2) / 2)
    return np.ascontiguousarray(asset.average(mean + std * deviations, density / density.sum()).T)
