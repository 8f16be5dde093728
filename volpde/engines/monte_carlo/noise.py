"""Random numbers. Every step draws a fixed amount, so that shifted models can be run on the same draws."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from volpde._core.arrays import Array
from volpde._core.jit import kernel


def stream(seed: int, *key: int) -> Generator:
    """The generator of one batch. Streams with different keys are independent."""
    return Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


@kernel
def _fill_normal(rng: Generator, out: Array) -> None:
    # The same draws as numpy's, in half the time.
    for i in range(out.size):
        out[i] = rng.standard_normal()


def draw(rng: Generator, size: int, exact: bool, asset: bool) -> Array:
    """One step's noise, a column a path.

    The `exact` step takes an exponential, a uniform and four normals, and the other step one normal. With
    `asset`, a last row of normals drives the part of the return that is independent of the variance.
    """
    others = 2 * exact
    noise = np.empty((others + (4 if exact else 1) + asset, size))
    if exact:
        rng.standard_exponential(out=noise[0])
        rng.random(out=noise[1])
    _fill_normal(rng, noise[others:].reshape(-1))
    return noise


class Arrivals(NamedTuple):
    """The jumps of a batch in the order of time: on which path, when, and the noise that sets their sizes."""

    path: Array
    fraction: Array
    exponential: Array
    normal: Array
    noise: Array

    @classmethod
    def draw(cls, rng: Generator, size: int, expected: float) -> Arrivals:
        """A Poisson number with mean `expected` on each of `size` paths, at uniform fractions of the horizon."""
        count = rng.poisson(size * expected)
        return cls(
            rng.integers(size, size=count),
            np.sort(rng.random(count)),
            rng.standard_exponential(count),
            rng.standard_normal(count),
            draw(rng, count, exact=True, asset=False),
        )
