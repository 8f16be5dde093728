"""Random numbers that several simulated markets share."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.random import Generator

from volpde._core.arrays import Array
from volpde.engines.monte_carlo.noise import Arrivals, draw


def arrivals(rng: Generator, size: int, expected: Sequence[float], common: bool) -> list[Arrivals | None]:
    """The jumps of each market on `size` paths, of which it has `expected` a path.

    If they are `common`, each market takes its share of one stream, so it has all the jumps of any calmer market.
    """
    if not (common and any(expected)):
        return [Arrivals.draw(rng, size, count) if count else None for count in expected]
    stream = Arrivals.draw(rng, size, max(expected))
    marks = max(expected) * rng.random(stream.path.size)
    return [Arrivals(*(part[..., marks < count] for part in stream)) if count else None for count in expected]


def step_noises(rng: Generator, size: int, exact: Sequence[bool], common: bool) -> list[Array]:
    """One step's noise for each market. If `common`, the exact steps share all but their two Brownian rows.

    At a high vol-of-vol those other rows drive most of the variance, so without them a link would fade.
    """
    noises = [draw(rng, size, is_exact, asset=True) for is_exact in exact]
    shared = [noise for noise, is_exact in zip(noises, exact, strict=True) if is_exact and common]
    for noise in shared[1:]:
        noise[:3], noise[4:-1] = shared[0][:3], shared[0][4:-1]
    return noises
