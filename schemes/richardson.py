"""Richardson's extrapolation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from numpy.typing import ArrayLike

from volpde.arrays import Array
from volpde.grids import TimeGrid
from volpde.schemes.base import Scheme, as_scheme
from volpde.schemes.protocol import SplitOperator


def extrapolate(fine: Array, coarse: Array, order: int) -> Array:
    """Cancel the leading error of two results whose steps are in the ratio 1 : 2."""
    result: Array = fine + (fine - coarse) / (2**order - 1)
    return result


@dataclass(frozen=True)
class Richardson(Scheme):
    """`scheme` on the given steps and on their halves, extrapolated: one order more, or two if it is symmetric."""

    scheme: Scheme

    name: ClassVar[str] = "richardson"
    rings: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "scheme", as_scheme(self.scheme))

    @property
    def label(self) -> str:
        return self.scheme.label

    def order(self, operator: SplitOperator) -> int:
        return self.scheme.order(operator) + (2 if self.scheme.is_symmetric(operator) else 1)

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        return self.solve(operator, u, TimeGrid([t, t + dt]))

    def march(self, operator: SplitOperator, u: ArrayLike, times: TimeGrid) -> Iterator[Array]:
        order = self.scheme.order(operator)
        fine, coarse = self.scheme.march(operator, u, times.refined()), self.scheme.march(operator, u, times)
        for pair in zip(fine, coarse, strict=True):
            yield extrapolate(*pair, order)
