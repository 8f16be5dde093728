"""How a name in a config becomes an object."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

from volpde._core.errors import InputError, shown, under, unknown
from volpde._core.numbers import looks_like_number, parse_number

T = TypeVar("T")


class Registry(Generic[T]):
    """The classes of one kind, by the `name` that each declares."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.classes: dict[str, type[T]] = {}

    def add(self, cls: type[T]) -> None:
        """Register `cls` if it declares a name of its own. A built-in name cannot be taken over."""
        name = vars(cls).get("name")
        if not isinstance(name, str):
            return
        holder = self.classes.get(name)
        if holder and holder.__module__.startswith("volpde.") and holder.__module__ != cls.__module__:
            raise InputError(f"{name!r} is a built-in {self.kind}. Give {cls.__name__} another name.", "name")
        self.classes[name] = cls

    def find(self, name: object) -> type[T]:
        """The class called `name`."""
        if not isinstance(name, str) or name not in self.classes:
            raise InputError(unknown(self.kind, name, self.classes))
        return self.classes[name]

    def build(self, spec: object, base: type) -> T:
        """An object from a name, from a mapping of `type` and arguments, or as it is if it is a `base`."""
        if type(spec) is not dict and isinstance(spec, base):
            return spec  # type: ignore[return-value]
        if isinstance(spec, str):
            spec = {"type": spec}
        if not isinstance(spec, Mapping):
            raise InputError(f"{shown(spec)} is no {self.kind}. Give a mapping with a type: {', '.join(self.classes)}.")
        if "type" not in spec:
            raise InputError(f"is missing. Use one of: {', '.join(self.classes)}.", "type")
        with under("type"):
            cls = self.find(spec["type"])
        arguments = {str(key): value for key, value in spec.items() if key != "type"}
        return cls(**(arguments if hasattr(cls, "model_fields") else _checked(cls, arguments)))


def _checked(cls: type, arguments: dict[str, Any]) -> dict[str, Any]:
    """Arguments for a class that does not validate its own: all known, none missing, numbers parsed."""
    parameters = inspect.signature(cls).parameters
    for key in arguments.keys() - parameters.keys():
        raise InputError(unknown("key", key, ["type", *parameters]), key)
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in arguments:
            raise InputError(f"is missing. Add it: {cls.__name__} takes {', '.join(parameters)}.", key)
    return {
        key: parse_number(value, key) if isinstance(value, str) and looks_like_number(value) else value
        for key, value in arguments.items()
    }
