"""Rannacher's damping."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

from numpy.typing import ArrayLike

from volpde._core.arrays import Array
from volpde._core.numbers import parse_count
from volpde.grids import TimeGrid
from volpde.schemes.base import Scheme, as_scheme
from volpde.schemes.conditions import StepCondition
from volpde.schemes.protocol import SplitOperator
from volpde.schemes.steppers.richardson import Richardson


@dataclass(frozen=True)
class Rannacher(Scheme):
    """A scheme whose first steps are each replaced by two implicit half steps, so that a kink does not ring.

    Parameters
    ----------
    scheme : Scheme, str or mapping
        The scheme that takes the later steps, and whose `damped_step` takes the half steps.
    steps : int, default 2
        How many steps are damped, counted from the start of each call of `solve`, `march` or `advance`, and again
        from a stop at which Dirichlet data jump.

    Notes
    -----
    The order is kept, up to 2. Conditions act after a damped step as after any other, but not between its halves, and
    a kink that one of them makes later is not damped.

    `step` cannot know how many came before it, so it is the undamped step of `scheme`. To step by hand, begin with
    `advance(operator, u, t, dt, steps)` and go on with `step`.
    """

    scheme: Scheme
    steps: int = 2

    name: ClassVar[str] = "rannacher"
    rings: ClassVar[bool] = False
    _counts_steps: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "scheme", as_scheme(self.scheme))
        object.__setattr__(self, "steps", max(parse_count(self.steps, "steps"), 0))

    @property
    def label(self) -> str:
        return self.scheme.label

    def order(self, operator: SplitOperator) -> int:
        return min(self.scheme.order(operator), 2)

    def is_exact(self, directions: int, is_steady: bool) -> bool:
        return not self.steps and self.scheme.is_exact(directions, is_steady)

    def node_cost(self, shape: tuple[int, ...]) -> float:
        return self.scheme.node_cost(shape)

    def setup_cost(self, shape: tuple[int, ...]) -> float:
        return self.scheme.setup_cost(shape)

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        return self.scheme.step(operator, u, t, dt)

    _fused_step = step

    def damped_step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        return self.scheme.damped_step(operator, u, t, dt)

    def march(
        self, operator: SplitOperator, u: ArrayLike, times: TimeGrid, conditions: Iterable[StepCondition] | None = None
    ) -> Iterator[Array]:
        if isinstance(self.scheme, Richardson) and self._may_fuse and self.scheme._may_fuse:
            # Extrapolating each step by itself is unstable, so the damping goes inside the two runs.
            return Richardson(replace(self, scheme=self.scheme.scheme)).march(operator, u, times, conditions)
        return super().march(operator, u, times, conditions)

    def _substeps(self, operator: SplitOperator, t: float, dt: float, steps: int, total: int) -> int:
        return self.scheme._substeps(operator, t, dt, steps, total)

    def _resume(self, operator: SplitOperator, u: Array, t: float, dt: float, steps: int, taken: int) -> Array:
        # `advance` would begin the count again.
        return self._run(operator, u, t, dt, steps, taken)

    def _run(self, operator: SplitOperator, u: Array, t: float, dt: float, steps: int, taken: int) -> Array:
        damped = min(max(self.steps - taken, 0), steps)
        for half in range(2 * damped):
            u = self.damped_step(operator, u, t + half * dt / 2, dt / 2)
        if damped == steps:
            return u
        if self._may_fuse:
            return self.scheme._resume(operator, u, t + damped * dt, dt, steps - damped, taken + damped)
        return super()._run(operator, u, t + damped * dt, dt, steps - damped, taken + damped)
