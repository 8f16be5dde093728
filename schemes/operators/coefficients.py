"""The forms that a coefficient can take."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from volpde._core.arrays import Array, real
from volpde._core.errors import InputError, shown
from volpde.grids import Axis
from volpde.schemes.operators.arguments import require_coordinates, require_defaults_kept, required_arguments
from volpde.schemes.operators.term import Values


@dataclass(frozen=True)
class Field:
    """A coefficient or a source, as a function of the coordinates.

    Parameters
    ----------
    function : callable
        It takes one array for each direction of the equation, in their order, shaped to broadcast to the grid.
    time : bool, default False
        Whether it takes the time before them.

    Examples
    --------
    >>> steady = Field(lambda x, y: x**2 * y / 2)
    >>> fading = Field(lambda t, x, y: np.exp(-t) * x, time=True)
    """

    function: Callable[..., ArrayLike]
    time: bool = False

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"{shown(self.function)} is not a function. Give one, like lambda x, y: x * y.", "Field")
        require_coordinates(self.function, self.time)

    def on(self, axes: Sequence[Axis], t: float = 0.0) -> ArrayLike:
        """The values on the product of `axes`, at time t."""
        arguments = [t] * self.time + list(np.ix_(*(axis.nodes for axis in axes)))
        if len(arguments) > self._required:
            require_defaults_kept(self.function, len(arguments), "Field")
        try:
            return self.function(*arguments)
        except TypeError:
            if (names := required_arguments(self.function)) is None or len(names) == len(arguments):
                raise
        wanted = ", ".join(["t"] * self.time + list("xyz"[: len(axes)]))
        hint = "" if self.time else ", or set time=True if the first is the time"
        raise InputError(f"the function takes ({', '.join(names)}). Make it take ({wanted}){hint}.", "Field")

    @cached_property
    def _required(self) -> int:
        return len(required_arguments(self.function) or ())


Coefficient = ArrayLike | Field | Callable[[float], ArrayLike]


def varies(term: Any) -> bool:
    """Whether a coefficient depends on time."""
    return term.time if isinstance(term, Field) else callable(term)


def evaluated(terms: Sequence[Any], axes: Sequence[Axis], name: str, t: float) -> Values:
    """The `terms` at time t, as numbers and arrays."""
    return [term if type(term) is float else _evaluated(term, axes, name, t) for term in terms]


def _evaluated(term: Any, axes: Sequence[Axis], name: str, t: float) -> Array:
    if type(term) is np.ndarray and term.dtype == float:
        return term
    return real(term.on(axes, t) if isinstance(term, Field) else term(t) if callable(term) else term, name)


def stacked(axes: Sequence[Axis], name: str, values: Values, own: int | None = None) -> Array:
    """The `values`, with shape (values, planes, rows, columns) and 1 along any axis on which none varies.

    `own` is the direction that they belong to, if any.
    """
    grid = tuple([axis.count for axis in axes])
    shape = [1] * len(grid)
    for given in {value.shape for value in values if isinstance(value, np.ndarray)}:
        for k, size in enumerate(given, len(grid) - len(given)):
            if size != 1 and (k < 0 or size != grid[k]):
                raise InputError(
                    f"does not fit, with shape {given}. Make it broadcast to the grid, {grid}, or use a Field.", name
                )
            if size != 1:
                shape[k] = size
        if own is not None and len(given) < len(grid):
            _refuse_misplaced(values, given, grid, own, name)
    stack = np.zeros((len(values), *shape))
    for k, value in enumerate(values):
        # Most are plain zeros.
        if type(value) is not float or value:
            stack[k] = value
    if np.count_nonzero(np.isfinite(stack)) < stack.size:
        raise InputError("is not finite. Check its formula.", name)
    if len(grid) < 3:
        return stack.reshape(len(stack), 1, shape[0], -1)
    # Full arrays that repeat along an axis would cost a matrix for every line.
    for k in {0, 1, 2} - {own}:
        if shape[k] > 1 and (stack == (first := stack.take([0], axis=k + 1))).all():
            stack = first
    return stack


def _refuse_misplaced(values: Values, given: tuple[int, ...], grid: tuple[int, ...], own: int, name: str) -> None:
    """Refuse a vector that fits its own direction, but that broadcasting lays along another."""
    long = [k for k, size in enumerate(given, len(grid) - len(given)) if size > 1]
    if len(long) != 1 or long[0] == own or grid[long[0]] != grid[own]:
        return
    if any(np.ptp(value) for value in values if np.shape(value) == given):
        meant, taken = (", ".join(":" if k == j else "None" for k in range(len(grid))) for j in (own, long[0]))
        raise InputError(
            f"has shape {given}, which on a grid of shape {grid} could run along either of two axes. Write"
            f" values[{meant}] for its own axis, values[{taken}] for axis {long[0]}, or use a Field.",
            name,
        )
