"""Richardson's extrapolation."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

from numpy.typing import ArrayLike

from volpde._core.arrays import Array
from volpde.grids import TimeGrid
from volpde.schemes.base import Scheme, as_scheme
from volpde.schemes.conditions import StepCondition, as_conditions
from volpde.schemes.protocol import SplitOperator


def extrapolate(fine: Array, coarse: Array, order: int) -> Array:
    """Cancel the leading error of two results whose steps are in the ratio 1 : 2."""
    result: Array = fine + (fine - coarse) / (2**order - 1)
    return result


@dataclass(frozen=True)
class Richardson(Scheme):
    """A scheme run on the given steps and on their halves, and extrapolated: fine + (fine − coarse)/(2^p − 1).

    Parameters
    ----------
    scheme : Scheme, str or mapping
        The scheme of both runs. p is the order that it declares.

    Notes
    -----
    It gains one order, or two if the scheme is symmetric, for three times the cost. In `solve` and `march` the two
    runs never meet: they are combined only for output. `step` and `advance` extrapolate each step by itself, which
    can be unstable if the steps are long; but around a `Rannacher`, `advance` extrapolates its whole run.

    Conditions act in both runs and not on their combination, which may therefore break a constraint by about its
    error. The first-order error of a constraint that is imposed after every step is cancelled only if p is 1.
    """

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

    def is_exact(self, directions: int, is_steady: bool) -> bool:
        return self.scheme.is_exact(directions, is_steady)

    def node_cost(self, shape: tuple[int, ...]) -> float:
        """A whole step and two halves."""
        return 3 * self.scheme.node_cost(shape)

    def setup_cost(self, shape: tuple[int, ...]) -> float:
        """There are two step lengths."""
        return 2 * self.scheme.setup_cost(shape)

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        return next(self._extrapolated(operator, u, TimeGrid([t, t + dt]), ()))

    _fused_step = step

    def _run(self, operator: SplitOperator, u: Array, t: float, dt: float, steps: int, taken: int) -> Array:
        # Step by step, a `Rannacher` would take each for its first, and damp them all.
        if self.scheme._counts_steps and self._may_fuse and steps > 0 and not taken:
            return next(self._extrapolated(operator, u, TimeGrid([t, t + steps * dt], steps), ()))
        return super()._run(operator, u, t, dt, steps, taken)

    def march(
        self, operator: SplitOperator, u: ArrayLike, times: TimeGrid, conditions: Iterable[StepCondition] | None = None
    ) -> Iterator[Array]:
        if not self._may_fuse:
            return super().march(operator, u, times, conditions)
        return self._extrapolated(operator, u, times, as_conditions(conditions))

    def _extrapolated(
        self, operator: SplitOperator, u: ArrayLike, times: TimeGrid, conditions: tuple[StepCondition, ...]
    ) -> Iterator[Array]:
        order = self.scheme.order(operator)
        runs = (self.scheme.march(operator, u, grid, conditions) for grid in (times, times.refined()))
        return (extrapolate(fine, coarse, order) for coarse, fine in zip(*runs, strict=True))
