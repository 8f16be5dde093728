"""The law of Y, what the jumps to come add to the variance, from its Laplace transform.

A jump adds its square if it falls in the accrual period. If it also moves v by Z, in an affine model, it adds the
integral of a square-root process that starts at Z and reverts to 0. Either way Y is independent of the diffusion.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.modes.inversion.series import BLOCK, USUAL_TERMS, block_series
from volpde.engines.problem import Problem
from volpde.grids.quadrature import gauss_legendre
from volpde.models import Dynamics, Jumps

# A parameter moves by this share of its scale, and then by twice that, upwards so that it may sit on its bound.
_STEP = 4e-4
_DAMPING = 20.0
# The transform is the chance of Y = 0 at the first of these, and its slope is the mean at the second.
_HUGE, _TINY = 1e26, 1e-40


class _Dynamics(NamedTuple):
    """All that Y depends on but the intensity: a jump, and (κ, σ) on each stretch if the jump moves v."""

    jump: Jumps
    reversions: tuple[tuple[float, float], ...]


class JumpLaw:
    """Y at `times` on the contract's clock.

    Results have a row for the value and for each of `greeks`, those of the problem's that Y depends on. A last row,
    the change that one more jump makes, shows the shape of the law even where the intensity is 0.
    """

    def __init__(self, problem: Problem, times: Array) -> None:
        model, start, horizon = problem.model, problem.accrual.start, problem.accrual.horizon
        assert model.jumps is not None
        self.jumps, self.start, self.horizon = model.jumps, start, horizon
        now = np.clip(np.asarray(times, dtype=float) - (problem.maturity - horizon), 0.0, horizon)
        # The last stretch comes first, since transforms are solved backwards.
        self.stretches = [(a, b) for a, b, _ in self._pieces(model)]
        for change, _ in self.stretches:
            now[np.abs(now - change) < 1e-11 * horizon] = change
        self.now, self.base = now, self._dynamics(model)
        self._moves: dict[str, tuple[float, list[tuple[float, _Dynamics]]]] = {}
        for name in problem.parameters:
            step = _STEP * self._scale(model, name)
            moved = [model.shifted(name, k * step) for k in (1, 2)]
            states = [(other.jumps.intensity, self._dynamics(other)) for other in moved if other.jumps]
            if states[0] != (self.jumps.intensity, self.base):
                self._moves[f"d_{name}"] = step, states
        self.greeks = tuple(name for name in problem.greeks if name in self._moves or name == "d_time")
        self.one = np.eye(len(self.greeks) + 2)[0]
        self._blocks: dict[int, tuple[Array, Array]] = {}
        self.means = self._exponent(np.array([_TINY + 0j]))[..., 0].real / -_TINY

    def atoms(self) -> Array:
        """P(Y = 0), of shape (times, rows)."""
        return self.one + self._less_one(np.array([_HUGE + 0j]))[..., 0].real

    def at(self, z: Array) -> Array:
        """E(Y − z)⁺, P(Y > z) and the density, of shape (3, times, rows, z), at positive z."""
        blocks = np.floor(np.log(z) / math.log(BLOCK)).astype(int)
        values = np.empty((3, len(self.now), len(self.one), len(z)))
        for block in np.unique(blocks).tolist():
            (s, terms), inside = self._series(block), blocks == block
            waves = np.vander(np.exp((s[0] - s[1]) * z[inside]), len(s), increasing=True)
            sums = terms.reshape(-1, len(s)).view(float) @ waves.view(float).T
            values[..., inside] = sums.reshape(*values.shape[:3], -1) * np.exp(s[0].real * z[inside])
        return values

    def _series(self, block: int) -> tuple[Array, Array]:
        """s, and the terms of three filtered Fourier series, which hold from z = 3^block to three times that."""
        if block not in self._blocks:
            low = BLOCK**block
            # In √z, each number of jumps makes a peak as wide as one jump's deviation.
            peaks = math.sqrt(low) / self.jumps.std if low < reach(self.jumps, self.horizon) ** 2 else 0.0
            terms = USUAL_TERMS + 8 + int(max(3 * peaks, 5 * math.sqrt(self.jumps.intensity * self.horizon)))
            s, weights = block_series(low, terms, _DAMPING, 0.6 * _DAMPING + 20)
            less_one = self._less_one(s)
            transforms = np.array([(self.means[..., None] + less_one / s) / s, -less_one / s, less_one])
            # A constant is a spike at 0, which the filter removes the better the smaller it is.
            transforms[2] -= less_one[..., -1:].real
            self._blocks[block] = s, np.ascontiguousarray(transforms * weights)
        return self._blocks[block]

    def _less_one(self, s: Array) -> Array:
        """E e^(−sY) − 1, of shape (times, rows, s)."""
        rows = self._exponent(s)
        rows[:, 1:] *= np.exp(rows[:, :1])
        rows[:, 0] = np.expm1(rows[:, 0])
        return rows

    def _exponent(self, s: Array) -> Array:
        """ln E e^(−sY), of shape (times, rows, s)."""
        if self.jumps.variance_mean:
            effects = _Effects(self, s).of
        else:
            effects = lambda dynamics: self._of_squares(dynamics.jump, s)  # noqa: E731
        intensity, (total, today) = self.jumps.intensity, effects(self.base)
        rows = [intensity * total]
        for name in self.greeks:
            if name == "d_time":
                rows.append(-intensity * today)
                continue
            step, states = self._moves[name]
            once, twice = (rate * (total if state == self.base else effects(state)[0]) for rate, state in states)
            rows.append((4 * (once - rows[0]) - (twice - rows[0])) / (2 * step))
        return np.stack([*rows, total / np.maximum(self.horizon - self.now, _TINY)[:, None]], axis=1)

    def _of_squares(self, jump: Jumps, s: Array) -> tuple[Array, Array]:
        """As `_Effects.of`, if v does not jump."""
        from volpde.engines.transform.affine import squared_normal

        effect = np.expm1(squared_normal(jump.mean, jump.std**2, s))
        left = self.horizon - np.maximum(self.now, self.start)
        return np.outer(left, effect), np.outer(self.now >= self.start, effect)

    def _pieces(self, model: Dynamics) -> list[tuple[float, float, Dynamics]]:
        waiting = model.pieces(self.start) if self.start else []
        return [*waiting, *model.pieces(self.horizon, self.start)][::-1]

    def _dynamics(self, model: Dynamics) -> _Dynamics:
        assert model.jumps is not None
        parts = [piece.affine for _, _, piece in self._pieces(model)] if model.jumps.variance_mean else []
        return _Dynamics(model.jumps._replace(intensity=1.0), tuple((p.kappa, p.sigma_v) for p in parts if p))

    def _scale(self, model: Dynamics, name: str) -> float:
        """A move in a parameter that changes the law appreciably."""
        std, size = self.jumps.std or 0.01, abs(model.size(name))
        return {
            "jump_intensity": max(size, 1.0) / _STEP,
            "jump_mean": std,
            "jump_std": std,
            "jump_coupling": min(std / (self.jumps.variance_mean or 1.0), 10.0),
            "kappa": max(size, 1 / self.horizon),
            "sigma_v": max(size, 0.25),
        }.get(name, size or 0.01)


def reach(jumps: Jumps, horizon: float) -> float:
    """A value that the root of the sum of the squared jumps hardly ever exceeds, if they are not coupled."""
    mean = jumps.intensity * horizon
    count = 1 + mean + 6 * math.sqrt(mean) + 6 * min(mean, 1) ** 0.2
    return math.sqrt(count) * math.hypot(jumps.mean, jumps.std) + 6 * jumps.std


class _Effects:
    """The effect of one jump at `s`, summed over the time of the jump by one rule for all times and parameters."""

    def __init__(self, law: JumpLaw, s: Array) -> None:
        self.law, self.s = law, s
        self._rules: dict[int, tuple[Array, Array]] = {}
        self._loadings: dict[tuple[tuple[float, float], ...], list[Array]] = {}

    def of(self, dynamics: _Dynamics) -> tuple[Array, Array]:
        """∫(E e^(−s·what a jump adds) − 1) dt from each time on, and the integrand at that time."""
        from volpde.engines.transform.affine import _one_jump

        law, jump = self.law, dynamics.jump
        total, today = np.zeros((2, len(law.now), len(self.s)), complex)
        for k, ((a, b), loading) in enumerate(zip(law.stretches, self._loading(dynamics), strict=True)):
            weights = self._rules[k][1]
            loading = loading if dynamics == law.base else loading[: weights.shape[1]]
            if a >= law.start:
                effect = _one_jump(jump, self.s, loading)
            else:
                effect = -jump.variance_mean * loading / (1 + jump.variance_mean * loading)
            total += (weights @ effect[: weights.shape[1]].view(float)).view(complex)
            if dynamics == law.base:
                today[(a <= law.now) & (law.now < b)] = effect[weights.shape[1] : -1]
        return total, today

    def _loading(self, dynamics: _Dynamics) -> list[Array]:
        """On each stretch, what a unit of v takes from the exponent: at the rule's nodes, the times, and its start."""
        from volpde.engines.transform.riccati import Riccati

        if dynamics.reversions not in self._loadings:
            loadings, last = [], 0 * self.s
            for k, ((a, b), (kappa, sigma)) in enumerate(zip(self.law.stretches, dynamics.reversions, strict=True)):
                source, mean = self.s * (a >= self.law.start), dynamics.jump.variance_mean
                riccati = Riccati(source, kappa, sigma, last)
                if k not in self._rules:
                    speed = np.abs(riccati.gamma) + sigma**2 * np.abs(last) + mean * np.abs(source / (1 + mean * last))
                    self._rules[k] = self._rule(a, b, float(speed.max()))
                loadings.append(riccati.at(self._rules[k][0][:, None]))
                last = loadings[-1][-1]
            self._loadings[dynamics.reversions] = loadings
        return self._loadings[dynamics.reversions]

    def _rule(self, a: float, b: float, speed: float) -> tuple[Array, Array]:
        """Times before b, crowded where the loading moves fastest, and the weights of the nodes for each kept time."""
        left = np.clip(b - self.law.now, 0.0, b - a)
        stops = np.unique(np.append(left[left > 0], b - a))
        edges = [0.0, min(max(0.3 / speed, 1e-9 * stops[0]), stops[0])]
        for stop in stops:
            count = math.ceil(math.log2(stop / edges[-1]) - 1e-9)
            edges += [stop * (edges[-1] / stop) ** (k / count) for k in range(count - 1, -1, -1)]
        rules = [(low, high - low, *gauss_legendre(3 if high < 1.2 * low else 5)) for low, high in pairwise(edges)]
        nodes = np.concatenate([low + width * x for low, width, x, _ in rules])
        weights = np.concatenate([width * w for _, width, _, w in rules])
        within = (a <= self.law.now) & (self.law.now < b)
        return np.concatenate([nodes, left[within], [b - a]]), weights * (nodes < left[:, None])
