"""The jump term λ·E[F(v + Z, S·e^J) − F], as matrices along each axis."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from volpde.arrays import Array
from volpde.engines.pde.european_axis import AssetAxis
from volpde.engines.pde.jumps import bumped_jumps, exponential_rule, shift_matrices
from volpde.grids import Axis
from volpde.models import Jumps, Model

Term = Callable[[Array], Array]

_MOST_SIZES = 64
# A grid resolves nothing narrower than this many cells.
_CELLS = 3


class AssetJumps:
    """The term for fields of shape (layers, v, S), with its derivative in each of `parameters`."""

    def __init__(self, model: Model, parameters: Sequence[str], v: Axis, asset: AssetAxis) -> None:
        assert model.jumps is not None
        self._own = _term(model.jumps, v, asset)
        self._differences = [
            (layer, width, _term(up, v, asset), _term(down, v, asset))
            for layer, (width, up, down) in enumerate((bumped_jumps(model, name) for name in parameters), 1)
            if up != down
        ]

    def __call__(self, u: Array) -> Array:
        out = self._own(u)
        for layer, width, up, down in self._differences:
            out[layer] += (up(u[0]) - down(u[0])) / width
        return out


def coupled_terms(jumps: Jumps, nodes: int, cell: float) -> int:
    """About how many products the term takes, on that many `nodes` in v and with cells of that size in ln S."""
    spread = abs(jumps.coupling) * jumps.variance_mean
    return min(nodes, _MOST_SIZES, round(3 + 20 * spread / math.hypot(jumps.std, _CELLS * cell))) if spread else 1


@lru_cache(maxsize=16)
def _term(jumps: Jumps, v: Axis, asset: AssetAxis) -> Term:
    rate, normal = jumps.intensity, _normal_matrix(jumps.mean, jumps.std, asset)
    if not jumps.variance_mean:
        matrix = rate * (normal - np.eye(len(normal)))
        return lambda u: u @ matrix

    sizes, weights = exponential_rule(jumps.variance_mean, min(len(v), _MOST_SIZES))
    shifts = rate * shift_matrices(v, sizes)
    if not jumps.coupling:
        along_v = np.tensordot(weights, shifts, 1)
        return lambda u: along_v @ (u @ normal) - rate * u

    # Normal laws whose means differ by little are nearly alike, so a few combinations of them span them all.
    moves, roots = jumps.coupling * sizes, np.sqrt(weights)
    blur = math.hypot(jumps.std, _CELLS * float((np.diff(asset.prices) / asset.prices[1:]).min()))
    overlaps = np.exp(-(((moves[:, None] - moves) / (2 * blur)) ** 2))
    strengths, modes = np.linalg.eigh(roots[:, None] * overlaps * roots)
    modes = modes[:, strengths > 1e-12 * strengths[-1]].T * roots
    along_S = np.array([normal @ asset.average(moves, mode).T for mode in modes])
    along_v = np.hstack(list(np.tensordot(modes, shifts, 1)))
    return lambda u: along_v @ (u[..., None, :, :] @ along_S).reshape(*u.shape[:-2], -1, u.shape[-1]) - rate * u


@lru_cache(maxsize=8)
def _normal_matrix(mean: float, std: float, asset: AssetAxis) -> Array:
    """F·matrix = E[F(S·e^J)] for normal J. The rule grows with the axis, whose error estimate thus covers it."""
    deviations = np.linspace(-7, 7, min(3 * len(asset.axis), 1000))
    density = np.exp(-(deviations**2) / 2)
    return np.ascontiguousarray(asset.average(mean + std * deviations, density / density.sum()).T)
