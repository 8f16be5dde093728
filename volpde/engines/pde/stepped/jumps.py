"""The jump term λ·E[F(v + Z, x moved by J) − F], as matrices along each axis. x is accrued variance or the spot."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple, Protocol

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace
from volpde.engines.pde import margins
from volpde.engines.pde.domain.bounds import Stage
from volpde.engines.pde.stepped.shifts import shift_sums
from volpde.grids import Axis
from volpde.grids.quadrature import exponential_rule
from volpde.models import Jumps
from volpde.models.dynamics import sensitivities

# The rule in Z grows with the v axis up to this size, so that the error estimate of that axis covers it.
_MOST_SIZES = 200
# The matrices are differentiated in the mean or the deviation of a jump by this step.
_STEP = 1e-6


class JumpedAxis(Hashable, Protocol):
    """An axis along which a jump J in ln S moves the state."""

    @property
    def blur(self) -> float:
        """The least deviation of J that it resolves."""

    def averages(self, mean: float, std: float, offsets: Array) -> Array:
        """For each offset a matrix M, such that (F, 1)·M is the mean of F after J ~ N(mean + offset, std²)."""


class JumpTerm(NamedTuple):
    """F ↦ Σ_k along_v[k]·F·across[k] + source − rate·F, on layers of shape (v, x). None stands for the identity."""

    along_v: Array | None
    across: Array | None
    source: Array | float
    rate: float

    def __call__(self, u: Array) -> Array:
        """All but the source, which only the value's layer feels."""
        moved = u
        if self.across is not None:
            is_one = len(self.across) == 1
            moved = u @ self.across[0] if is_one else (u[:, None] @ self.across).reshape(len(u), -1, u.shape[2])
        if self.along_v is not None:
            moved = self.along_v @ moved
        return moved - self.rate * u if self.rate else moved

    def adjoint(self, mass: Array) -> Array:
        """Its transpose."""
        moved = mass if self.along_v is None else self.along_v.T @ mass
        if self.across is not None:
            each = moved.reshape(len(mass), len(self.across), *mass.shape[1:])
            moved = (each @ self.across.swapaxes(1, 2)).sum(axis=1)
        return moved - self.rate * mass if self.rate else moved


@dataclass(frozen=True)
class JumpIntegral:
    """The term for fields of shape (layers, v, x). Each further layer gains its derivative in that parameter."""

    own: JumpTerm
    derivatives: Sequence[tuple[int, JumpTerm]] = ()
    """A layer, and a term that adds to the derivative in its parameter."""

    def __call__(self, u: Array) -> Array:
        out = self.own(u)
        out[0] += self.own.source
        if self.derivatives:
            self.add_derivatives(u[:1], out)
        return out

    def adjoint(self, mass: Array) -> Array:
        return self.own.adjoint(mass)

    def add_derivatives(self, value: Array, out: Array, years: float = 1.0) -> None:
        """Add to each further layer of `out` what its parameter's change in the term makes of `value` in `years`."""
        for layer, term in self.derivatives:
            if layer < len(out):
                out[layer] += years * (term(value)[0] + term.source)


class JumpTerms:
    """The jump terms of the `stages`, with their derivatives in `parameters`, on any axes."""

    def __init__(self, stages: Sequence[Stage], parameters: Sequence[str]) -> None:
        models = {stage.model.jumps: stage.model for stage in stages}
        stacks = {law: sensitivities(lambda m: m.jumps, model, parameters) for law, model in models.items() if law}
        # For each law, the derivatives of its fields in each parameter.
        self._slopes = {law: [Jumps(*row) for row in stack[1:].tolist()] for law, stack in stacks.items()}
        self._built = Workspace()
        self.move_v = any(one.variance_mean for law, slopes in self._slopes.items() for one in (law, *slopes))
        """Whether jumps move v, or would under a change in one of the parameters."""

    def at(self, stage: Stage, v: Axis, x: JumpedAxis | None = None) -> JumpIntegral | None:
        """The term on `v` and, if it is given, on `x`. None if jumps move neither."""
        law, moved = stage.model.jumps, v if self.move_v else None
        if law is None or (moved is None and x is None):
            return None
        return self._built.fetch("term", (law, moved, x), partial(_integral, law, self._slopes[law], moved, x), keep=16)


