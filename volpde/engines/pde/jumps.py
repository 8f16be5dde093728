"""The jump term λ·E[F(v + Z, I + J²) − F], as matrices along each axis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volpde.arrays import Array
from volpde.grids import Axis
from volpde.grids.interpolation import local_weights
from volpde.grids.kernels import inverse_denominators
from volpde.jit import kernel
from volpde.models import Jumps, Model

_GAUSS = np.array(np.polynomial.legendre.leggauss(5))
_POINTS = 6


class _Term(NamedTuple):
    """F ↦ Σ_k along_v[k]·F·along_I[k] + source − rate·F. None stands for the identity."""

    along_v: Array | None
    along_I: Array | None
    source: Array | float
    rate: float

    def __call__(self, u: Array) -> Array:
        if self.along_v is None:
            return (u if self.along_I is None else u @ self.along_I[0]) - self.rate * u
        if self.along_I is None:
            return self.along_v @ u - self.rate * u
        moved = (u[:, None] @ self.along_I).reshape(len(u), -1, u.shape[2])
        return self.along_v @ moved - self.rate * u


class JumpIntegral:
    """The term for fields of shape (layers, v, I), with its derivative in each of `parameters`.

    Without an `I` axis the jumps move v alone. Beyond the I axis F continues with `slope`; beyond v's, straight on.
    """

    def __init__(self, model: Model, parameters: Sequence[str], v: Axis, I: Axis | None, slope: float = 0.0) -> None:
        jumps = model.jumps
        assert jumps is not None
        self._own = _term(jumps, v, I, slope)
        self._differences: list[tuple[int, float, _Term, _Term]] = []
        for layer, name in enumerate(parameters, 1):
            width, up, down = bumped_jumps(model, name)
            if up != down:
                self._differences.append((layer, width, _term(up, v, I, slope), _term(down, v, I, slope)))

    def __call__(self, u: Array) -> Array:
        out = self._own(u)
        out[0] += self._own.source
        for layer, width, up, down in self._differences:
            out[layer] += (up(u[:1])[0] - down(u[:1])[0] + (up.source - down.source)) / width
        return out


def bumped_jumps(model: Model, parameter: str) -> tuple[float, Jumps, Jumps]:
    """A small change in `parameter`, and the law of the jumps at its upper and at its lower end."""
    step = 1e-5 * max(abs(model.size(parameter)), 0.1)
    own, up, down = model.jumps, model.shifted(parameter, step).jumps, model.shifted(parameter, -step).jumps
    assert own is not None and up is not None and down is not None
    return (step, up, own) if down.variance_mean < 0 else (2 * step, up, down)


@lru_cache(maxsize=16)
def _term(jumps: Jumps, v: Axis, I: Axis | None, slope: float) -> _Term:
    rate = jumps.intensity
    if not jumps.variance_mean:
        if I is None:
            return _Term(None, None, 0.0, 1.0)
        matrix, excess = squared_jump_matrix(I, jumps.mean, jumps.std)
        return _Term(None, rate * matrix.T[None].copy(), rate * slope * excess, rate)

    # The rule in Z grows with the v axis, so that the error estimate of that axis covers it.
    sizes, weights = exponential_rule(jumps.variance_mean, min(len(v), 200))
    shifts = rate * weights[:, None, None] * shift_matrices(v, sizes)
    if I is None:
        return _Term(shifts.sum(axis=0), None, 0.0, rate)
    if not jumps.coupling:
        matrix, excess = squared_jump_matrix(I, jumps.mean, jumps.std)
        return _Term(shifts.sum(axis=0), matrix.T[None].copy(), rate * slope * excess, rate)
    pairs = [squared_jump_matrix(I, jumps.mean + jumps.coupling * size, jumps.std) for size in sizes]
    matrices = np.array([matrix.T for matrix, _ in pairs])
    # A broad law of J changes slowly with Z, and then a few combinations of these matrices span them all.
    flat = np.sqrt(weights)[:, None] * matrices.reshape(len(sizes), -1)
    strengths, modes = np.linalg.eigh(flat @ flat.T)
    modes = modes[:, strengths > 1e-14 * strengths[-1]]
    along_I = (modes.T @ flat).reshape(-1, len(I), len(I))
    along_v = np.einsum("kr,kij->irj", modes / np.sqrt(weights)[:, None], shifts, optimize=True).reshape(len(v), -1)
    return _Term(along_v, along_I, rate * slope * (weights @ np.array([excess for _, excess in pairs])), rate)


def exponential_rule(mean: float, count: int) -> tuple[Array, Array]:
    """Points and probabilities for an exponential law: Gauss's rule in u, where Z = −4·mean·ln u."""
    roots, weights = _legendre(count)
    u = (1 + roots) / 2
    return -4 * mean * np.log(u), 2 * u**3 * weights


