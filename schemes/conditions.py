"""What happens between steps: an exercise, a fixing, a barrier."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from volpde._core.arrays import Array
from volpde._core.errors import InputError, shown
from volpde._core.numbers import is_list, parse_array
from volpde.grids import TimeGrid

# A time this near to a node, as a share of the shortest step, is that node but for rounding.
_ROUNDING = 1e-6

NOT_FINITE = "the solution is not finite. Check the data and the boundaries, or take more steps."


class StepCondition:
    """A change to the solution between steps, such as early exercise, a fixing or a discrete barrier.

    Subclass it, define `apply`, and pass instances to `Scheme.solve` or `Scheme.march` as `conditions`.

    Attributes
    ----------
    times : array_like, optional
        When the condition acts, in the time of the `TimeGrid`. Each must be a node of that grid: make it a stop.
        If it is not set, or is None, the condition acts after every step.

    Notes
    -----
    A constraint that holds at all times, imposed after each step, leaves an error of first order in the step
    whatever the scheme. A condition with `times` keeps the scheme's order if it leaves the solution smooth.

    Examples
    --------
    >>> class Floor(StepCondition):
    ...     def apply(self, t, u):
    ...         return np.maximum(u, 0.0)
    """

    # It has no value here, which a dataclass would take for the default of its own field.
    times: ArrayLike | None

    def apply(self, t: float, u: Array) -> ArrayLike:
        """The solution just after the condition has acted.

        Parameters
        ----------
        t : float
            The time that the solution has reached.
        u : ndarray
            The solution, with its Dirichlet edges set. If the equation has sensitivities, u[0] is the solution and
            the other layers are its derivatives, to which the condition must apply its own derivative.

        Returns
        -------
        array_like
            Finite numbers, in the shape of `u`.
        """
        raise NotImplementedError(f"{type(self).__name__} must define apply(self, t, u)")


def as_conditions(conditions: Iterable[StepCondition] | None) -> tuple[StepCondition, ...]:
    """The conditions, checked, in a form that can be read twice."""
    if conditions is None:
        return ()
    if not is_list(conditions):
        raise InputError(f"{shown(conditions)} is not a list. Write conditions=[condition].", "conditions")
    listed = tuple(conditions)
    for k, condition in enumerate(listed):
        if not isinstance(condition, StepCondition):
            raise InputError(
                f"{shown(condition)} is no step condition. Give an instance of a subclass of StepCondition.",
                f"conditions[{k}]",
            )
    return listed


class Timetable:
    """Which conditions act at which nodes of a time grid. Node n is the end of the nth step."""

    def __init__(self, conditions: Iterable[StepCondition] | None, times: TimeGrid) -> None:
        self._conditions = as_conditions(conditions)
        self._times = times.nodes if self._conditions else np.empty(0)
        self._nodes = [self._nodes_of(k) for k in range(len(self._conditions))]

    def runs(self, first: int, steps: int) -> Iterator[tuple[int, int]]:
        """The steps from node `first`, cut wherever a condition acts: (steps before the run, steps in it)."""
        done = 0
        for n in range(1, steps) if self._conditions else ():
            if any(first + n in nodes for nodes in self._nodes):
                yield done, n - done
                done = n
        yield done, steps - done

    def apply(self, node: int, u: Array) -> Array:
        """u after the conditions of this node, in the order in which they were given."""
        for k, nodes in enumerate(self._nodes):
            if node in nodes:
                u = self._checked(k, float(self._times[node]), u)
        return u

    def _nodes_of(self, k: int) -> range | set[int]:
        given, grid, field = getattr(self._conditions[k], "times", None), self._times, f"conditions[{k}].times"
        if given is None:
            return range(1, len(grid))
        wanted = parse_array(given, field).ravel()
        nodes = np.rint(np.interp(wanted, grid, np.arange(len(grid)))).astype(int)
        for t in wanted[np.abs(grid[nodes] - wanted) > _ROUNDING * np.diff(grid).min()]:
            if not grid[0] < t < grid[-1]:
                span = f"{grid[0]:.12g} to {grid[-1]:.12g}"
                raise InputError(f"{t:.12g} is outside the time grid, {span}. Leave it out, or extend the grid.", field)
            raise InputError(f"no step ends at {t:.12g}. Add it to the stops of the TimeGrid.", field)
        return set(nodes.tolist())

    def _checked(self, k: int, t: float, u: Array) -> Array:
        # A condition must neither take the blame for an unstable step nor hide one.
        if not np.isfinite(u).all():
            raise InputError(NOT_FINITE)
        returned = self._conditions[k].apply(t, u)
        new = _as_array(returned)
        if new.dtype.kind not in "fiu":
            fault, remedy = shown(returned), "Return the new u, an array of real numbers"
        elif new.shape != u.shape:
            fault, remedy = f"shape {new.shape}", f"Return the shape of u, {u.shape}"
        elif not np.isfinite(new).all():
            fault, remedy = "NaN or an infinity", "Check its formula"
        else:
            return np.array(new, dtype=float, order="C")
        name = type(self._conditions[k]).__name__
        raise InputError(f"{name}.apply returned {fault} at t = {t:.6g}. {remedy}.", f"conditions[{k}]")


def _as_array(values: object) -> Array:
    try:
        return np.asarray(values)
    except ValueError:  # Rows of unequal length.
        return np.asarray(None)
