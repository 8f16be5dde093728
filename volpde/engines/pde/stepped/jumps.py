"""Jump terms as matrices along each axis, and that of accrued variance, λ·E[F(v + Z, I + J²) − F]."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.jit import kernel
from volpde.engines.pde import margins
from volpde.grids import Axis
from volpde.grids.interpolation import local_weights
from volpde.grids.kernels import inverse_denominators, lagrange_row
from volpde.grids.quadrature import exponential_rule, gauss_legendre
from volpde.models import Dynamics, Jumps

_GAUSS = np.array(gauss_legendre(5))
_POINTS = 6
_LEAST_STD = 1e-7


class JumpTerm(NamedTuple):
    """F ↦ Σ_k along_v[k]·F·across[k] + source − rate·F, on layers of shape (v, x). None stands for the identity."""

    along_v: Array | None
    across: Array | None
    source: Array | float
    rate: float

    def __call__(self, u: Array) -> Array:
        if self.across is not None:
            moved = u @ self.across[0] if len(self.across) == 1 else u[:, None] @ self.across
            moved = moved.reshape(len(u), -1, u.shape[2])
        else:
            moved = u
        moved = moved if self.along_v is None else self.along_v @ moved
        return moved - self.rate * u if self.rate or moved is u else moved


@dataclass(frozen=True)
class JumpIntegral:
    """The term for fields of shape (layers, v, x). Each further layer gains its derivative in that parameter."""

    own: JumpTerm
    derivatives: list[tuple[int, float, JumpTerm]]
    """A layer, and a weight and a term whose product adds to the derivative in its parameter."""

    @classmethod
    def of(cls, model: Dynamics, parameters: Sequence[str], term: Callable[[Jumps], JumpTerm]) -> JumpIntegral | None:
        """For a model, from the `term` that each law of jumps has. None if it has no jumps."""
        if model.jumps is None:
            return None
        ends = [(k, (1 / width, up), (-1 / width, down)) for k, width, up, down in _bumps(model, parameters)]
        return cls(term(model.jumps), [(k, weight, term(law)) for k, *pair in ends for weight, law in pair])

    def __call__(self, u: Array) -> Array:
        out = self.own(u)
        out[0] += self.own.source
        self.add_derivatives(u[:1], out)
        return out

    def add_derivatives(self, value: Array, out: Array, years: float = 1.0) -> None:
        """Add to each further layer of `out` what its parameter's change in the term makes of `value` in `years`."""
        for layer, weight, term in self.derivatives:
            if layer < len(out):
                out[layer] += years * weight * (term(value)[0] + term.source)

    def flow(self, years: float, u: Array, terms: int) -> Array:
        """u after so many `years` of jumps alone, by that many `terms` of Taylor's series."""
        y = u
        for k in range(terms, 0, -1):
            y = self(y)
            y *= years / k
            y += u
        return y


def _bumps(model: Dynamics, parameters: Sequence[str]) -> list[tuple[int, float, Jumps, Jumps]]:
    """The layer and the `bumped_jumps` of each parameter that changes the law of the jumps."""
    bumps = enumerate((bumped_jumps(model, name) for name in parameters), 1)
    return [(k, width, up, down) for k, (width, up, down) in bumps if up != down]


def bumped_jumps(model: Dynamics, parameter: str) -> tuple[float, Jumps, Jumps]:
    """A small change in `parameter`, and the law of the jumps at its upper and at its lower end."""
    step = 1e-5 * max(abs(model.size(parameter)), 0.1)
    own, up, down = model.jumps, model.shifted(parameter, step).jumps, model.shifted(parameter, -step).jumps
    assert own is not None and up is not None and down is not None
    return (step, up, own) if down.variance_mean < 0 else (2 * step, up, down)


def moves_variance(model: Dynamics, parameters: Sequence[str]) -> bool:
    """Whether jumps move v, or would under a change in one of `parameters`."""
    if model.jumps is None:
        return False
    return bool(model.jumps.variance_mean) or any(up.variance_mean for _, _, up, _ in _bumps(model, parameters))


def variance_jumps(model: Dynamics, parameters: Sequence[str], v: Axis) -> JumpIntegral | None:
    """λ·E[F(v + Z) − F], with F straight beyond the axis. None if that is 0 under any change in `parameters`."""
    if (own := model.jumps) is None or not moves_variance(model, parameters):
        return None
    rule = _Shifts(v, *_unit_rule(v))
    changes = [(k, rule.change(width, up, down)) for k, width, up, down in _bumps(model, parameters)]
    derivatives = [(k, 1.0, JumpTerm(change[0], None, 0.0, change[1])) for k, change in changes if change]
    return JumpIntegral(JumpTerm(rule.of(own), None, 0.0, own.intensity), derivatives)


