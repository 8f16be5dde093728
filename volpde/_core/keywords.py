"""Functions that take the fields of settings, such as `Market` and `Solver`, as their own keywords."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from volpde._core.docstrings import with_keywords
from volpde._core.errors import InputError, unknown

F = TypeVar("F", bound=Callable[..., Any])


def takes_settings(keywords: type, *kinds: type[BaseModel], unset: tuple[str, ...] = ()) -> Callable[[F], F]:
    """For a function whose last parameter is `**settings: Unpack[keywords]`, each a field of one of `kinds`.

    Its signature and its docstring list each keyword, a misspelt one raises an InputError with a hint, and `settings`
    holds only those that are not left at their defaults. The default is None where the type admits that, and else
    the field's. `unset` names further keywords that default to None, since the function chooses them.
    """
    types = {name: hint.__forward_arg__ for name, hint in keywords.__annotations__.items()}
    types |= {name: f"{types[name]} | None" for name in unset}
    fields: dict[str, FieldInfo] = {}
    for kind in kinds:
        fields |= {name: field for name, field in kind.model_fields.items() if name in types and name not in fields}
    defaults = {name: None if types[name].endswith("| None") else field.default for name, field in fields.items()}
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=types[name])
        for name, default in defaults.items()
    ]

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        *own, settings = signature.parameters.values()
        signature = signature.replace(parameters=[*own, *shared])
        names = [name for name, each in signature.parameters.items() if each.kind is not each.POSITIONAL_ONLY]

        @functools.wraps(function)
        def checked(*arguments: Any, **given: Any) -> Any:
            for key in list(given):
                if key not in names:
                    raise InputError(unknown("argument", key, names))
                if key in defaults and given[key] is defaults[key]:
                    del given[key]
            return function(*arguments, **given)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        checked.__annotations__ = function.__annotations__ | keywords.__annotations__
        del checked.__annotations__[settings.name]
        checked.__doc__ = with_keywords(function.__doc__ or "", signature.parameters, fields)
        return cast(F, checked)

    return decorate
