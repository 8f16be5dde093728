"""What a time-stepping scheme is."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from volpde.arrays import Array
from volpde.errors import InputError
from volpde.grids import TimeGrid
from volpde.registry import Registry
from volpde.schemes.protocol import SplitOperator
from volpde.schemes.sweeps import stabilize

SCHEMES: Registry[Scheme] = Registry("scheme")


class Scheme:
    """A way to advance u_t = A(t)u. A new one defines `step` and `order`, and a `name` if configs are to use it."""

    name: ClassVar[str]
    rings: ClassVar[bool] = True
    """Whether a kink in the data leaves oscillations unless the first steps are damped."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        SCHEMES.add(cls)

    def order(self, operator: SplitOperator) -> int:
        """The order of the error in the step length, on this operator."""
        raise NotImplementedError(f"{type(self).__name__} must define order(self, operator)")

    def is_symmetric(self, operator: SplitOperator) -> bool:
        """Whether the error holds only even powers of the step, so that extrapolation gains two orders."""
        return False

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        """u at t + dt, from u at t."""
        raise NotImplementedError(f"{type(self).__name__} must define step(self, operator, u, t, dt)")

    def damped_step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        """A first-order step that kills oscillations: implicit Euler, split by direction."""
        return stabilize(operator, u, operator.apply(t, u), t, dt, theta=1.0)

    def advance(self, operator: SplitOperator, u: Array, t: float, dt: float, steps: int) -> Array:
        """u after a run of equal steps."""
        for n in range(steps):
            u = self.step(operator, u, t + n * dt, dt)
        return u

    def march(self, operator: SplitOperator, u: ArrayLike, times: TimeGrid) -> Iterator[Array]:
        """From u at the first of `times.stops`, yield u at each later one. Nothing else is kept."""
        field = np.array(u, dtype=float, order="C")
        for t, dt, steps in times:
            field = operator.impose(t + steps * dt, self.advance(operator, field, t, dt, steps))
            yield field

    def solve(self, operator: SplitOperator, u: ArrayLike, times: TimeGrid) -> Array:
        """u at the last of `times.stops`, from u at the first."""
        with np.errstate(all="ignore"):
            final = deque(self.march(operator, u, times), maxlen=1)[0]
        if not np.isfinite(final).all():
            raise InputError("the solution is not finite. Check the data and the boundaries, or take more steps.")
        return final

    @property
    def label(self) -> str:
        """What results call this scheme."""
        return getattr(self, "name", type(self).__name__)


def as_scheme(spec: object) -> Scheme:
    """A scheme from its name, from a mapping of `type` and arguments, or as it is."""
    try:
        return SCHEMES.build(spec, Scheme)
    except InputError as error:
        raise InputError(error.problem) if isinstance(spec, str) and error.field == "type" else error from None
