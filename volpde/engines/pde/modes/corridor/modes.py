"""One mode e^{zx} of the log price x at a time: W(t, v) = E[Σ q·e^{z(x − x_t)}], where q is what accrues.

With the A_z of `fixings.flows`, continuous sampling gives W_τ = A_z W + q, and fixings Wᵢ = q + exp(Δt·A_z)Wᵢ₊₁.
Both are solved exactly in time. Vectors have the shape (z, layers, v), and the layers are those of the `Schedule`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.business_time import volatility_weight
from volpde.engines.pde.modes.fixings.flows import Flows
from volpde.engines.pde.modes.fixings.schedule import Period, Piece, Schedule
from volpde.models import Dynamics
from volpde.models.dynamics import sensitivities
from volpde.schemes.kernels.matrix_exponential import exponential, product

# Half of a circle around z = 0, on which Cauchy's formula gives E[R²].
_CIRCLE = 0.25 * np.exp(1j * np.pi * (np.arange(4) + 0.5) / 4)


@dataclass(frozen=True, eq=False)
class Accruals(Schedule):
    """What accrues inside the corridor: `variance` times the squared returns, and `time` times the years."""

    variance: float = 1.0
    time: float = 0.0

    def __post_init__(self) -> None:
        """No model is refused, since x never enters the coefficients."""

    @cached_property
    def rho(self) -> float:
        model = self.problem.model
        pieces = (piece.affine for _, _, piece in model.pieces(self.problem.accrual.horizon))
        is_noisy = any(affine is None or affine.sigma_v for affine in pieces) or "sigma_v" in self.layers
        return model.correlation("the time spent in a corridor") if is_noisy else 0.0

    @cached_property
    def is_still(self) -> bool:
        return False

    def rate(self, model: Dynamics, v: Array) -> Array:
        """q for continuous sampling: v + λE[J²] for variance, and the calendar years in one of the model's for time."""
        jumps = model.jumps.intensity * model.jumps.mean_square if model.jumps else 0.0
        return self.variance * (v + jumps) + self.time * volatility_weight(model) ** 2

    def stretch(self, begin: float, end: float) -> Period:
        """The pieces between two times, with all of their drift. Only the first shrinks as time passes."""
        problem, parts = self.problem, []
        times, carried = problem.accrual.forwards or ((0.0, end), (0.0, problem.carry * end))
        slack = 1e-10 * problem.accrual.horizon
        for early, late in pairwise([begin, *(t for t in times if begin + slack < t < end - slack), end]):
            for a, b, model in problem.model.pieces(late, early) if late - early > slack else ():
                growth = np.diff(np.interp([a, b], times, carried))[0]
                parts.append(
                    Piece(model, b - a, -float(a == begin), growth + (self.drift(model) - problem.carry) * (b - a))
                )
        return tuple(parts)


