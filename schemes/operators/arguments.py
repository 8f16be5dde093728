"""What a user's function expects: the time or coordinates. Only the names of its arguments can tell."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from volpde._core.errors import InputError, shown

_LIKE_TIME = re.compile(r"_*((t|tau|τ|ttm|now|when)(\d*|_.*)|.*(time|maturity|expiry|elapsed).*|args|)", re.IGNORECASE)
# A coordinate may be called T or maturity, but not one of these.
_TIME = ("t", "tau", "τ", "time")
_COORDINATES = ("x", "y", "z", "_")


def required_arguments(function: Callable[..., Any]) -> list[str] | None:
    """The names of the positional arguments that have no default, or None if the function does not say."""
    names, required = _positional(function)
    return None if required is None else names[:required]


def takes_one_argument(function: Callable[..., Any]) -> bool:
    """Whether the function has no room for a second."""
    names, required = _positional(function)
    return len(names) == 1 and required is not None


def require_defaults_kept(function: Callable[..., Any], count: int, field: str) -> None:
    """Refuse a function whose bound value, as in `lambda x, a=a: ...`, one of `count` arguments would replace."""
    names, required = _positional(function)
    for name in names[required:count] if required is not None else ():
        parameters = inspect.signature(getattr(function, "pyfunc", function)).parameters
        if name not in _COORDINATES and parameters[name].default is not None:
            raise InputError(
                f"{_described(function, names)} would be given a coordinate for {name}. If {name} is one, drop its"
                " default. If it is a parameter, put an argument for each coordinate before it.",
                field,
            )


def require_time(term: Any, field: str) -> None:
    """Refuse a plain function that may expect coordinates, since it would be called with the time."""
    if not callable(term):
        return
    names, required = _positional(term)
    if not _starts_with_time(names) or (required or 0) > 1:
        raise InputError(
            f"{_described(term, names)} could be meant for the time or for coordinates. Write lambda t: ... for the"
            " time, Field(lambda x, y: ...) for coordinates, or Field(lambda t, x, y: ..., time=True) for both.",
            field,
        )


def require_time_first(function: Callable[..., Any], field: str) -> None:
    """Refuse boundary data whose first argument may be a coordinate."""
    if not _starts_with_time(names := _positional(function)[0]):
        raise InputError(
            f"{_described(function, names)} would be given the time first, and then the coordinates along the edge."
            " Write it as lambda t, y: ...",
            field,
        )


def require_coordinates(function: Callable[..., Any], takes_time: bool) -> None:
    """Refuse the function of a `Field` if it would be given a coordinate for its time."""
    names = required_arguments(function) or []
    if takes_time and _starts_with_time(names):
        return
    for name in names[takes_time:]:
        if name in _TIME:
            raise InputError(
                f"{_described(function, names)} would be given a coordinate for {name}. For the time, put it first and"
                " set time=True. For a coordinate, give it another name.",
                "Field",
            )


def _starts_with_time(names: list[str]) -> bool:
    return bool(names and _LIKE_TIME.fullmatch(names[0]))


def _described(function: Callable[..., Any], names: list[str]) -> str:
    return f"a function of ({', '.join(names)})" if names else shown(function)


def _positional(function: Callable[..., Any]) -> tuple[list[str], int | None]:
    """The names of the positional arguments, and how many are required: None if it takes any number."""
    if isinstance(function, np.vectorize):
        function = function.pyfunc
    if inspect.isfunction(function) and not (vars(function) or function.__code__.co_flags & inspect.CO_VARARGS):
        # The usual case, at a twentieth of the cost of a signature.
        code = function.__code__
        return list(code.co_varnames[: code.co_argcount]), code.co_argcount - len(function.__defaults__ or ())
    try:
        parameters = [p for p in inspect.signature(function).parameters.values() if p.kind <= p.VAR_POSITIONAL]
    except (TypeError, ValueError):
        return [], None
    is_open = any(p.kind is p.VAR_POSITIONAL for p in parameters)
    return [p.name for p in parameters], None if is_open else sum(p.default is p.empty for p in parameters)
