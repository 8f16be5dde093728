"""The equation in v for one mode, F = E[exp(zX − sY)], with X the log return and Y the variation to come:

F_τ = ½ diffusion² F_vv + (drift + zρ√v·diffusion) F_v + (½(z² − z) − s) v F + (z·growth + λ(E[e^{zJ − sJ²}] − 1)) F.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.domain.bounds import Stage
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.stepped.spot.terms import growth
from volpde.engines.problem import Problem
from volpde.models import Dynamics
from volpde.models.dynamics import sensitivities
from volpde.schemes.kernels.matrix_exponential import exponential, product

# So many entries of a batch of matrices stay in the cache.
_BATCH_ENTRIES = 4000
_MOST_REPEATS = 30


class _Step(NamedTuple):
    """Years within one stage, and whether they begin at a time that is wanted."""

    stage: int
    length: float
    is_kept: bool


@dataclass(frozen=True, eq=False)
class Modes:
    """The modes at `times`, in years from today, and at the points `v`.

    Two factors that are known are left out of them: exp(z·growth·τ), and exp(−s·floor·τ) over the years of accrual.
    """

    problem: Problem
    stages: Sequence[Stage]
    axis: ChebyshevAxis
    times: Sequence[float]
    v: Array
    floor: float

    def __call__(self, z: complex, s: Array, weights: Array) -> Array:
        """The weighted sum over s, for the value and each greek: (quantities, times, v). The spot's are at S = 1."""
        batch = max(_BATCH_ENTRIES // self.axis.count**2, 1)
        numbers = [self._numbers(stage, z, s) for stage in self.stages]
        matrices = [generator + z * mixed for generator, mixed in self._terms]
        parts = [slice(first, first + batch) for first in range(0, len(s), batch)]
        solve = self._at_a_point if self._layers and len(self.times) == len(self.v) == 1 else self._marched
        found = [solve(z, s[part], matrices, [number[:, part] for number in numbers]) for part in parts]
        modes, layers = (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
        nodal, rows = modes @ weights, self._reader[0]
        value, slope, curvature = nodal @ self._reader.swapaxes(1, 2)
        left = self.problem.accrual.horizon - np.array(self.times)[:, None]
        known = dict(zip((f"d_{name}" for name in self._layers), layers @ weights, strict=True))
        known |= {"d_v0": slope, "d_v0_v0": curvature, "d_accrued": modes @ (-s * weights) @ rows.T}
        known |= {"d_spot": z * value, "d_spot_spot": z * (z - 1) * value}
        known |= {"d_rate": z * left * value, "d_dividend_yield": -z * left * value}
        if "d_time" in self.problem.greeks:
            known["d_time"] = np.empty_like(value)
            for n, k in enumerate(step.stage for step in self._steps if step.is_kept):
                change = rows @ (matrices[k][0] @ nodal[n] + modes[n] @ (numbers[k][0] * weights))
                change += z * ((z - 1) / 2 * self.v + growth(self.problem, self.stages[k].model)) * value[n]
                known["d_time"][n] = -change - self.stages[k].accruing * self.v * known["d_accrued"][n]
        return np.array([value, *(known[name] for name in self.problem.greeks)])

    @cached_property
    def _layers(self) -> tuple[str, ...]:
        return self.problem.parameters_and_rho

    @cached_property
    def _reader(self) -> Array:
        return self.axis.reader(self.v)

    @cached_property
    def _steps(self) -> list[_Step]:
        horizon, starts = self.problem.accrual.horizon, np.array([stage.start for stage in self.stages])
        slack, times = 1e-11 * horizon, np.array(self.times)
        changes = [t for t in starts.tolist() if t > times[0] and np.abs(times - t).min() > slack]
        steps: list[_Step] = []
        for early, late in pairwise([*sorted([*self.times, *changes]), horizon]):
            # A few steps like the one before are cheaper than another exponential.
            ratio = (late - early) / steps[-1].length if steps else 1.0
            is_multiple = 1 < ratio < _MOST_REPEATS and abs(ratio - round(ratio)) < 1e-10
            count = round(ratio) if is_multiple and len(self.times) > 1 else 1
            step = _Step(int(np.searchsorted(starts, early + slack)) - 1, (late - early) / count, False)
            steps += [step._replace(is_kept=early in self.times), *[step] * (count - 1)]
        return steps

    @cached_property
    def _terms(self) -> list[tuple[Array, Array]]:
        """For each stage, the stacks of the generator of v and of what z multiplies."""
        axis, parameters, terms = self.axis, self.problem.parameters, []
        rho, lever = self.problem.model.correlation("an option on the asset"), np.sqrt(axis.nodes) * axis.fade
        for stage in self.stages:
            generator = axis.generator(stage.model, parameters)
            loading = sensitivities(lambda model: model.diffusion(axis.nodes) * lever, stage.model, parameters)
            mixed = loading[..., None] * axis.first
            generator, mixed = np.array([*generator, 0 * mixed[0]]), np.array([*(rho * mixed), mixed[0]])
            terms.append((generator[: 1 + len(self._layers)], mixed[: 1 + len(self._layers)]))
        return terms

    def _numbers(self, stage: Stage, z: complex, s: Array) -> Array:
        """The stack of the jumps' term, which is a number for each s."""
        stack, s = np.zeros((1 + len(self._layers), len(s)), dtype=complex), s * stage.accruing
        if stage.model.jumps is None:
            return stack

        def term(model: Dynamics) -> Array:
            jumps = model.jumps
            assert jumps is not None
            spread = 1 + 2 * s * jumps.std**2
            moved = np.exp((z * jumps.mean + (z * jumps.std) ** 2 / 2 - s * jumps.mean**2) / spread) / np.sqrt(spread)
            extra = growth(self.problem, model) - growth(self.problem, stage.model)
            return np.asarray(jumps.intensity * (moved - 1) + z * extra)

        stack[: 1 + len(self.problem.parameters)] = sensitivities(term, stage.model, self.problem.parameters)
        return stack

    def _exponent(self, step: _Step, z: complex, s: Array, matrices: Array, numbers: Array) -> Array:
        """The stack of Δt·A, of shape (layers, s, v, v)."""
        nodes, diagonal = self.axis.nodes, np.arange(self.axis.count)
        stack = np.repeat(matrices[:, None].astype(complex), len(s), axis=1)
        reaction = np.repeat(numbers[..., None], len(nodes), axis=-1)
        reaction[0] += z * (z - 1) / 2 * nodes - np.outer(s * self.stages[step.stage].accruing, nodes - self.floor)
        stack[..., diagonal, diagonal] += reaction
        return step.length * stack

    def _marched(self, z: complex, s: Array, matrices: list[Array], numbers: list[Array]) -> tuple[Array, Array]:
        """The value on the nodes, (times, nodes, s), and the coupled layers at the points, (layers, times, v, s)."""
        u = np.zeros((1 + len(self._layers), len(s), self.axis.count, 1), dtype=complex)
        u[0] = 1.0
        flows, kept = {}, []
        for step in reversed(self._steps):
            if (key := (step.stage, f"{step.length:.10g}")) not in flows:
                flows = {key: exponential(self._exponent(step, z, s, matrices[step.stage], numbers[step.stage]))}
            u = product(flows[key], u)
            kept += [u[..., 0]] * step.is_kept
        nodal = np.array(kept[::-1]).transpose(1, 0, 3, 2)
        return nodal[0], self._reader[0] @ nodal[1:]

    def _at_a_point(self, z: complex, s: Array, matrices: list[Array], numbers: list[Array]) -> tuple[Array, Array]:
        """The same by the adjoint: p·∂exp(A)·q = tr(∂A·G), where one derivative G of exp(A) serves every layer."""
        steps, shape = self._steps, (len(s), self.axis.count, 1)
        exponents = [self._exponent(k, z, s, matrices[k.stage][:1], numbers[k.stage][:1])[0] for k in steps]
        rows = [np.broadcast_to(self._reader[0], (len(s), 1, self.axis.count))]
        for exponent in exponents[:-1]:
            rows.append(rows[-1] @ exponential(exponent[None])[0])
        u, layers = np.ones(shape, dtype=complex), np.zeros((len(self._layers), len(s)), dtype=complex)
        for step, exponent, row in zip(steps[::-1], exponents[::-1], rows[::-1], strict=True):
            flow, inner = exponential(np.array([exponent, u @ row]))
            layers += step.length * np.einsum("lij,sji->ls", matrices[step.stage][1:], inner)
            layers += step.length * numbers[step.stage][1:] * np.einsum("sii->s", inner)
            u = flow @ u
        return u.transpose(2, 1, 0), layers[:, None, None]
