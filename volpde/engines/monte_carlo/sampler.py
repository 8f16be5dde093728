"""Payoffs on batches of paths, and their statistics."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import xlogy

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.engines.monte_carlo.noise import Arrivals, stream
from volpde.engines.monte_carlo.paths import Paths, batch_sizes, walk
from volpde.engines.monte_carlo.scenarios import Scenario
from volpde.engines.monte_carlo.schedule import Schedule, between
from volpde.engines.monte_carlo.underlyings import READERS, PathReader
from volpde.engines.problem import Problem

# Rarer jumps are drawn this often a path and weighted down, which also gives a greek at an intensity of 0.
_FEWEST_JUMPS = 0.25


class Batch(NamedTuple):
    """`payoffs` has a row for each scenario and a column for each path. The rest is for the first scenario."""

    payoffs: Array
    level: Array
    variation: Array
    weights: Array


@dataclass(frozen=True)
class Sampler:
    """How a problem is simulated: about `steps` steps, each then halved `halvings` times.

    With `parity` a call is simulated as a put and a forward. `centre` is a guess at the price: the
    weights of the jumps multiply only the payoff's distance from it.
    """

    problem: Problem
    base: Scenario
    steps: int
    halvings: int = 0
    parity: bool = False
    centre: float = 0.0

    @property
    def expected_jumps(self) -> float:
        """How many jumps are drawn on a path."""
        jumps = self.base.motion.jumps
        return max(jumps.intensity * self.base.accrual.horizon, _FEWEST_JUMPS) if jumps else 0.0

    def reader(self, scenario: Scenario | None = None) -> PathReader:
        """The contract's underlying in `scenario` or the base, with nothing read yet."""
        return READERS.find(self.problem.contract.underlying)(self.problem, scenario or self.base)

    def schedule(self, reader: PathReader | None = None) -> Schedule:
        """The steps of the scenario behind `reader`, which are as many as the base's."""
        reader = reader or self.reader()
        motion, life, accrual = reader.scenario.motion, reader.accrual, self.base.accrual
        edges = life.fixing_times()
        others = [np.array(motion.changes)]
        if not motion.exact:
            waiting = accrual.start / accrual.horizon
            others.append(between(np.array([0, life.start]), math.ceil(self.steps * waiting)))
            others.append(between(edges, math.ceil(self.steps * (1 - waiting) / (len(edges) - 1))))
        elif reader.integrates:
            others.append(between(edges, math.ceil(self.steps / (len(edges) - 1))))
        schedule = Schedule.through(reader.times, np.concatenate(others))
        for _ in range(self.halvings):
            schedule = schedule.halved()
        return schedule

    def batches(self, scenarios: list[Scenario], paths: int, purpose: int, compare: bool = False) -> Iterator[Batch]:
        """`paths` paths from the stream `purpose`. With `compare`, a last row is the base with one halving fewer."""
        for number, size in enumerate(batch_sizes(paths, self.expected_jumps)):
            with np.errstate(over="ignore", invalid="ignore"):
                batch = self._batch(scenarios, size, stream(self.problem.solver.seed, purpose, number), compare)
            if not np.isfinite(batch.payoffs).all():
                raise InputError("the payoff overflows on some paths. Check the parameters and the maturity.", "model")
            yield batch

    def _batch(self, scenarios: list[Scenario], size: int, rng: Generator, compare: bool) -> Batch:
        arrivals = Arrivals.draw(rng, size, self.expected_jumps) if self.expected_jumps else None
        runs = [(self, scenario) for scenario in scenarios]
        runs += [(replace(self, halvings=self.halvings - 1), self.base)] * compare
        readers = {}
        for sampler, scenario in runs:
            reader = self.reader(scenario)
            readers[Paths(scenario.motion, sampler.schedule(reader), size, arrivals)] = reader
        batches = list(readers)
        for paths in walk(batches[: len(scenarios)], rng, batches[-1] if compare else None):
            readers[paths].read(paths)

        counts = np.bincount(arrivals.path, minlength=size) if arrivals else np.zeros(size)
        weights = np.array([self._weights(scenario, counts) for _, scenario in runs])
        payoffs = np.array([self._payoffs(reader) for reader in readers.values()])
        if arrivals:
            payoffs = self.centre + weights * (payoffs - self.centre)
        return Batch(payoffs, readers[batches[0]].level, batches[0].variation, weights[0])

    def _weights(self, scenario: Scenario, counts: Array) -> Array:
        """The likelihood ratio of the scenario's number of jumps to the number drawn."""
        if not scenario.motion.jumps:
            return np.ones_like(counts)
        wanted, drawn = scenario.motion.jumps.intensity * scenario.accrual.horizon, self.expected_jumps
        return np.exp(xlogy(counts, wanted / drawn) + drawn - wanted)

    def _payoffs(self, reader: PathReader) -> Array:
        if self.parity and (forward := reader.forward) is not None:
            return forward - np.minimum(reader.level, self.problem.contract.payoff.kinks[0])
        return reader.payoffs

    def statistics(
        self,
        scenarios: list[Scenario],
        matrix: Array,
        paths: int,
        purpose: int,
        compare: bool = False,
        advance: Callable[[int], None] = lambda _: None,
    ) -> Statistics:
        """Those of each row of `matrix` times the first payoff and the others' excess over it."""
        shift, sums = None, np.zeros((4, len(matrix)))
        for batch in self.batches(scenarios, paths, purpose, compare):
            batch.payoffs[1:] -= batch.payoffs[0]
            samples = matrix @ batch.payoffs
            shift = samples.mean(axis=1) if shift is None else shift
            d = samples - shift[:, None]
            square = d * d
            sums += [power.sum(axis=1) for power in (d, square, square * d, square * square)]
            advance(d.shape[1])
        m1, m2, m3, m4 = sums / paths
        variance, fourth = np.maximum(m2 - m1**2, 0), m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        return Statistics(shift + m1, np.sqrt(variance / (paths - 1)), paths * variance**2 / np.maximum(fourth, 1e-300))


class Statistics(NamedTuple):
    """Means, their standard errors, and (Σd²)²/Σd⁴: on about how many paths each standard error rests."""

    means: Array
    errors: Array
    support: Array
