"""The flow of v over each period between two fixings, weighted by that period's log return R.

E[e^{zR} F(v_end)] = exp(Δt·A_z)F, where

    A_z = ½σ²v ∂vv + (κ(θ − v) + zρσv) ∂v + ½(z² − z)v + z·drift + λ(E[e^{zJ} F(v + Z)] − F).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from volpde.arrays import Array
from volpde.engines.pde.collocation import Line, sensitivities
from volpde.engines.pde.fixings.schedule import Part, Period, Schedule
from volpde.models import Jumps, Model
from volpde.schemes.matrix_exponential import exponential, product


class _Terms(NamedTuple):
    """The stacks in A_z that do not depend on z."""

    generator: Array
    mixed: Array
    """What ρz multiplies."""
    drift: Array
    jumps: Array


@dataclass(frozen=True, eq=False)
class Flows:
    """The periods of `schedule` as matrices on `line`. `blur(z)` multiplies the transform of a jump."""

    schedule: Schedule
    line: Line
    blur: Callable[[Array], Array] = np.ones_like
    _latest: list[tuple[Model, _Terms]] = field(default_factory=list, init=False)

    def over(self, period: Period, z: Array) -> Array:
        """The stack of F ↦ E[e^{z(R − centre)} F(v_end)], of shape (layers, z, v, v). Greeks hold `centre` fixed."""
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
        # Growth fades with the diffusion that holds it in check, or the values at v_max would swamp the rest.
        v = self.line.nodes * np.where(column.real > 1, self.line.fade, 1.0)
        stack[0] += column * (column - 1) / 2 * v * identity
        if part.model.jumps:
            stack[:own] += self._jumps(terms.jumps, column)
            stack[1:own] += terms.drift[1:, None, None, None] * column * identity
        for layer, name in enumerate(schedule.layers[own - 1 :], own):
            stack[layer] = column * (terms.mixed[0] if name == "rho" else identity)
        exponent = part.length * stack
        if "time" in schedule.layers:
            exponent[-1] = part.growth * (stack[0] + terms.drift[0] * column * identity)
        return exponent

    def _terms(self, model: Model) -> _Terms:
        if self._latest and self._latest[0][0] is model:
            return self._latest[0][1]
        line, v, parameters = self.line, self.line.nodes, self.schedule.problem.parameters
        loading = sensitivities(lambda one: one.diffusion(v) * np.sqrt(v) * line.fade, model, parameters)
        terms = _Terms(
            line.generator(model, parameters),
            loading[..., None] * line.first,
            sensitivities(lambda one: np.array(self.schedule.drift(one)), model, parameters),
            sensitivities(lambda one: np.array(one.jumps or ()), model, parameters),
        )
        self._latest[:] = [(model, terms)]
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