def flow(term: Callable[[Array], Array], years: float, u: Array, terms: int) -> Array:
    """u after so many `years` of u_τ = `term`(u), by that many `terms` of Taylor's series."""
    y = u
    for k in range(terms, 0, -1):
        y = term(y)
        y *= years / k
        y += u
    return y


def _integral(law: Jumps, slopes: Sequence[Jumps], v: Axis | None, x: JumpedAxis | None) -> JumpIntegral:
    """The matrix along x changes slowly with Z, so a few modes in Z span it. The derivatives share those modes."""
    units, weights = exponential_rule(1.0, min(len(v), _MOST_SIZES)) if v else (np.zeros(1), np.ones(1))
    roots, spread = np.sqrt(weights), law.coupling * law.variance_mean
    spread_slopes = [slope.coupling * law.variance_mean + law.coupling * slope.variance_mean for slope in slopes]
    is_coupled = bool(spread) or any(spread_slopes)
    chosen, blend = [0], roots[:, None]
    if x and is_coupled:
        chosen, blend = _skeleton(units, roots, spread / math.hypot(law.std, x.blur))

    @cache
    def table(shift: float = 0.0, wider: float = 0.0) -> Array:
        return x.averages(law.mean + shift, law.std + wider, spread * units[chosen]) if x else np.empty(0)

    modes = roots[None] / np.linalg.norm(roots)
    if x and v and is_coupled:
        flat = table().reshape(len(chosen), -1)
        modes = _modes(blend @ (flat @ flat.T) @ blend.T, np.column_stack([roots, roots * units]), len(v)).T

    @cache
    def shifts(higher: float = 0.0) -> Array:
        return shift_sums(v, (law.variance_mean + higher) * units, modes * roots) if v else np.ones(1)

    def term(along_v: Array, table: Array, mass: float, rate: float, by_size: Array | float = 1.0) -> JumpTerm:
        """`mass` is what `along_v` makes of a constant, and `by_size` a factor on the table for each Z."""
        if x is None:
            return JumpTerm(along_v, None, 0.0, rate)
        across = np.tensordot((modes * by_size) @ blend, table, 1)
        source, across = mass * (modes @ roots) @ across[:, -1], np.ascontiguousarray(across[:, :-1])
        if v is None:
            return JumpTerm(None, along_v * across - rate * np.eye(len(source)), source, 0.0)
        return JumpTerm(along_v, across, source, rate)

    rate, derivatives = law.intensity, []
    along_v = rate * shifts()
    for k, (slope, spread_slope) in enumerate(zip(slopes, spread_slopes, strict=True), 1):
        if slope.intensity or slope.variance_mean:
            change = slope.intensity * shifts()
            if slope.variance_mean:
                # One-sided, since a jump in v is never negative.
                by_size = (4 * shifts(_STEP) - 3 * shifts() - shifts(2 * _STEP)) / (2 * _STEP)
                change += rate * slope.variance_mean * by_size
            derivatives.append((k, term(change, table(), slope.intensity, slope.intensity)))
        if x and (slope.mean or spread_slope):
            by_mean = (table(_STEP) - table(-_STEP)) / (2 * _STEP)
            derivatives.append((k, term(along_v, by_mean, rate, 0.0, slope.mean + spread_slope * units)))
        if x and slope.std:
            by_std = (table(0.0, _STEP) - table(0.0, -_STEP)) / (2 * _STEP)
            derivatives.append((k, term(along_v, by_std, rate, 0.0, slope.std)))
    return JumpIntegral(term(along_v, table(), rate, rate), derivatives)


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