class Modes(Flows):
    """The modes on one axis."""

    schedule: Accruals

    def continuous(self, z: Array, times: Sequence[float], extra: Array) -> Array:
        """W at each of `times`, in years from today. `extra` is what each mode adds to q, as a stack over z."""
        schedule, accrual, n = self.schedule, self.schedule.problem.accrual, self.axis.count
        layers = self.shape[0] - ("time" in schedule.layers)
        u = np.zeros((layers, len(z), n + 1, 1), dtype=complex)
        u[0, :, -1] = 1.0
        found, latest = {}, None
        for late, early in pairwise(sorted({*times, max(accrual.start, times[0]), accrual.horizon}, reverse=True)):
            for part in schedule.stretch(early, late)[::-1]:
                key = (
                    part.model,
                    round(part.length / accrual.horizon, 12),
                    early >= accrual.start,
                    round(part.shift, 13),
                )
                if key != latest:
                    exponent = np.zeros((layers, len(z), n + 1, n + 1), dtype=complex)
                    exponent[..., :n, :n] = self._exponent(part, z)[:layers]
                    exponent[..., :n, n] = self._rate(part.model)[:layers, None]
                    exponent[: len(extra), :, :n, n] += extra[..., None]
                    exponent[..., :n, n] *= key[2] * part.length
                    flow, generator, latest = exponential(exponent), exponent[0] / part.length, key
                u = product(flow, u)
            found[early] = np.concatenate([u, -(generator @ u[0])[None]]) if "time" in schedule.layers else u
        return np.array([found[t][..., :n, 0].swapaxes(0, 1) for t in times])

    def _rate(self, model: Dynamics) -> Array:
        """The stack of q."""
        rate, schedule = np.zeros(self.shape[:2]), self.schedule
        stack = sensitivities(lambda one: schedule.rate(one, np.zeros(1)), model, schedule.problem.parameters)
        rate[: len(stack)] = stack
        rate[0] += schedule.variance * self.axis.nodes
        return rate

    def term(self, period: Period) -> Array:
        """The stack of q for one return: E[R² | v], and for time 1."""
        schedule = self.schedule
        if schedule.problem.accrual.return_type == "simple":
            z, weights, constant = np.array([1.0, 2.0]), np.array([-2.0, 1.0]), 1.0
        else:
            z, weights, constant = _CIRCLE, 2 / _CIRCLE**2 / len(_CIRCLE), 0.0
        term = (weights * np.exp(z * schedule.centre) @ self.over(period, z).sum(axis=-1)).real
        term[0] += constant
        term *= schedule.variance
        term[0] += schedule.time
        return np.asarray(term)

    def tilted(self, period: Period, z: Array, radius: float) -> Array:
        """The stacks of E[q·e^{zR} | v] for one return. Cauchy's formula, on a circle of that radius, gives the R²."""
        schedule = self.schedule
        if not schedule.variance:
            shifts, weights = np.zeros(1), np.array([schedule.time])
        elif schedule.problem.accrual.return_type == "simple":
            shifts, weights = np.arange(3.0), schedule.variance * np.array([1, -2, 1]) + schedule.time * np.eye(3)[0]
        else:
            shifts = radius * np.exp(0.5j * np.pi * (np.arange(4) + 0.5))
            weights = (2 * schedule.variance / shifts**2 + schedule.time) / len(shifts)
        each = (
            self.over(period, z + shift).sum(axis=-1) * (weight * np.exp((z + shift) * schedule.centre))[:, None]
            for shift, weight in zip(shifts, weights, strict=True)
        )
        return np.asarray(sum(each)).swapaxes(0, 1)

    def discrete(self, z: Array, times: Sequence[float], term: Callable[[Period], Array]) -> Array:
        """W at each of `times`, less a return that starts then, whose first close is known."""
        schedule, n = self.schedule, self.axis.count

        def step(period: Period) -> Array:
            matrix = np.zeros((len(z), self.shape[0], n + 1, n + 1), dtype=complex)
            matrix[..., :n, :n] = (self.over(period, z) * np.exp(z * schedule.centre)[:, None, None]).swapaxes(0, 1)
            matrix[..., :n, n], matrix[:, 0, n, n] = term(period), 1.0
            return matrix

        u = np.zeros((len(z), self.shape[0], n + 1), dtype=complex)
        u[:, 0, n] = 1.0
        found, stops = [], schedule.stops(times)
        for t, done, vector in zip(times[::-1], stops, self.backwards(step, u, stops), strict=True):
            wait = schedule.stretch(t, schedule.problem.accrual.start)
            modes = self._timed(vector[..., :n] - (0.0 if wait else term(self._period(done))), done, bool(wait))
            if wait:
                modes = product(self.over(wait, z), modes.swapaxes(0, 1)[..., None])[..., 0].swapaxes(0, 1)
            found.append(modes)
        return np.array(found[::-1])

    def first(self, times: Sequence[float], term: Callable[[Period], Array]) -> Array:
        """What `discrete` leaves out, with times before the axes of `term`."""
        schedule, start = self.schedule, self.schedule.problem.accrual.start
        each = zip(times, schedule.stops(times)[::-1], strict=True)
        return np.array(
            [self._timed(term(self._period(n)), n, False) * (not schedule.stretch(t, start)) for t, n in each]
        )

    def _period(self, done: int) -> Period:
        ends = np.cumsum([count for _, count in self.schedule.runs])
        return self.schedule.runs[int(np.searchsorted(ends, done, side="right"))][0]

    def _timed(self, stack: Array, done: int, is_waiting: bool) -> Array:
        """The layer of time is for all returns sharing it. Before a forward start none of them feels it pass."""
        stack = stack.copy()
        if "time" in self.schedule.layers:
            stack[..., -1, :] *= 0.0 if is_waiting else 1 / self.schedule.time_share(done)
        return stack
