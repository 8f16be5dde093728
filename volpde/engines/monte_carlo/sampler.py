"""Payoffs on batches of paths, and their statistics."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import xlogy

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.engines.controls import Control
from volpde.engines.monte_carlo.noise import Arrivals, stream
from volpde.engines.monte_carlo.paths import Paths, batch_sizes, walk
from volpde.engines.monte_carlo.scenarios import Scenario
from volpde.engines.monte_carlo.schedule import Schedule, between
from volpde.engines.monte_carlo.underlyings import READERS, PathReader
from volpde.engines.problem import Problem

# Rarer jumps are drawn this often a path and weighted down, which also gives a greek at an intensity of 0.
_FEWEST_JUMPS = 0.25


class Batch(NamedTuple):
    """`payoffs` and `controls` have a row for each scenario and a column for each path. The rest is for the first."""

    payoffs: Array
    level: Array
    variation: Array
    weights: Array
    controls: Array | None = None


@dataclass(frozen=True)
class Sampler:
    """How a problem is simulated: about `steps` steps, each then halved `halvings` times.

    With `parity` a call is simulated as a put and a forward. `centre` is a guess at the price: the
    weights of the jumps multiply only the payoff's distance from it. A `control` is read on the same paths.
    """

    problem: Problem
    base: Scenario
    steps: int
    halvings: int = 0
    parity: bool = False
    centre: float = 0.0
    control: Control | None = None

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
        batches, seconds = list(readers), {paths: self._second_reader(reader) for paths, reader in readers.items()}
        for paths in walk(batches[: len(scenarios)], rng, batches[-1] if compare else None):
            readers[paths].read(paths)
            if second := seconds[paths]:
                second.read(paths)

        counts = np.bincount(arrivals.path, minlength=size) if arrivals else np.zeros(size)
        weights = np.array([self._weights(scenario, counts) for _, scenario in runs])

        def weighted(rows: list[Array]) -> Array:
            return self.centre + weights * (np.array(rows) - self.centre) if arrivals else np.array(rows)

        payoffs, controls = weighted([self._payoffs(reader) for reader in readers.values()]), None
        if self.control:
            claim = self.control.problem
            controls = weighted([(seconds[paths] or _paying(readers[paths], claim)).payoffs for paths in batches])
        return Batch(payoffs, readers[batches[0]].level, batches[0].variation, weights[0], controls)

    def _second_reader(self, own: PathReader) -> PathReader | None:
        """The control's underlying, to be read at the times of `own`; None where `own` reads the same."""
        if self.control is None:
            return None
        claim, life = self.control.problem, self.control.life(own.accrual)
        if life == own.accrual and claim.contract.underlying == self.problem.contract.underlying:
            return None
        return READERS.find(claim.contract.underlying)(claim, replace(own.scenario, accrual=life))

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
        self, scenarios: list[Scenario], matrix: Array, paths: int, purpose: int, compare: bool = False
    ) -> Statistics:
        """Those of the figures that `matrix` makes of the payoffs."""
        batches = self.batches(scenarios, paths, purpose, compare)
        return Statistics.of(combined(matrix, batch.payoffs) for batch in batches)


def _paying(reader: PathReader, claim: Problem) -> PathReader:
    """What `reader` has read, under the terms of another claim."""
    other = copy(reader)
    other.problem = claim
    return other


def combined(matrix: Array, payoffs: Array) -> Array:
    """Each row of `matrix` times the first of the `payoffs` and the others' excess over it, which overwrites them."""
    payoffs[1:] -= payoffs[0]
    return matrix @ payoffs


class Statistics(NamedTuple):
    """Means, their standard errors, and (Σd²)²/Σd⁴: on about how many paths each standard error rests."""

    means: Array
    errors: Array
    support: Array

    @classmethod
    def of(cls, batches: Iterable[Array]) -> Statistics:
        """From batches of samples, with a row for each figure and a column for each path."""
        shift, sums, paths = None, np.zeros(()), 0
        for samples in batches:
            shift = samples.mean(axis=1) if shift is None else shift
            d = samples - shift[:, None]
            square, paths = d * d, paths + d.shape[1]
            sums = sums + [power.sum(axis=1) for power in (d, square, square * d, square * square)]
        m1, m2, m3, m4 = sums / paths
        variance, fourth = np.maximum(m2 - m1**2, 0), m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        return cls(shift + m1, np.sqrt(variance / (paths - 1)), paths * variance**2 / np.maximum(fourth, 1e-300))
