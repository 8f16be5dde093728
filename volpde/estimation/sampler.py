"""Markov chains over the parameters and the path of variance."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde.estimation.kernels import Guide, Observations, jump_odds, log_likelihood, sweep, transport
from volpde.estimation.parameters import Parameters, decode, starting_point

CHAINS = 4
_ACCEPTANCE = 0.25
# The shares of the warm-up after each of which the proposals and the guides are fitted again.
_WINDOWS = (0.04, 0.04, 0.04, 0.08, 0.1, 0.15, 0.25, 0.3)
# Draws between two reports of progress, which is also how long an interruption waits.
_BATCH = 25
_PATHS_KEPT = 250


class Draws(NamedTuple):
    """Each parameter and the last day's variance, `v0`, by chain and draw; some paths; each day's odds of a jump."""

    parameters: dict[str, Array]
    paths: Array
    jump_probability: Array


class _Chain:
    """A draw moves each day's variance, and then the parameters many times, with the path in tow."""

    def __init__(self, model: str, seen: Observations, kappa: float | None, seed: np.random.SeedSequence) -> None:
        self.seen, self.random = seen, np.random.default_rng(seed)
        self.point, steps = starting_point(model, seen.levels, kappa, self.random)
        self.root, self.scale = np.diag(steps)[:, steps > 0], 0.5
        self.drawn, self.log_prior = decode(self.point)  # type: ignore[misc]
        self.path = np.maximum(seen.levels - self.drawn.floor, seen.levels / 10) / self.drawn.slope
        self.guide = Guide(self.drawn.slope * self.path, np.zeros_like(seen.levels))
        self.begin(1)

    def begin(self, stride: int) -> None:
        """Forget the draws so far, and from here on keep one path in `stride`."""
        self.stride = stride
        self.points: list[Array] = []
        self.rows: list[tuple[float, ...]] = []
        self.paths: list[Array] = []
        self.levels, self.slack, self.jumps = np.zeros((3, len(self.path)))

    def advance(self, draws: int, is_tuning: bool) -> None:
        days = len(self.path)
        for _ in range(draws):
            for pull in (0.0, 1.0):
                noise = self.random.standard_normal(days), self.random.standard_exponential(days)
                sweep(self.drawn, self.seen, self.guide, self.path, pull, *noise)
            accepted = self._move_parameters()
            probabilities, misses = jump_odds(self.drawn, self.seen, self.guide, self.path)
            self.jumps += probabilities
            if is_tuning:
                self.scale *= math.exp((accepted - _ACCEPTANCE) / math.sqrt(1 + len(self.rows) / 4))
                self.points.append(self.point)
                self.levels += self.drawn.slope * self.path
                self.slack += probabilities * misses
            elif len(self.rows) % self.stride == 0:
                self.paths.append(self.path.copy())
            self.rows.append((*self.drawn, self.path[-1]))

    def _move_parameters(self) -> float:
        """Random-walk Metropolis at fixed shocks. Returns the share of the steps that were taken."""
        seen, guide, size = self.seen, self.guide, self.root.shape[1]
        shocks, trial = np.empty_like(self.path), np.empty_like(self.path)
        density = self.log_prior + transport(self.drawn, seen, guide, self.path, shocks, False)
        density += log_likelihood(self.drawn, seen, self.path)
        steps, taken = self.scale * self.random.standard_normal((2 * size, size)) @ self.root.T, 0
        for step, allowance in zip(steps, self.random.standard_exponential(len(steps)), strict=True):
            if (decoded := decode(point := self.point + step)) is None:
                continue
            drawn, log_prior = decoded
            proposed = log_prior + transport(drawn, seen, guide, trial, shocks, True)
            proposed += log_likelihood(drawn, seen, trial)
            if proposed > density - allowance:
                self.point, self.drawn, self.log_prior, density = point, drawn, log_prior, proposed
                self.path, trial, taken = trial, self.path, taken + 1
        return taken / len(steps)


def _refit(chains: list[_Chain]) -> None:
    """Shape the steps like the scatter within the chains, and guide each by its own mean path."""
    is_free = chains[0].root.any(axis=1)
    scatter = np.mean([np.cov(np.transpose(chain.points)) for chain in chains], axis=0)
    former = np.mean([chain.scale**2 * chain.root @ chain.root.T for chain in chains], axis=0)
    # A little of the former steps keeps a short window from losing a direction.
    root = np.zeros_like(chains[0].root)
    root[is_free] = np.linalg.cholesky((scatter + 0.05 * former)[np.ix_(is_free, is_free)])
    for chain in chains:
        chain.root, chain.scale = root, 2 / math.sqrt(is_free.sum())
        chain.guide = Guide(chain.levels / len(chain.rows), chain.slack / len(chain.rows))


def stages(draws: int) -> list[int]:
    """The draws of each chain in each window of the warm-up, in one that tunes the steps' size alone, and after."""
    return [*(max(round(share * draws / 2), 4) for share in _WINDOWS), max(draws // 50, 4), draws]


def _batches(draws: int) -> Iterator[int]:
    return (min(_BATCH, draws - done) for done in range(0, draws, _BATCH))


def sample(
    model: str, seen: Observations, kappa: float | None, draws: int, seed: int, advance: Callable[[int], None]
) -> Draws:
    """Run the chains, each on random numbers of its own, so that the number of threads changes nothing."""
    chains = [_Chain(model, seen, kappa, child) for child in np.random.SeedSequence(seed).spawn(CHAINS)]
    lengths = stages(draws)
    with ThreadPoolExecutor(min(CHAINS, os.cpu_count() or 1)) as pool:
        for stage, length in enumerate(lengths):
            for chain in chains:
                chain.begin(math.ceil(length / _PATHS_KEPT))
            for batch in _batches(length):
                for job in [pool.submit(chain.advance, batch, stage + 1 < len(lengths)) for chain in chains]:
                    job.result()
                advance(batch)
            if stage < len(_WINDOWS):
                _refit(chains)
    columns = np.moveaxis(np.array([chain.rows for chain in chains]), 2, 0)
    return Draws(
        dict(zip((*Parameters._fields, "v0"), columns, strict=True)),
        np.array([path for chain in chains for path in chain.paths]),
        np.mean([chain.jumps for chain in chains], axis=0) / draws,
    )
