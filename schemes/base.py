"""What a time-stepping scheme is, and the loop that marches with one."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from volpde._core.arrays import Array, real
from volpde._core.errors import InputError
from volpde._core.registry import Registry
from volpde.grids import TimeGrid
from volpde.schemes.conditions import NOT_FINITE, StepCondition, Timetable
from volpde.schemes.interval import Interval, between
from volpde.schemes.protocol import SplitOperator
from volpde.schemes.steppers.corrections import douglas_correction

SCHEMES: Registry[Scheme] = Registry("scheme")

# Nanoseconds for one node and one step. They only steer the choice of grids, never the accuracy.
SPLIT_NODE_COST = 20.0
UNSPLIT_NODE_COST = 300.0


class Scheme:
    """A way to advance u_t = A(t)u.

    A new one defines `step` and `order`, and a `name` if configs are to use it. `advance`, `march` and `solve` all
    take their steps with `step`, unless the scheme declares a faster form of that same step in `fused_steps`.

    Attributes
    ----------
    name : str
        What a config calls the scheme.
    rings : bool
        Whether a kink in the data leaves oscillations unless the first steps are damped.
    """

    name: ClassVar[str]
    rings: ClassVar[bool] = True
    # Whether `_run` looks at how many steps were taken.
    _counts_steps: ClassVar[bool] = False
    # The `step` that the scheme's shortcuts were written for.
    _fused_step: ClassVar[Any] = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "fused_steps" in vars(cls):
            cls._fused_step = cls.step
        SCHEMES.add(cls)

    def order(self, operator: SplitOperator) -> int:
        """The order of the error in the step length, on this operator."""
        raise NotImplementedError(f"{type(self).__name__} must define order(self, operator)")

    def is_symmetric(self, operator: SplitOperator) -> bool:
        """Whether the error holds only even powers of the step, so that extrapolation gains two orders."""
        return False

    def is_exact(self, directions: int, is_steady: bool) -> bool:
        """Whether one step of any length has no error in time, on an equation without an explicit part."""
        return False

    def node_cost(self, shape: tuple[int, ...]) -> float:
        """Rough nanoseconds for one node and one step, on a grid of this shape."""
        return SPLIT_NODE_COST

    def setup_cost(self, shape: tuple[int, ...]) -> float:
        """Rough nanoseconds spent once for an equation and a step length, or at every step if it is not steady."""
        return 0.0

    def step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        """u at t + dt, from u at t."""
        raise NotImplementedError(f"{type(self).__name__} must define step(self, operator, u, t, dt)")

    def damped_step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        """A first-order step that kills oscillations: implicit Euler, split by direction."""
        return douglas_correction(operator, u, operator.apply(t, u), t, dt, theta=1.0)

    def fused_steps(self, operator: SplitOperator, u: Array, t: float, dt: float, steps: int) -> Array | None:
        """u after a run of equal steps, found faster than by `step`, or None if there is no shortcut on this operator.

        It stands for the `step` of the class that defines it, and is passed over once a subclass or a patch has
        replaced that.
        """
        return None

    def advance(self, operator: SplitOperator, u: Array, t: float, dt: float, steps: int) -> Array:
        """u at t + steps·dt, from u at t. Unlike `march`, it does not set the Dirichlet edges of the result."""
        _refresh(operator)
        return self._run(between(operator, t, t + steps * dt), u, t, dt, steps, taken=0)

    def march(
        self, operator: SplitOperator, u: ArrayLike, times: TimeGrid, conditions: Iterable[StepCondition] | None = None
    ) -> Iterator[Array]:
        """Step through a time grid, and yield the solution at each stop. Nothing else is kept.

        Parameters
        ----------
        operator, u, times, conditions
            As for `solve`.

        Yields
        ------
        ndarray
            u at each of `times.stops` after the first, once the conditions of that time have acted.
        """
        _refresh(operator)
        timetable, taken, smooth = Timetable(conditions, times), 0, 0
        field = timetable.apply(0, np.array(real(u, "u"), order="C"))
        if getattr(operator, "is_adjoint", False):
            # A backward solve sets its edges last, so its transpose begins with them.
            field = operator.impose(times.stops[0], field)
        inside, scale, total = operator, max(-times.stops[0], times.stops[-1]), times.steps
        for (t, dt, steps), end in zip(times, times.stops[1:], strict=True):
            before, inside = inside, between(operator, t, end, scale)
            if taken and self._counts_steps and isinstance(inside, Interval) and inside.edges_jump(before, field):
                smooth = 0
            parts = self._substeps(inside, t, dt, steps, total)
            for done, run in timetable.runs(taken, steps):
                field = self._resume(inside, field, t + done * dt, dt / parts, run * parts, (smooth + done) * parts)
                field = timetable.apply(taken + done + run, inside.impose(t + (done + run) * dt, field))
                if isinstance(inside, Interval) and done + run < steps:
                    inside.forget()
            taken, smooth = taken + steps, smooth + steps
            # Between yields, or in a condition, the caller's code has run.
            if taken == total and (conditions or taken > steps):
                _refuse_a_change(operator)
            yield field

    def solve(
        self, operator: SplitOperator, u: ArrayLike, times: TimeGrid, conditions: Iterable[StepCondition] | None = None
    ) -> Array:
        """Step through a time grid, and return the solution at its end.

        Parameters
        ----------
        operator : SplitOperator
            The right side of the equation, usually an `Equation`.
        u : array_like
            The solution at the first of `times.stops`, in the shape of the grid. It is not changed.
        times : TimeGrid
            The steps, in the unit of time of the equation's coefficients. Any term may jump at a stop.
        conditions : list of StepCondition, optional
            What happens between steps. Those that act at the same time do so in this order.

        Returns
        -------
        ndarray
            u at the last of `times.stops`.

        Raises
        ------
        InputError
            If the solution is not finite, a condition returns no finite array in the shape of u, or no step ends at
            one of a condition's `times`.
        """
        with np.errstate(all="ignore"):
            final = deque(self.march(operator, u, times, conditions), maxlen=1)[0]
        if not np.isfinite(final).all():
            raise InputError(NOT_FINITE)
        return final

    def _resume(self, operator: SplitOperator, u: Array, t: float, dt: float, steps: int, taken: int) -> Array:
        """`advance`, in a march that has `taken` steps since its start, or since its Dirichlet data last jumped."""
        if getattr(self.advance, "__func__", None) is not _ADVANCE:
            return self.advance(operator, u, t, dt, steps)
        return self._run(operator, u, t, dt, steps, taken)

    def _run(self, operator: SplitOperator, u: Array, t: float, dt: float, steps: int, taken: int) -> Array:
        """The steps of `advance` and `_resume`, on an operator that is ready."""
        if steps > 0 and self._may_fuse and (end := self.fused_steps(operator, u, t, dt, steps)) is not None:
            return end
        for n in range(steps):
            u = self.step(operator, u, t + n * dt, dt)
        return u

    def _substeps(self, operator: SplitOperator, t: float, dt: float, steps: int, total: int) -> int:
        """Into how many parts to cut each of `steps` steps from t, for a solve of `total` steps to be stable."""
        return 1

    @property
    def _may_fuse(self) -> bool:
        return bool(self.step == self._fused_step)

    @property
    def label(self) -> str:
        """What results call this scheme."""
        return getattr(self, "name", type(self).__name__)


# A march calls an `advance` that a subclass or a patch has put in the place of this one.
_ADVANCE = Scheme.advance


def _refresh(operator: SplitOperator) -> None:
    if refresh := getattr(operator, "refresh", None):
        refresh()


def _refuse_a_change(operator: SplitOperator) -> None:
    if (stale_term := getattr(operator, "stale_term", None)) and (name := stale_term()):
        raise InputError(
            "has changed during the solve. To follow the changes, give it as a function of time, like"
            " lambda t: values. To keep the first value, bind it, as in lambda x, a=a: ..., or copy the array.",
            name,
        )


def as_scheme(spec: object) -> Scheme:
    """A scheme from its name, from a mapping of `type` and arguments, or as it is."""
    try:
        return SCHEMES.build(spec, Scheme)
    except InputError as error:
        raise InputError(error.problem) if isinstance(spec, str) and error.field == "type" else error from None
