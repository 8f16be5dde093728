"""Signatures and docstrings that show the fields of a record, each of which is described once, in its `Field`."""

from __future__ import annotations

import functools
import inspect
import operator
import re
import textwrap
from collections.abc import Callable, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, cast, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from volpde._core.errors import InputError, unknown

F = TypeVar("F", bound=Callable[..., Any])

PARAMETERS = "\n\nParameters\n----------\n"


def fields_signature(fields: Mapping[str, FieldInfo]) -> inspect.Signature:
    """The fields as keywords of plain types, the required ones first."""
    return inspect.Signature(
        [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=_default(field),
                annotation=_plain(field.annotation),
            )
            for name, field in _required_first(fields)
        ]
    )


def with_fields(docstring: str, fields: Mapping[str, FieldInfo]) -> str:
    """A class's `docstring` with a Parameters section, unless it has one."""
    text = inspect.cleandoc(docstring)
    if not fields or PARAMETERS in text:
        return docstring
    entries = (
        _entry(name, _spelt(field.annotation), _default(field), field) for name, field in _required_first(fields)
    )
    return text + PARAMETERS + "\n".join(entries)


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

        head, returns, tail = inspect.cleandoc(function.__doc__ or "").partition("\n\nReturns\n")
        entries = [
            _entry(name, parameter.annotation, parameter.default, fields[name])
            for name, parameter in parameters.items()
            if name in fields and f"\n{name} : " not in head
        ]
        checked.__doc__ = "\n".join([head, *entries]) + returns + tail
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


class _Factory:
    """Stands for a default that is built for each record."""

    def __repr__(self) -> str:
        return "<factory>"


def _default(field: FieldInfo) -> object:
    if field.is_required():
        return inspect.Parameter.empty
    return _Factory() if field.default_factory else field.default


def _required_first(fields: Mapping[str, FieldInfo]) -> list[tuple[str, FieldInfo]]:
    return sorted(fields.items(), key=lambda item: not item[1].is_required())


def _entry(name: str, kind: str, default: object, field: FieldInfo) -> str:
    head = f"{name} : {kind.removesuffix(' | None')}"
    if default is not inspect.Parameter.empty:
        head += ", optional" if default is None or isinstance(default, _Factory) else f", default {default!r}"
    if not (meaning := field.description):
        return head
    sentence = f"    {meaning[0].upper()}{meaning[1:].removesuffix('.')}."
    return f"{head}\n{sentence if len(sentence) <= 110 else textwrap.fill(sentence, 110, subsequent_indent='    ')}"


def _plain(kind: Any) -> Any:
    """A type without the validators and bounds that annotate it or its parts."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _plain(parts[0])
    if origin in (Union, UnionType):
        return functools.reduce(operator.or_, map(_plain, parts))
    return origin[tuple(map(_plain, parts))] if origin in (tuple, list, dict) and parts else kind


def _spelt(kind: Any) -> str:
    """A plain type as one would write it, without the modules."""
    kind = _plain(kind)
    if get_origin(kind) in (Union, UnionType):
        return " | ".join(map(_spelt, get_args(kind)))
    if origin := get_origin(kind):
        return "Callable" if origin is Callable else re.sub(r"\b(?:[a-z_]\w*\.)+(?=\w)", "", str(kind))
    return "None" if kind is NoneType else getattr(kind, "__name__", str(kind))
