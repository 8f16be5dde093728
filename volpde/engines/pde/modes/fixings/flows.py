"""The flow of v over each period between two fixings, weighted by that period's log return R.

E[e^{zR} F(v_end)] = exp(Δt·A_z)F, where

    A_z = ½σ²v ∂vv + (κ(θ − v) + zρσv) ∂v + ½(z² − z)v + z·drift + λ(E[e^{zJ} F(v + Z)] − F).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.fixings.powers import march
from volpde.engines.pde.modes.fixings.schedule import Period, Piece, Schedule
from volpde.models import Dynamics, Jumps
from volpde.models.dynamics import sensitivities
from volpde.schemes.kernels.matrix_exponential import exponential, product

_BATCH_ENTRIES = 4000
# A period on a curve passes through a few models, which its neighbours share.
_KEPT_MODELS = 4
# A day, a midweek holiday, a weekend and a long one, and a few that occur once.
_KEPT_KINDS = 6


class _Terms(NamedTuple):
    """The stacks in A_z that do not depend on z."""

    generator: Array
    mixed: Array
    """What ρz multiplies."""
    drift: Array
    jumps: Array


@dataclass(frozen=True, eq=False)
class Flows:
    """The periods of `schedule` as matrices on `axis`. `blur(z)` multiplies the transform of a jump."""

    schedule: Schedule
    axis: ChebyshevAxis
    blur: Callable[[Array], Array] = np.ones_like
    _latest: dict[int, tuple[Dynamics, _Terms]] = field(default_factory=dict, init=False)
    _waiting: dict[bytes, dict[int, Array]] = field(default_factory=dict, init=False)
    _readers: Workspace = field(default_factory=Workspace, init=False)

    @cached_property
    def _identity(self) -> Array:
        """Where v stands still every matrix is diagonal, and is held as one column."""
        return np.ones((self.axis.count, 1)) if self.schedule.is_still else np.eye(self.axis.count)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of one stack of matrices."""
        return (1 + len(self.schedule.layers), *self._identity.shape)

    def over(self, period: Period, z: Array) -> Array:
        """The stack of F ↦ E[e^{z(R − centre)} F(v_end)], of shape (layers, z, v, v). Greeks hold `centre` fixed."""
        if self.schedule.is_still:
            stack = np.sum([self._exponent(part, z) for part in period], axis=0)
            stack[0] = np.exp(stack[0])
            stack[1:] *= stack[0]
            return np.asarray(stack)
        if self.schedule.multiples and id(period) in self.schedule.places:
            flow = self._of_whole_days(self.schedule.places[id(period)], z)
        else:
            flow = reduce(product, (self._flow(part, z) for part in period))
        if z[0] == 0:
            # Probabilities sum to 1, and rounding there would build up over the fixings.
            diagonal = np.arange(self.axis.count)
            flow[:, 0, diagonal, diagonal] -= flow[:, 0].sum(axis=-1) - np.eye(len(flow), 1)
        return flow

    def _of_whole_days(self, kind: int, z: Array) -> Array:
        """A weekend's flow is a power of a day's. The other kinds are asked for next, so they are kept until then."""
        if kind not in self._waiting.get(key := z.tobytes(), {}):
            counts = self.schedule.multiples
            powers = [self._flow(self.schedule.periods[counts.index(1)][0], z)]
            while len(powers) < max(counts):
                powers.append(product(powers[-1], powers[0]))
            self._waiting[key] = {k: powers[count - 1] * self._extra_drift(k, z) for k, count in enumerate(counts)}
        return self._waiting[key].pop(kind)

    def _extra_drift(self, kind: int, z: Array) -> Array:
        """What multiplies that power, since every period's return is measured from the same centre."""
        counts, periods = self.schedule.multiples, self.schedule.periods
        shift = periods[kind][0].shift - counts[kind] * periods[counts.index(1)][0].shift
        return np.exp(shift * z)[:, None, None]

    def _flow(self, part: Piece, z: Array) -> Array:
        """A derivative that commutes with the exponent, as one in time or a plain number does, needs no exponential."""
        stack = self._exponent(part, z)
        if len(stack) == 1:
            return exponential(stack)
        commutes = (stack == stack[..., :1, :1] * self._identity).all(axis=(1, 2, 3))
        commutes[-1] |= "time" in self.schedule.layers
        commutes[0] = False
        stack[~commutes] = exponential(stack[~commutes])
        stack[commutes] = stack[commutes] @ stack[0]
        return stack

    def pulled_back(self, z: Array, gradients: Sequence[Array], known: Callable[[int], Array]) -> Array:
        """Each layer's Re Σ tr(gradient·∂flow) over `z` and the kinds of period, whose flows at `z` are `known`."""
        periods, counts = self.schedule.periods, self.schedule.multiples
        if not counts:
            return np.asarray(
                sum(self._pulled(part, z, each) for (part,), each in zip(periods, gradients, strict=True))
            )
        day = counts.index(1)
        flow, total = known(day), np.zeros_like(gradients[0])
        for kind, count in enumerate(counts):
            total += reduce(product, [np.array([flow, gradients[kind] * self._extra_drift(kind, z)])] * count)[1]
        return self._pulled(periods[day][0], z, total)

    def _pulled(self, part: Piece, z: Array, gradients: Array) -> Array:
        """The same for one piece. It takes one derivative of the exponential for all the layers."""
        exponents, inner = self.plain._exponent(part, z)[0], np.empty_like(gradients)
        sizes = np.abs(gradients).max(axis=(1, 2), keepdims=True) + 1e-300
        batch = max(_BATCH_ENTRIES // exponents[0].size, 1)
        for first in range(0, len(z), batch):
            some = slice(first, first + batch)
            inner[some] = exponential(np.array([exponents[some], gradients[some] / sizes[some]]))[1] * sizes[some]
        return np.asarray(self._exponent(part, z, inner.swapaxes(1, 2).copy())[1:].real.sum(axis=(1, 2, 3)))

    @cached_property
    def plain(self) -> Flows:
        """The same flows without layers."""
        return replace(self, schedule=Schedule(replace(self.schedule.problem, greeks=())))

    def _exponent(self, part: Piece, z: Array, against: Array | None = None) -> Array:
        """The stack of Δt·A_z, or the sums of its entries times those of a matrix for each z, as 1 × 1 matrices."""
        schedule, terms = self.schedule, self._terms(part.model)

        def seen(stack: Array) -> Array:
            if against is None:
                return stack[:, None]
            return np.asarray(stack.reshape(len(stack), -1) @ against.reshape(len(z), -1).T)[..., None, None]

        own, column, identity = len(terms.generator), z[:, None, None], seen(self._identity[None])[0]
        stack = np.zeros((1 + len(schedule.layers), len(z), *identity.shape[1:]), dtype=z.dtype)
        mixed = seen(terms.mixed)
        np.multiply(schedule.rho * column, mixed, out=stack[:own])
        stack[:own] += seen(terms.generator)
        # Growth fades with the diffusion that holds it in check, or the values at v_max would swamp the rest.
        v, faded = seen(np.array([self.axis.nodes, self.axis.nodes * self.axis.fade])[..., None] * self._identity)
        stack[0] += column * (column - 1) / 2 * v
        if z.real.max() > 1:
            stack[0] += (column.real > 1) * column.real * (column.real - 1) / 2 * (faded - v)
        if part.model.jumps:
            jumps, numbers = self._jumps(terms.jumps, column), np.zeros((own, *column.shape), dtype=z.dtype)
            numbers[1:] = terms.drift[1:, None, None, None] * column
            if jumps.shape[-2] == 1:
                numbers += jumps
            else:
                stack[:own] += jumps if against is None else (jumps * against).sum(axis=(2, 3), keepdims=True)
            stack[:own] += numbers * identity
        for layer, name in enumerate(schedule.layers[own - 1 :], own):
            stack[layer] = column * (mixed[0] if name == "rho" else identity)
        passing = part.growth * (stack[0] + terms.drift[0] * column * identity) if "time" in schedule.layers else None
        stack *= part.length
        if part.shift:
            stack[0] += part.shift * column * identity
        if passing is not None:
            stack[-1] = passing
        return stack

    def _terms(self, model: Dynamics) -> _Terms:
        if id(model) in self._latest:
            return self._latest[id(model)][1]
        axis, v, parameters = self.axis, self.axis.nodes, self.schedule.problem.parameters

        def formulas(one: Dynamics) -> Array:
            return np.append(one.diffusion(v) * np.sqrt(v) * axis.fade, (self.schedule.drift(one), *(one.jumps or ())))

        loading, drift, jumps = np.split(sensitivities(formulas, model, parameters), [len(v), len(v) + 1], axis=1)
        nothing = np.zeros((len(loading), *self._identity.shape))
        terms = _Terms(
            nothing if self.schedule.is_still else axis.generator(model, parameters),
            nothing if self.schedule.is_still else loading[..., None] * axis.first,
            drift[:, 0],
            jumps,
        )
        if len(self._latest) >= _KEPT_MODELS:
            del self._latest[next(iter(self._latest))]
        self._latest[id(model)] = model, terms
        return terms

    def _jumps(self, laws: Array, z: Array) -> Array:
        """The stack of λ(E[e^{zJ} F(v + Z)] − F), from that of the fields of `Jumps`. It is 1 × 1 if v never jumps."""
        jumps, axis, lifts = Jumps(*laws[0]), self.axis, any(Jumps(*law).variance_mean for law in laws)
        identity = self._identity if lifts else np.ones((1, 1))
        lift = axis.jump(jumps.variance_mean, jumps.coupling * z[:, 0, 0]) if lifts else identity
        moved = np.exp(z * jumps.mean + (z * jumps.std) ** 2 / 2) * self.blur(z) * lift
        stack = np.zeros((len(laws), *moved.shape), dtype=moved.dtype)
        stack[0] = jumps.intensity * (moved - identity)
        for layer in 1 + np.flatnonzero(laws[1:].any(axis=1)):
            d = Jumps(*laws[layer])
            change = z * (d.mean + z * jumps.std * d.std) * moved
            if lifts and (d.variance_mean or d.coupling):
                tilt = z * (d.coupling * jumps.variance_mean + jumps.coupling * d.variance_mean)
                change += moved @ (tilt * lift + d.variance_mean * axis.rise @ lift)
            stack[layer] = d.intensity * (moved - identity) + jumps.intensity * change
        return stack

    def backwards(self, step: Callable[[Period], Array], u: Array, stops: Sequence[int] = (0,)) -> Iterator[Array]:
        """From `u` at maturity, yield it just after each of the falling numbers of returns in `stops`.

        `u` and the matrices `step(period)` are laid out as in `powers`.
        """
        left, pending, recent = self.schedule.returns, list(stops), Workspace()
        for period, count in reversed(self.schedule.runs):
            if not pending:
                return
            first = left - count
            inside, pending = [n for n in pending if n >= first], [n for n in pending if n < first]
            marks = [left, *inside, *[first] * bool(pending)]
            matrix = recent.fetch("step", id(period), partial(step, period), keep=_KEPT_KINDS)
            found = march(matrix, u, [late - early for late, early in pairwise(marks)])
            yield from found[: len(inside)]
            u, left = found[-1], first

    def total(self, gain: Callable[[Period], tuple[Array, Array]], stops: Sequence[int] = (0,)) -> Iterator[Array]:
        """The expected sum over the periods to come, where `gain(period)` is its flow at z = 0 and its term's stack."""
        count, layers = self.axis.count, 1 + len(self.schedule.layers)

        def step(period: Period) -> Array:
            matrix, (flow, term) = np.zeros((1, layers, count + 1, count + 1)), gain(period)
            matrix[0, :, :-1, :-1] = flow * np.eye(count) if self.schedule.is_still else flow
            matrix[0, :, :-1, -1], matrix[0, 0, -1, -1] = term, 1.0
            return matrix

        u = np.zeros((1, layers, count + 1))
        u[0, 0, -1] = 1.0
        return (sums[..., :-1] for sums in self.backwards(step, u, stops))

    def read(self, stacks: Iterable[Array], times: Sequence[float], v: Array | None = None) -> Array:
        """The value and the greeks, of shape (quantities, times, v, cases), from the vectors at the `stops` of `times`.

        d_accrued is left 0. Without `v` they are on the nodes, where d_v0 and d_v0_v0 are left 0 too.
        """
        names = ("", *(f"d_{name}" for name in self.schedule.layers))
        slices = []
        for t, vector in zip(times[::-1], stacks, strict=True):
            wait, u = self.waits(t), vector.transpose(1, 2, 0)
            if "time" in self.schedule.layers:
                # The layer is for all returns sharing the time. Before a forward start none of them feels it pass.
                scale = 1 / self.schedule.time_share(*self.schedule.stops([t])) if wait is None else 0.0
                u = np.concatenate([u[:-1], scale * u[-1:]])
            if wait is not None and not self.schedule.is_still:
                u = product(wait[:, 0], u)
            known = dict(zip(names, u, strict=True)) | dict.fromkeys(("d_v0", "d_v0_v0", "d_accrued"), 0 * u[0])
            known["d_dividend_yield"] = -known.get("d_rate", u[0])
            slices.append([known[name] for name in ("", *self.schedule.problem.greeks)])
        nodal = np.array(slices[::-1]).swapaxes(0, 1)
        return nodal if v is None else self.interpolated(nodal, v)

    def interpolated(self, nodal: Array, v: Array, filtered: Array | None = None) -> Array:
        """What `read` gives on the nodes, or anything linear in it, at the points `v`.

        d_v0_v0 leaves out the share `filtered` of the value's ripple.
        """
        orders = [{"d_v0": 1, "d_v0_v0": 2}.get(name, 0) for name in ("", *self.schedule.problem.greeks)]
        # A derivative keeps more digits without the constant.
        reader = self._readers.fetch("reader", v.tobytes(), lambda: self.axis.reader(v), keep=1)
        varying = nodal[0] - nodal[0, :, :1]
        smooth = varying if filtered is None else varying - filtered * (self.axis.ripple @ varying)
        values = np.empty((*nodal.shape[:2], reader.shape[1], nodal.shape[3]), dtype=nodal.dtype)
        for order, rows, out in zip(orders, nodal, values, strict=True):
            np.matmul(reader[order], (rows, varying, smooth)[order], out=out)
        return values

    @cached_property
    def waits(self) -> Callable[[float], Array | None]:
        """For a time before a forward start, the stack that takes values at the start to values at that time."""
        return cache(lambda t: self.over(wait, np.zeros(1)) if (wait := self.schedule.wait(t)) else None)