def accrual_jumps(
    model: Dynamics, parameters: Sequence[str], v: Axis | None, I: Axis | None, slope: float
) -> JumpIntegral | None:
    """λ·E[F(v + Z, I + J²) − F], where jumps move only the axes that are given."""
    if I is None:
        return None if v is None else variance_jumps(model, parameters, v)
    if v is not None:
        return _joint_jumps(model, parameters, v, I, slope)
    return JumpIntegral.of(model, parameters, lambda jumps: _price_jump_term(jumps, I, slope))


def _price_jump_term(jumps: Jumps, I: Axis, slope: float) -> JumpTerm:
    """λ·E[F(I + J²) − F] for jumps that leave v alone. Beyond the axis F continues with `slope`."""
    matrix, excess = squared_jump_matrix(I, jumps.mean, jumps.std)
    matrix.flat[:: len(I) + 1] -= 1
    return JumpTerm(None, jumps.intensity * matrix.T[None], jumps.intensity * slope * excess, 0.0)


def _joint_jumps(model: Dynamics, parameters: Sequence[str], v: Axis, I: Axis, slope: float) -> JumpIntegral:
    """λ·E[F(v + Z, I + J²) − F]. Beyond the I axis F continues with `slope`; beyond v's, straight.

    The matrix along I changes slowly with Z, so a few modes in Z span it. The derivatives share those modes.
    """
    own, bumps = model.jumps, _bumps(model, parameters)
    assert own is not None
    units, weights = _unit_rule(v)
    roots, spread = np.sqrt(weights), own.coupling * own.variance_mean
    is_coupled = bool(spread) or any(up.coupling * up.variance_mean for _, _, up, _ in bumps)
    chosen, blend = _skeleton(units, roots, spread / max(own.std, _LEAST_STD)) if is_coupled else ([0], roots[:, None])

    def table(shift: float = 0.0, wider: float = 0.0) -> Array:
        """For each chosen Z the transposed matrix along I, with the excess as a last row, flattened."""
        pairs = (squared_jump_matrix(I, own.mean + shift + spread * z, own.std + wider) for z in units[chosen])
        return np.array([np.vstack([matrix.T, excess]).ravel() for matrix, excess in pairs])

    level = table()
    modes = _modes(blend @ (level @ level.T) @ blend.T, np.vander(units, 1 + is_coupled, True) * roots[:, None], len(v))
    rule = _Shifts(v, units, modes.T * roots)
    along_v = rule.of(own)

    def term(along_v: Array, table: Array, rate: float, scale: float, by_size: Array | float = 1.0) -> JumpTerm:
        across = ((modes.T * by_size) @ blend @ table).reshape(-1, len(I) + 1, len(I))
        source = scale * slope * (roots @ modes) @ across[:, -1]
        return JumpTerm(along_v, np.ascontiguousarray(across[:, :-1]), source, rate)

    step = 1e-5 * max(own.std, 0.1)
    by_mean = cache(lambda: (table(step) - table(-step)) / (2 * step))
    derivatives = []
    for k, width, up, down in bumps:
        if change := rule.change(width, up, down):
            derivatives.append((k, 1.0, term(change[0], level, change[1], change[1])))
        moves = up.mean - down.mean + (up.coupling * up.variance_mean - down.coupling * down.variance_mean) * units
        if moves.any():
            derivatives.append((k, 1 / width, term(along_v, by_mean(), 0.0, own.intensity, moves)))
        if up.std != down.std:
            by_std = table(0.0, up.std - own.std) - table(0.0, down.std - own.std)
            derivatives.append((k, 1 / width, term(along_v, by_std, 0.0, own.intensity)))
    return JumpIntegral(term(along_v, level, own.intensity, own.intensity), derivatives)


class _Shifts(NamedTuple):
    """Sums of the matrices that shift `v` by Z = `units` × its mean, one for each row of `weights`, side by side."""

    v: Axis
    units: Array
    weights: Array

    def of(self, jumps: Jumps) -> Array:
        """The sums, times the intensity."""
        first, rows, beyond = _shift_rows(self.v, jumps.variance_mean * self.units)
        sums: Array = _sum_shifts(first, rows, beyond, jumps.intensity * np.atleast_2d(self.weights))
        return sums

    def change(self, width: float, up: Jumps, down: Jumps) -> tuple[Array, float] | None:
        """The derivatives of the sums and of the intensity, or None if both are 0."""
        rate = (up.intensity - down.intensity) / width
        if up.variance_mean != down.variance_mean:
            return (self.of(up) - self.of(down)) / width, rate
        return (self.of(up._replace(intensity=rate)), rate) if rate else None


