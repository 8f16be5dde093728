"""Functions that take the fields of settings, such as `Market` and `Solver`, as their own keywords."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from pydantic import BaseModel

from volpde._core.docstrings import with_keywords
from volpde._core.errors import InputError, unknown

F = TypeVar("F", bound=Callable[..., Any])


def takes_settings(*kinds: type[BaseModel]) -> Callable[[F], F]:
    """For a function with keywords that are fields of `kinds`, of which the last wins.

    Its Parameters section gains those that it leaves out, and a misspelt keyword raises an InputError with a hint.
    """
    fields = {name: field for kind in kinds for name, field in kind.model_fields.items()}

    def decorate(function: F) -> F:
        parameters = inspect.signature(function).parameters
        names = [name for name, parameter in parameters.items() if parameter.kind is not parameter.POSITIONAL_ONLY]

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for key in keywords:
                if key not in names:
                    raise InputError(unknown("argument", key, names))
            return function(*arguments, **keywords)

        checked.__doc__ = with_keywords(function.__doc__ or "", parameters, fields)
        vars(checked)["defaults"] = {
            name: p.default for name, p in parameters.items() if p.kind is p.KEYWORD_ONLY and name in fields
        }
        return cast(F, checked)

    return decorate


def given_settings(function: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those settings among the `locals()` of a function that `takes_settings` which are not left at their defaults.

    A setting that acts by merely being given, such as a simulation's tolerance, must therefore default to None.
    """
    return {
        name: arguments[name] for name, default in vars(function)["defaults"].items() if arguments[name] is not default
    }
