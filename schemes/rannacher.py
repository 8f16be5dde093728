"""Rannacher's damping."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from volpde.arrays import Array
from volpde.grids import TimeGrid
from volpde.numbers import parse_count
from volpde.schemes.base import Scheme, as_scheme
from volpde.schemes.protocol import SplitOperator


@dataclass(frozen=True)
class Rannacher(Scheme):
    """`scheme`, with each of its first `steps` steps replaced by two implicit half steps. The order is kept."""

    scheme: Scheme
    steps: int = 2

    name: ClassVar[str] = "rannacher"
    rings: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "scheme", as_scheme(self.scheme))
        object.__setattr__(self, "steps", max(parse_count(self.steps, "steps"), 0))

    @property
    def label(self) -> str:
        return self.scheme.label

    def order(self, operator: SplitOperator) -> int:
        return min(self.scheme.order(operator), 2)

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        return self.scheme.step(operator, u, t, dt)

    def march(self, operator: SplitOperator, u: ArrayLike, times: TimeGrid) -> Iterator[Array]:
        field, left = np.array(u, dtype=float, order="C"), self.steps
        for t, dt, steps in times:
            damped = min(left, steps)
            left -= damped
            for half in range(2 * damped):
                field = self.scheme.damped_step(operator, field, t + half * dt / 2, dt / 2)
            if steps > damped:
                field = self.scheme.advance(operator, field, t + damped * dt, dt, steps - damped)
            field = operator.impose(t + steps * dt, field)
            yield field
