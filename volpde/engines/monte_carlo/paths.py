"""A batch of paths of the variance, the quadratic variation and the asset, advanced a step at a time."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.engines.monte_carlo.noise import Arrivals, draw
from volpde.engines.monte_carlo.schedule import Schedule
from volpde.engines.monte_carlo.splitting import splitting_step
from volpde.engines.monte_carlo.square_root import square_root_step
from volpde.engines.polynomial import square_root_law
from volpde.models import Dynamics, Jumps, Reversion

MAX_WORK = 1e10


@dataclass(frozen=True)
class Motion:
    """What moves the paths. `models[k]` holds from `changes[k − 1]` on, and E[S_t] = S_0·e^{growth·t}.

    A `growth` of None leaves the asset out. `laws` has the constants of each model if v can be drawn from its
    exact law, and is empty otherwise. On curves the log of the forward is ahead of growth·t by `lead`: times, and
    the amounts at them.
    """

    models: tuple[Dynamics, ...]
    laws: tuple[Reversion, ...]
    changes: tuple[float, ...]
    v0: float
    growth: float | None = None
    lead: tuple[tuple[float, ...], tuple[float, ...]] = ((0.0,), (0.0,))

    @classmethod
    def of(cls, model: Dynamics, horizon: float, growth: float | None = None) -> Motion:
        starts, _, models = zip(*model.pieces(horizon), strict=True)
        if any(piece.jumps != models[0].jumps for piece in models):
            raise InputError("jumps that change in time cannot be simulated. Keep their parameters constant.", "model")
        if growth is not None:
            model.correlation("the law of the asset's returns")
        laws = tuple(filter(None, map(square_root_law, models)))
        return cls(models, laws if len(laws) == len(models) else (), starts[1:], model.factors[0].start, growth)

    @property
    def exact(self) -> bool:
        return bool(self.laws)

    @property
    def jumps(self) -> Jumps | None:
        return self.models[0].jumps


class Paths:
    """`v`, the quadratic `variation` since time 0 and `log_price`, ln(S/S_0), after `step` steps of a schedule."""

    def __init__(self, motion: Motion, schedule: Schedule, size: int, arrivals: Arrivals | None = None) -> None:
        self.motion, self.schedule, self.step = motion, schedule, 0
        self.v, self.variation, self.log_price = np.full(size, motion.v0), np.zeros(size), np.zeros(size)
        self._arrivals, self._beyond_square = arrivals, np.zeros(size)
        self.jumped = np.zeros(size)
        """The part of `variation` that is the squares of jumps."""
        self._leads = np.diff(np.interp(schedule.times, *motion.lead))
        if arrivals is not None:
            self._passed = np.searchsorted(arrivals.fraction, schedule.times / schedule.times[-1])

    @property
    def mark(self) -> int:
        """The number of the reading that is due now, or −1."""
        return int(self.schedule.marks[self.step])

    @property
    def gains(self) -> Array:
        """∫dS/S: the gains of one unit of money kept in the asset at all times."""
        return self.log_price + self.variation / 2 + self._beyond_square

    def advance(self, noise: Array) -> None:
        """Take the next step. The arrays are replaced, so that those of an earlier step can be kept."""
        start, end = self.schedule.times[self.step : self.step + 2]
        self.step += 1
        if (h := end - start) <= 0:
            return
        piece = bisect_right(self.motion.changes, (start + end) / 2)
        model, law = self.motion.models[piece], self.motion.laws[piece] if self.motion.exact else None
        moves = square_root_step(law, self.v, h, noise) if law else splitting_step(model, self.v, start, h, noise[0])
        self.v, integral, shock = moves
        self.variation = self.variation + integral
        growth, jumps = self.motion.growth, self.motion.jumps
        if jumps and self._arrivals is not None:
            extra = self._jump(law, jumps, self._arrivals)
            integral, shock = integral + extra[0], shock + extra[1]
        if growth is not None:
            rho, drift = model.rho or 0.0, growth - (jumps.compensation if jumps else 0.0)
            independent = np.sqrt((1 - rho**2) * integral) * noise[-1]
            gain = drift * h + self._leads[self.step - 1]
            self.log_price = self.log_price + (gain - integral / 2 + rho * shock + independent)

    def _jump(self, law: Reversion | None, jumps: Jumps, arrivals: Arrivals) -> Sequence[Array | float]:
        """Apply the jumps of the step just taken, and return what they add to its ∫v dt and ∫√v dW."""
        due = slice(*self._passed[self.step - 1 : self.step + 1])

        def by_path(values: Array) -> Array:
            return np.bincount(arrivals.path[due], values, self.v.size)

        rise = jumps.variance_mean * arrivals.exponential[due]
        sizes = jumps.mean + jumps.coupling * rise + jumps.std * arrivals.normal[due]
        squares = by_path(sizes**2)
        self.variation, self.jumped = self.variation + squares, self.jumped + squares
        self.log_price = self.log_price + by_path(sizes)
        if self.motion.growth is not None:
            self._beyond_square = self._beyond_square + by_path(np.expm1(sizes) - sizes - sizes**2 / 2)
        if not (jumps.variance_mean and rise.size):
            return 0.0, 0.0
        times = self.schedule.times
        left = np.maximum(times[self.step] - arrivals.fraction[due] * times[-1], 1e-300)
        if law:
            # Square-root processes add up, so a jump lives on as one of its own, without inflow.
            remains, integral, shock = square_root_step(law._replace(theta=0), rise, left, arrivals.noise[:, due])
        else:
            remains, integral, shock = rise, rise * left, np.sqrt(rise * left) * arrivals.noise[-1, due]
        self.v = self.v + by_path(remains)
        self.variation = self.variation + by_path(integral)
        return by_path(integral), by_path(shock)


def walk(batches: Sequence[Paths], rng: Generator, coarse: Paths | None = None) -> Iterator[Paths]:
    """Advance `batches` to the end on the same noise, yielding each whenever a reading is due.

    `coarse` takes one step for every two of theirs, along the same Brownian paths.
    """
    first, earlier = batches[0], np.zeros(())
    for step in range(first.schedule.steps):
        noise = draw(rng, first.v.size, first.motion.exact, first.motion.growth is not None)
        moves = [(paths, noise) for paths in batches]
        if coarse and step % 2:
            moves.append((coarse, (earlier + noise) / math.sqrt(2)))
        earlier = noise
        for paths, draws in moves:
            paths.advance(draws)
            if paths.mark >= 0:
                yield paths


def batch_sizes(paths: int, expected_jumps: float = 0.0) -> list[int]:
    """Batches that stay in the processor's cache, and hold a bounded number of jumps."""
    size = int(min(8192, max(1, 500_000 / max(expected_jumps, 1))))
    return [min(size, paths - done) for done in range(0, paths, size)]


def check_work(paths: int, steps: float, field: str) -> float:
    """paths × steps, refused past `MAX_WORK`."""
    if (work := paths * steps) > MAX_WORK:
        raise InputError(
            f"{paths:,} paths make {work:.2g} steps and jumps in all, past the limit of {MAX_WORK:.0e}. Give at most"
            f" {int(MAX_WORK / steps):,}.",
            field,
        )
    return work
