"""The flow of v over each period between two fixings, weighted by that period's log return R.

E[e^{zR} F(v_end)] = exp(Δt·A_z)F, where

    A_z = ½σ²v ∂vv + (κ(θ − v) + zρσv) ∂v + ½(z² − z)v + z·drift + λ(E[e^{zJ} F(v + Z)] − F).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from volpde.arrays import Array
from volpde.engines.pde.collocation import Line, product_cost, sensitivities
from volpde.engines.problem import Problem
from volpde.errors import InputError
from volpde.models import Jumps, Model
from volpde.schemes.matrix_exponential import exponential, product

# A change of parameters this near a fixing, in periods, is at that fixing.
_SLACK = 1e-7


class Part(NamedTuple):
    """A stretch with constant parameters, and the rate at which its length changes as time passes."""

    model: Model
    length: float
    growth: float


Period = tuple[Part, ...]


class _Terms(NamedTuple):
    """The stacks in A_z that do not depend on z."""

    generator: Array
    mixed: Array
    """What ρz multiplies."""
    drift: Array
    jumps: Array


@dataclass(frozen=True, eq=False)
class Schedule:
    """The periods of a trade. The greeks in `layers` are derivatives of A_z·Δt, carried in stacks beside it."""

    problem: Problem

    def __post_init__(self) -> None:
        if self.problem.model.affine is None:
            raise InputError(
                f"pde prices discrete fixings only in affine models, and {type(self.problem.model).__name__} is not"
                " one. Use the method monte_carlo, or remove contract.sampling.",
                "solver.method",
            )

    @property
    def returns(self) -> int:
        return self.problem.accrual.returns or 0

    @property
    def interval(self) -> float:
        """Years between two fixings."""
        return (self.problem.accrual.horizon - self.problem.accrual.start) / self.returns

    @cached_property
    def layers(self) -> tuple[str, ...]:
        greeks = {"d_rate" if name == "d_dividend_yield" else name for name in self.problem.greeks}
        return (*self.problem.parameters, *(name for name in ("rho", "rate", "time") if f"d_{name}" in greeks))

    @cached_property
    def rho(self) -> float:
        model = self.problem.model
        noisy = any(piece.affine and piece.affine.sigma_v for _, _, piece in model.pieces(self.problem.accrual.horizon))
        return model.correlation("a discretely sampled return") if noisy or "sigma_v" in self.layers else 0.0

    def drift(self, model: Model) -> float:
        """The drift of ln S but for −v/2 and the jumps themselves."""
        market, jumps = self.problem.market, model.jumps
        return market.rate - market.dividend_yield - (jumps.intensity * jumps.compensator if jumps else 0.0)

    @cached_property
    def centre(self) -> float:
        """What that drift adds to one return."""
        return self.drift(self.problem.model) * self.interval

    def wait(self, t: float) -> Period:
        """From `t` years after today until a forward start. Only its first part shrinks as time passes."""
        start = self.problem.accrual.start
        pieces = self.problem.model.pieces(start, t) if start - t > _SLACK * self.interval else []
        return tuple(Part(model, end - begin, -float(begin == t)) for begin, end, model in pieces)

    def stops(self, times: Sequence[float]) -> list[int]:
        """How many returns are known at each of `times`, in years from today, from the last to the first."""
        return [max(round((t - self.problem.accrual.start) / self.interval), 0) for t in times[::-1]]

    def cost(self, nodes: int, frequencies: int) -> float:
        """Roughly the seconds that all of the flows take."""
        return 25 * frequencies * sum(len(period) for period, _ in self.runs) * product_cost(nodes, len(self.layers))

    @cached_property
    def runs(self) -> list[tuple[Period, int]]:
        """Each kind of period from the first fixing on, and how many times in a row it occurs."""
        accrual, n = self.problem.accrual, self.returns
        pieces = self.problem.model.pieces(accrual.horizon, accrual.start)
        # Places are counted in periods. The returns share the time left, so the changes move against the fixings.
        changes = [((begin - accrual.start) / self.interval, model) for begin, _, model in pieces[1:]]
        current, done = pieces[0][2], 0
        runs: list[tuple[Period, int]] = []
        for index, inside in groupby(changes, lambda change: max(math.ceil(change[0] - _SLACK) - 1, 0)):
            runs.append(((Part(current, self.interval, -1 / n),), index - done))
            marks = [(index, index / n, current), *((min(place, index + 1), 1.0, model) for place, model in inside)]
            ends = pairwise([*marks, (index + 1, (index + 1) / n, current)])
            runs.append((tuple(Part(a[2], (b[0] - a[0]) * self.interval, a[1] - b[1]) for a, b in ends), 1))
            current, done = marks[-1][2], index + 1
        runs.append(((Part(current, self.interval, -1 / n),), n - done))
        return [run for run in runs if run[1]]


@dataclass(frozen=True, eq=False)
class Flows:
    """The periods of `schedule` as matrices on `line`. `blur(z)` multiplies the transform of a jump."""

    schedule: Schedule
    line: Line
    blur: Callable[[Array], Array] = np.ones_like

    def over(self, period: Period, z: Array) -> Array:
        """The stack of F ↦ E[e^{zR} F(v_end)]·e^{−z·centre}, of shape (layers, z, v, v). The last factor is held fixed."""
        flow = self._flow(period[0], z)
        for part in period[1:]:
            flow = product(flow, self._flow(part, z))
        if z[0] == 0:
            # Probabilities sum to 1, and rounding there would build up over the fixings.
            diagonal = np.arange(self.line.count)
            flow[:, 0, diagonal, diagonal] -= flow[:, 0].sum(axis=-1) - np.eye(len(flow), 1)
        return flow

    def _flow(self, part: Part, z: Array) -> Array:
        """A derivative that commutes with the exponent, as one in time or a plain number does, needs no exponential."""
        stack = self._exponent(part, z)
        commutes = (stack == stack[..., :1, :1] * np.eye(self.line.count)).all(axis=(1, 2, 3))
        commutes[-1] |= "time" in self.schedule.layers
        commutes[0] = False
        stack[~commutes] = exponential(stack[~commutes])
        stack[commutes] = stack[commutes] @ stack[0]
        return stack

    def _exponent(self, part: Part, z: Array) -> Array:
        schedule, terms, identity = self.schedule, self._terms(part.model), np.eye(self.line.count)
        own, column = len(terms.generator), z[:, None, None]
        stack = np.zeros((1 + len(schedule.layers), len(z), *identity.shape), dtype=z.dtype)
        stack[:own] = terms.generator[:, None] + schedule.rho * column * terms.mixed[:, None]
        stack[0] += column * (column - 1) / 2 * np.diag(self.line.nodes)
        if part.model.jumps:
            stack[:own] += self._jumps(terms.jumps, column)
            stack[1:own] += terms.drift[1:, None, None, None] * column * identity
        for layer, name in enumerate(schedule.layers[own - 1 :], own):
            stack[layer] = column * (terms.mixed[0] if name == "rho" else identity)
        exponent = part.length * stack
        if "time" in schedule.layers:
            exponent[-1] = part.growth * (stack[0] + terms.drift[0] * column * identity)
        return exponent

    @cached_property
    def _terms(self) -> Callable[[Model], _Terms]:
        line, v, parameters = self.line, self.line.nodes, self.schedule.problem.parameters

        @lru_cache(maxsize=4)
        def terms(model: Model) -> _Terms:
            loading = sensitivities(lambda one: one.diffusion(v) * np.sqrt(v) * line.fade, model, parameters)
            return _Terms(
                line.generator(model, parameters),
                loading[..., None] * line.first,
                sensitivities(lambda one: np.array(self.schedule.drift(one)), model, parameters),
                sensitivities(lambda one: np.array(one.jumps or ()), model, parameters),
            )

        return terms

    def _jumps(self, laws: Array, z: Array) -> Array:
        """The stack of λ(E[e^{zJ} F(v + Z)] − F), from that of the fields of `Jumps`."""
        jumps, line, identity = Jumps(*laws[0]), self.line, np.eye(self.line.count)
        lift = line.jump(jumps.variance_mean, jumps.coupling * z[:, 0, 0])
        moved = np.exp(z * jumps.mean + (z * jumps.std) ** 2 / 2) * self.blur(z) * lift
        stack = np.zeros((len(laws), *moved.shape), dtype=moved.dtype)
        stack[0] = jumps.intensity * (moved - identity)
        for layer in 1 + np.flatnonzero(laws[1:].any(axis=1)):
            d = Jumps(*laws[layer])
            change = z * (d.mean + z * jumps.std * d.std) * moved
            if d.variance_mean or d.coupling:
                tilt = z * (d.coupling * jumps.variance_mean + jumps.coupling * d.variance_mean)
                change += moved @ (tilt * lift + d.variance_mean * line.rise @ lift)
            stack[layer] = d.intensity * (moved - identity) + jumps.intensity * change
        return stack

    def backwards(self, step: Callable[[Period], Array], u: Array, stops: Sequence[int] = (0,)) -> Iterator[Array]:
        """From the stack `u` at maturity, yield it just after each of the falling numbers of returns in `stops`."""
        left, pending = self.schedule.returns, list(stops)
        for period, count in reversed(self.schedule.runs):
            matrix, first = step(period), left - count
            while pending and pending[0] >= first:
                u, left = repeat(matrix, u, left - pending[0]), pending.pop(0)
                yield u
            u, left = repeat(matrix, u, left - first), first

    def total(self, gain: Callable[[Period], Array], stops: Sequence[int] = (0,)) -> Iterator[Array]:
        """The expected sum over the periods to come, where one period's is the stack `gain(period)` on the nodes."""
        count, layers = self.line.count, 1 + len(self.schedule.layers)

        def step(period: Period) -> Array:
            matrix = np.zeros((layers, 1, count + 1, count + 1))
            matrix[..., :-1, :-1], matrix[:, 0, :-1, -1] = self.over(period, np.zeros(1)), gain(period)
            matrix[0, 0, -1, -1] = 1.0
            return matrix

        u = np.zeros((layers, 1, count + 1, 1))
        u[0, 0, -1] = 1.0
        return (sums[:, :, :-1] for sums in self.backwards(step, u, stops))

    def read(self, stacks: Iterable[Array], times: Sequence[float], v: Array) -> Array:
        """The value and the greeks, of shape (quantities, times, v, cases), from the stacks at the `stops` of `times`.

        d_accrued is left 0.
        """
        reader, names = self.line.reader(v), ("", *(f"d_{name}" for name in self.schedule.layers))
        slices = []
        for t, u in zip(times[::-1], stacks, strict=True):
            wait, n = self._waits(t), self.schedule.returns
            if "time" in self.schedule.layers:
                # The layer is for all n returns sharing the time. Before a forward start none of them feels it pass.
                u = np.concatenate([u[:-1], u[-1:] * (n / (n - self.schedule.stops([t])[0]) if wait is None else 0)])
            u = u if wait is None else product(wait, u)
            layers = u[..., 0].swapaxes(1, 2)
            known = dict(zip(names, reader[0] @ layers, strict=True))
            known["d_v0"], known["d_v0_v0"] = reader[1:] @ (layers[0] - layers[0, :1])
            known["d_accrued"], known["d_dividend_yield"] = 0 * known[""], -known.get("d_rate", known[""])
            slices.append([known[name] for name in ("", *self.schedule.problem.greeks)])
        return np.array(slices[::-1]).swapaxes(0, 1)

    @cached_property
    def _waits(self) -> Callable[[float], Array | None]:
        """For a time before a forward start, the stack that takes values at the start to values at that time."""
        return cache(lambda t: self.over(wait, np.zeros(1)) if (wait := self.schedule.wait(t)) else None)


def repeat(matrix: Array, u: Array, count: int) -> Array:
    """matrix^count·u on stacks, by squaring for as long as that is cheaper than applying it."""
    while count > max(matrix.shape[-1] // 3, 3):
        if count % 2:
            u = product(matrix, u)
        matrix, count = product(matrix, matrix), count // 2
    for _ in range(count):
        u = product(matrix, u)
    return u
