"""The jump term λ·E[F(v + Z, x moved by J) − F], as matrices along each axis. x is accrued variance or the spot."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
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
from volpde.models import Dynamics, Jumps
from volpde.models.dynamics import Pair, bumps, crossed_layers, sensitivities
from volpde.models.jumps import NO_JUMPS
from volpde.schemes.kernels.matrix_exponential import Crossed, cross_terms

# The rule in Z grows with the v axis up to this size, so that the error estimate of that axis covers it.
_MOST_SIZES = 200
# The matrices are differentiated in the mean or the deviation of a jump by this step.
_STEP = 1e-6


class JumpedAxis(Hashable, Protocol):
    """An axis along which a jump J in ln S moves the state."""

    @property
    def blur(self) -> float:
        """The least deviation of J that it resolves."""

    def averages(self, mean: float, std: float, offsets: Array, near: Jumps | None = None) -> Array:
        """For each offset a matrix M, such that (F, 1)·M is the mean of F after J ~ N(mean + offset, std²).

        If it is `near` a law, it is smooth enough there for second differences.
        """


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
    crossed: Crossed = ()
    """The layer of a pair also gains the derivative in each member, applied to the layer of the other."""

    def __call__(self, u: Array) -> Array:
        out = self.own(u)
        out[0] += self.own.source
        if self.derivatives:
            self.add_derivatives(u[:1], out)
        for k, i, j in cross_terms(self.crossed, len(u), len(u)) if self.crossed else ():
            out[k] += sum(term(u[j : j + 1])[0] for layer, term in self.derivatives if layer == i)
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
        self._models = models = {stage.model.jumps: stage.model for stage in stages}
        stacks = {law: sensitivities(lambda m: m.jumps, model, parameters) for law, model in models.items() if law}
        # For each law, the derivatives of its fields in each parameter.
        self._slopes = {law: [Jumps(*row) for row in stack[1:].tolist()] for law, stack in stacks.items()}
        self._parameters, self._built = parameters, Workspace()
        self.move_v = any(one.variance_mean for law, slopes in self._slopes.items() for one in (law, *slopes))
        """Whether jumps move v, or would under a change in one of the parameters."""

    def at(self, stage: Stage, v: Axis, x: JumpedAxis | None = None) -> JumpIntegral | None:
        """The term on `v` and, if it is given, on `x`. None if jumps move neither."""
        law, moved = stage.model.jumps, v if self.move_v else None
        if law is None or (moved is None and x is None):
            return None
        build = partial(_integral, self._models[law], self._parameters, self._slopes[law], moved, x)
        return self._built.fetch("term", (law, moved, x), build, keep=16)


def flow(term: Callable[[Array], Array], years: float, u: Array, terms: int) -> Array:
    """u after so many `years` of u_τ = `term`(u), by that many `terms` of Taylor's series."""
    y = u
    for k in range(terms, 0, -1):
        y = term(y)
        y *= years / k
        y += u
    return y


def _integral(
    model: Dynamics, parameters: Sequence[str], slopes: Sequence[Jumps], v: Axis | None, x: JumpedAxis | None
) -> JumpIntegral:
    """The matrix along x changes slowly with Z, so a few modes in Z span it. The derivatives share those modes."""
    law, pairs = _law(model), [name for name in parameters if isinstance(name, Pair)]
    units, weights = exponential_rule(1.0, min(len(v), _MOST_SIZES)) if v else (np.zeros(1), np.ones(1))
    roots, spread = np.sqrt(weights), law.coupling * law.variance_mean
    spread_slopes = [slope.coupling * law.variance_mean + law.coupling * slope.variance_mean for slope in slopes]
    others = (_law(moved) for pair in pairs for _, moved in bumps(model, pair))
    is_coupled = bool(spread) or any(spread_slopes) or any(one.coupling * one.variance_mean for one in others)
    chosen, blend = [0], roots[:, None]
    if x and is_coupled:
        chosen, blend = _skeleton(units, roots, spread / math.hypot(law.std, x.blur))

    @cache
    def table(shift: float = 0.0, wider: float = 0.0, spread: float = spread, near: Jumps | None = None) -> Array:
        return x.averages(law.mean + shift, law.std + wider, spread * units[chosen], near) if x else np.empty(0)

    modes = roots[None] / np.linalg.norm(roots)
    if x and v and is_coupled:
        flat = table().reshape(len(chosen), -1)
        exact = np.column_stack([roots * units**power for power in range(3 if pairs else 2)])
        modes = _modes(blend @ (flat @ flat.T) @ blend.T, exact, len(v)).T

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

    def moved_shifts(moved: Dynamics) -> Array:
        return _law(moved).intensity * shifts(_law(moved).variance_mean - law.variance_mean)

    def moved_table(moved: Dynamics) -> Array:
        _, mean, std, variance_mean, coupling = _law(moved)
        return table(mean - law.mean, std - law.std, coupling * variance_mean, law)

    def of_pair(pair: Pair) -> Iterator[JumpTerm]:
        """Leibniz's rule on the two matrices: (VX)_pq = V·X_pq + V_p·X_q + V_q·X_p + V_pq·X."""
        formulas = moved_shifts, moved_table, lambda moved: _law(moved).intensity
        V, X, rates = (sensitivities(formula, model, (pair.first, pair.second, pair)) for formula in formulas)
        for n in (n for n in range(4) if V[n].any() and (n == 3 or X[3 - n].any())):
            yield term(V[n], X[3 - n], rates[n], rates[n] * (n == 3))

    rate, derivatives = law.intensity, list[tuple[int, JumpTerm]]()
    along_v = rate * shifts()
    for k, (name, slope, spread_slope) in enumerate(zip(parameters, slopes, spread_slopes, strict=True), 1):
        if isinstance(name, Pair):
            derivatives += [(k, one) for one in of_pair(name)]
            continue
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
    return JumpIntegral(term(along_v, table(), rate, rate), derivatives, crossed_layers(parameters))


def _law(model: Dynamics) -> Jumps:
    return model.jumps or NO_JUMPS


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
