"""The forms that a coefficient can take, and the two ways in which one is easily misread."""

from __future__ import annotations

import inspect
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from volpde._core.arrays import Array
from volpde._core.errors import InputError, shown
from volpde.grids import Axis

_TIME = re.compile(r"_*((t|tau|τ|ttm|now|when)(\d*|_.*)|.*(time|maturity|expiry|elapsed).*|)", re.IGNORECASE)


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

    def on(self, axes: Sequence[Axis], t: float = 0.0) -> ArrayLike:
        """The values on the product of `axes`, at time t."""
        arguments = [t] * self.time + list(np.ix_(*(axis.nodes for axis in axes)))
        try:
            return self.function(*arguments)
        except TypeError:
            if (names := required_arguments(self.function)) is None or len(names) == len(arguments):
                raise
        wanted = ", ".join(["t"] * self.time + list("xyz"[: len(axes)]))
        hint = "" if self.time else ", or set time=True if the first is the time"
        raise InputError(f"the function takes ({', '.join(names)}). Make it take ({wanted}){hint}.", "Field")


Coefficient = ArrayLike | Field | Callable[[float], ArrayLike]


def varies(term: Any) -> bool:
    """Whether a coefficient depends on time."""
    return term.time if isinstance(term, Field) else callable(term)


def stacked(terms: Sequence[Any], axes: Sequence[Axis], t: float, name: str, own: int | None = None) -> Array:
    """The `terms` at time t, with shape (terms, planes, rows, columns) and 1 along any axis on which none varies.

    `own` is the direction that they belong to, if any.
    """
    grid = tuple([axis.count for axis in axes])
    # Most terms are plain zeros, which need no array.
    arrays = {}
    for n, term in enumerate(terms):
        if type(term) is not float or term:
            value = term.on(axes, t) if isinstance(term, Field) else term(t) if callable(term) else term
            try:
                arrays[n] = np.asarray(value, dtype=float)
            except (TypeError, ValueError):
                raise InputError(
                    "is not made of numbers. Give a number, an array, a Field or a function of time.", name
                ) from None
    shape = [1] * len(grid)
    for given in {array.shape for array in arrays.values() if array.ndim}:
        for k, size in enumerate(given, len(grid) - len(given)):
            if size != 1 and (k < 0 or size != grid[k]):
                raise InputError(
                    f"does not fit, with shape {given}. Make it broadcast to the grid, {grid}, or use a Field.", name
                )
            if size != 1:
                shape[k] = size
        if own is not None and len(given) < len(grid):
            _warn_if_misplaced(given, grid, own)
    stack = np.zeros((len(terms), *shape))
    for k, array in arrays.items():
        stack[k] = array
    if np.count_nonzero(np.isfinite(stack)) < stack.size:
        raise InputError("is not finite. Check its formula.", name)
    if len(grid) < 3:
        return stack.reshape(len(stack), 1, shape[0], -1)
    # Full arrays that repeat along an axis would cost a matrix for every line.
    for k in {0, 1, 2} - {own}:
        if shape[k] > 1 and (stack == (first := stack.take([0], axis=k + 1))).all():
            stack = first
    return stack


def required_arguments(function: Callable[..., Any]) -> list[str] | None:
    """The names of the positional arguments that have no default, or None if the function does not say."""
    if inspect.isfunction(function) and not vars(function):
        # The usual case, at a twentieth of the cost of a signature.
        code = function.__code__
        names = code.co_varnames[: code.co_argcount - len(function.__defaults__ or ())]
        return None if code.co_flags & inspect.CO_VARARGS else list(names)
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        return None
    return [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD and p.default is p.empty]


def warn_unless_of_time(term: Any, name: str) -> None:
    """Warn of a plain function that seems to expect coordinates, since it is called with the time."""
    if not callable(term) or not (names := required_arguments(term)):
        return
    if len(names) > 1 or not _TIME.fullmatch(names[0]):
        _warn(
            f"{name} is a function of ({', '.join(names)}), but a plain function is called with the time, not with"
            " coordinates. For coordinates wrap it, as in Field(lambda x, y: ...). For the time, name its argument t."
        )


def warn_if_ill_posed(mixed: Coefficient, diffusions: Sequence[Coefficient | None], axes: Sequence[Axis]) -> None:
    """a·u_xx + m·u_xy + b·u_yy diffuses only if m² ≤ 4ab. Beyond that, short waves grow without bound."""
    m, a, b = stacked([mixed, *(0.0 if term is None else term for term in diffusions)], axes, 0.0, "mixed")
    if (m**2 > 4 * (1 + 1e-9) * a * b + 1e-12 * (m**2).max()).any():
        _warn(
            "mixed is larger than 2·√(the product of its two diffusions), as for a correlation beyond ±1, so the"
            " equation is ill-posed. For a correlation ρ, give 2ρ times that root."
        )


def _warn_if_misplaced(given: tuple[int, ...], grid: tuple[int, ...], own: int) -> None:
    """Warn of a vector that fits its own direction, but that broadcasting lays along another."""
    long = [k for k, size in enumerate(given, len(grid) - len(given)) if size > 1]
    if len(long) == 1 and long[0] != own and grid[long[0]] == grid[own]:
        meant, taken = (", ".join(":" if k == j else "None" for k in range(len(grid))) for j in (own, long[0]))
        _warn(
            f"a coefficient of direction {own} has shape {given}, so on this grid of shape {grid} it varies along"
            f" axis {long[0]}, not along its own. Write values[{meant}] for its own axis, values[{taken}] to keep"
            f" axis {long[0]}, or use Field(lambda {', '.join('xyz'[: len(grid)])}: ...)."
        )


def _warn(message: str) -> None:
    """Point at the first caller outside this package."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("volpde.", "functools", "dataclasses")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