@lru_cache(maxsize=64)
def _legendre(count: int) -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(count)


def shift_matrices(axis: Axis, sizes: Array) -> Array:
    """For each size, the matrix that takes F(x) to F(x + size), continued as a straight line beyond the axis."""
    targets = (sizes[:, None] + axis.nodes).ravel()
    first, weights = local_weights(axis, np.minimum(targets, axis.upper), 8)
    matrices = np.zeros((targets.size, len(axis)))
    np.put_along_axis(matrices, first[:, None] + np.arange(8), weights, axis=1)
    beyond = np.maximum(targets - axis.upper, 0) / (axis.upper - axis.nodes[-2])
    matrices[:, -1] += beyond
    matrices[:, -2] -= beyond
    return matrices.reshape(len(sizes), len(axis), len(axis))


def squared_jump_matrix(axis: Axis, mean: float, std: float) -> tuple[Array, Array]:
    """For J ~ N(mean, std²): the matrix of F ↦ E[F(min(x + J², upper))], and E[(x + J² − upper)⁺] at each node."""
    nodes = axis.nodes.copy()
    matrix, excess = _integrate(nodes, inverse_denominators(nodes, _POINTS), abs(mean), max(abs(std), 1e-7), _GAUSS)
    return matrix, excess


@kernel
def _integrate(nodes: Array, inverse: Array, mean: float, std: float, gauss: Array) -> tuple[Array, Array]:
    """Integrate the interpolant in |J|, where the law is smooth, in pieces no wider than a cell or than `std`."""
    count, points = nodes.size, inverse.shape[1]
    matrix, excess, weights = np.zeros((count, count)), np.zeros(count), np.empty(points)
    for i in range(count):
        left, cell, mass = max(mean - 8 * std, 0.0), i, 0.0
        while left < mean + 8 * std:
            while cell < count - 1 and math.sqrt(nodes[cell + 1] - nodes[i]) <= left:
                cell += 1
            right = left + std if cell == count - 1 else min(left + std, math.sqrt(nodes[cell + 1] - nodes[i]))
            first = min(max(cell - points // 2 + 1, 0), count - points)
            for q in range(gauss.shape[1]):
                size = left + (right - left) * (1 + gauss[0, q]) / 2
                density = math.exp(-0.5 * ((size - mean) / std) ** 2) + math.exp(-0.5 * ((size + mean) / std) ** 2)
                weight, x = density * gauss[1, q] * (right - left), nodes[i] + size**2
                mass += weight
                if cell == count - 1:
                    matrix[i, cell] += weight
                    excess[i] += weight * (x - nodes[cell])
                    continue
                for k in range(points):
                    weights[k] = weight * inverse[first, k]
                    weight *= x - nodes[first + k]
                weight = 1.0
                for k in range(points - 1, -1, -1):
                    matrix[i, first + k] += weights[k] * weight
                    weight *= x - nodes[first + k]
            left = right
        for k in range(count):
            matrix[i, k] /= mass
        excess[i] /= mass
    return matrix, excess