def _unit_rule(v: Axis) -> tuple[Array, Array]:
    """The rule in Z over its mean. It grows with the v axis, so that the error estimate of that axis covers it."""
    return exponential_rule(1.0, min(len(v), 200))


def _modes(overlaps: Array, exact: Array, nodes: int) -> Array:
    """Orthonormal columns that span those of `exact`, and all but a little of the functions with these `overlaps`.

    What is dropped errs by about its square, and shrinks faster with the `nodes` in v than that axis's own error.
    """
    basis = np.linalg.qr(exact, "complete")[0]
    kept, rest = np.split(basis, [exact.shape[1]], axis=1)
    strengths, modes = np.linalg.eigh(rest.T @ overlaps @ rest)
    least = max(margins.DROPPED_JUMP_MODES * (30 / nodes) ** 8, 1e-14) * np.trace(overlaps)
    return np.hstack([kept, rest @ modes[:, strengths > least]])


def _skeleton(units: Array, roots: Array, ratio: float) -> tuple[list[int], Array]:
    """A few of the laws N(`ratio`·unit, 1), and the blends of them that give each law times its entry of `roots`.

    This is Gram and Schmidt's process on the densities, with pivots. A least ratio leaves room for a derivative.
    What it leaves out shrinks as the rule grows.
    """
    if abs(ratio) > 10:
        return list(range(len(units))), np.diag(roots)
    means = max(abs(ratio), 0.01) * units
    left = roots[:, None] * np.exp(-((means[:, None] - np.arange(-8, means.max() + 8, 0.4)) ** 2) / 2)
    factor, chosen = np.zeros((len(units), len(units))), list[int]()
    least = max(1e-8 * (30 / len(units)) ** 6, 1e-13)
    while (norms := np.linalg.norm(left, axis=1)).max() > least and len(chosen) < len(units):
        k = int(norms.argmax())
        direction = left[k] / norms[k]
        factor[:, len(chosen)] = column = left @ direction
        left -= np.outer(column, direction)
        left[k] = 0.0
        chosen.append(k)
    factor = factor[:, : len(chosen)]
    return chosen, np.linalg.solve(factor[chosen].T, factor.T).T * roots[chosen]


def shift_matrices(axis: Axis, sizes: Array) -> Array:
    """For each size, the matrix that takes F(x) to F(x + size), continued as a straight line beyond the axis."""
    matrices: Array = _sum_shifts(*_shift_rows(axis, sizes), np.eye(len(sizes)))
    return matrices.reshape(len(axis), len(sizes), len(axis)).swapaxes(0, 1)


def _shift_rows(axis: Axis, sizes: Array) -> tuple[Array, Array, Array]:
    """For each node and then each size: a stencil's first node, its weights, and the cells that lie beyond the axis."""
    targets = (axis.nodes[:, None] + sizes).ravel()
    first, weights = local_weights(axis, np.minimum(targets, axis.upper), 8)
    return first, weights, np.maximum(targets - axis.upper, 0) / (axis.upper - axis.nodes[-2])


@kernel
def _sum_shifts(first: Array, rows: Array, beyond: Array, weights: Array) -> Array:
    sums, sizes = weights.shape
    count = first.size // sizes
    out = np.zeros((count, sums * count))
    for i in range(count):
        for r in range(sums):
            for k in range(sizes):
                weight, n = weights[r, k], i * sizes + k
                if weight:
                    for m in range(rows.shape[1]):
                        out[i, r * count + first[n] + m] += weight * rows[n, m]
                    out[i, (r + 1) * count - 1] += weight * beyond[n]
                    out[i, (r + 1) * count - 2] -= weight * beyond[n]
    return out


def squared_jump_matrix(axis: Axis, mean: float, std: float) -> tuple[Array, Array]:
    """For J ~ N(mean, std²): the matrix of F ↦ E[F(min(x + J², upper))], and E[(x + J² − upper)⁺] at each node."""
    nodes = axis.nodes.copy()
    matrix, excess = _integrate(
        nodes, inverse_denominators(nodes, _POINTS), abs(mean), max(abs(std), _LEAST_STD), _GAUSS
    )
    return matrix, excess


@kernel
def _integrate(nodes: Array, inverse: Array, mean: float, std: float, gauss: Array) -> tuple[Array, Array]:
    """Integrate the interpolant in |J|, where the law is smooth, in pieces no wider than a cell or than `std`."""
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
