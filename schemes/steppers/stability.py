"""How short the steps of an alternating-direction scheme must be in three dimensions.

There no weight is stable for long steps with drift. Von Neumann's analysis finds the limit: the
scheme takes a step on plane waves, with the coefficients frozen at a few nodes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, cast

import numpy as np

from volpde._core.arrays import Array
from volpde.schemes.base import Scheme
from volpde.schemes.interval import Interval
from volpde.schemes.operators.local import Rows
from volpde.schemes.protocol import SplitOperator

# A wave may double over a whole solve, beyond what the equation makes it.
_GROWTH = math.log(2)
_MOST_SUBSTEPS = 1024
# Long waves and short ones, in radians a node.
_ANGLES = np.append(np.geomspace(0.01, 0.2, 6), np.arange(0.35, 2.7, 0.175))


@dataclass(frozen=True)
class _Waves:
    """An operator on plane waves, each of which its parts only multiply by a number."""

    symbols: list[Array]
    explicit: Array
    has_explicit_part: bool
    directions = range(3)

    def apply(self, t: float, u: Array, direction: int | None = None) -> Array:
        return np.asarray(u * (sum(self.symbols, self.explicit) if direction is None else self.symbols[direction]))

    def apply_explicit(self, t: float, u: Array) -> Array:
        return np.asarray(self.explicit * u)

    def solve(self, t: float, dt: float, rhs: Array, direction: int) -> Array:
        return np.asarray(rhs / (1 - dt * self.symbols[direction]))


def substeps(scheme: Scheme, operator: Any, times: tuple[float, ...], dt: float, steps: int) -> int:
    """The power of 2 by which to cut each of `steps` steps of length dt, with the coefficients of any of `times`."""
    if not hasattr(operator, "drifting_rows"):
        return 1
    instants = map(operator.at, times) if isinstance(operator, Interval) else times[:1]
    rows = {row for t in instants for row in operator.drifting_rows(t, dt)}
    parts = 1
    for row in rows:
        while parts < _MOST_SUBSTEPS and steps * _growth(scheme, row, operator.has_explicit_part, parts) > _GROWTH:
            parts *= 2
    return parts


@lru_cache(maxsize=256)
def _growth(scheme: Scheme, rows: Rows, has_explicit_part: bool, parts: int) -> float:
    """The logarithm of the most that a step, taken in so many `parts`, adds to the growth of any wave."""
    angles = np.ix_(_ANGLES, *[np.append(_ANGLES, -_ANGLES)] * 2)
    symbols = [_symbol(row, angle) for row, angle in zip(rows.directions, angles, strict=True)]
    slopes = [_symbol(row, angle) for row, angle in zip(rows.slopes, angles, strict=True)]
    explicit = sum((m * slopes[i] * slopes[j] for (i, j), m in rows.mixed), np.zeros(1))
    waves, natural = _Waves(symbols, explicit, has_explicit_part), np.maximum(sum(symbols, explicit).real, 0)
    factors = np.abs(scheme.step(cast(SplitOperator, waves), np.ones(natural.shape), 0.0, 1 / parts))
    return float((parts * np.log(factors + 1e-300) - natural).max())


def _symbol(row: tuple[float, ...], angles: Array) -> Array:
    """What a row of weights multiplies the wave e^{i·angle·node} by, less what it does to a constant."""
    offsets = np.arange(len(row)) - len(row) // 2
    return np.asarray(np.expm1(1j * angles[..., None] * offsets) @ row)
