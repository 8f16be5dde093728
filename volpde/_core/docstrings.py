"""The Parameters of a docstring, from fields that are each described once, in their `Field`."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from types import SimpleNamespace, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from pydantic.fields import FieldInfo
from pydantic_core import PydanticUndefined

PARAMETERS = "\n\nParameters\n----------\n"


def with_fields(docstring: str, fields: Mapping[str, FieldInfo]) -> str:
    """A class's `docstring` with a Parameters section, the required fields first, unless it has one."""
    text = inspect.cleandoc(docstring)
    if not fields or PARAMETERS in text:
        return docstring
    entries = (
        _entry(name, _spelt(plain_type(field)), None if field.default_factory else field.default, field)
        for name, field in sorted(fields.items(), key=lambda item: not item[1].is_required())
    )
    return text + PARAMETERS + "\n".join(entries)


def with_keywords(docstring: str, parameters: Mapping[str, inspect.Parameter], fields: Mapping[str, FieldInfo]) -> str:
    """A function's `docstring`, with those of its `parameters` that it leaves out and that are `fields`."""
    head, returns, tail = inspect.cleandoc(docstring).partition("\n\nReturns\n")
    entries = [
        _entry(name, parameter.annotation, parameter.default, fields[name])
        for name, parameter in parameters.items()
        if name in fields and f"\n{name} : " not in head
    ]
    return "\n".join([head, *entries]) + returns + tail


def plain_type(field: FieldInfo) -> Any:
    """A field's type without the validators and bounds that annotate its parts."""
    try:
        return get_type_hints(SimpleNamespace(__annotations__={"field": field.annotation}))["field"]
    except NameError:  # It names a class that is not defined yet.
        return field.annotation


def _spelt(kind: Any) -> str:
    """A type without its modules."""
    if get_origin(kind) in (Union, UnionType):
        return " | ".join(map(_spelt, get_args(kind)))
    if get_origin(kind) is Callable:
        return "Callable"
    return re.sub(r"\b(?:[a-z_]\w*\.)+(?=\w)", "", inspect.formatannotation(kind)).replace("NoneType", "None")


def _entry(name: str, kind: str, default: object, field: FieldInfo) -> str:
    head = f"{name} : {kind.removesuffix(' | None')}"
    if default is not PydanticUndefined and default is not inspect.Parameter.empty:
        head += ", optional" if default is None else f", default {default!r}"
    if not (meaning := field.description):
        return head
    sentence = f"    {meaning[0].upper()}{meaning[1:].removesuffix('.')}."
    return f"{head}\n{sentence if len(sentence) <= 110 else textwrap.fill(sentence, 110, subsequent_indent='    ')}"
