"""Shows in the API reference the signatures and docstrings that `help` shows, which are filled in on import."""

from __future__ import annotations

import inspect
import re
from importlib import import_module

import griffe


class ImportedDocstrings(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, loader: griffe.GriffeLoader, **_: object) -> None:
        if not (obj.docstring and obj.parent and obj.parent.is_module and (obj.is_class or obj.is_function)):
            return
        imported = getattr(import_module(obj.parent.path), obj.name)
        if isinstance(obj, griffe.Function) and "settings" in obj.parameters and hasattr(imported, "__signature__"):
            del obj.parameters["settings"]
            for name, keyword in imported.__signature__.parameters.items():
                if name not in obj.parameters:
                    shown = {"annotation": keyword.annotation, "default": repr(keyword.default)}
                    obj.parameters.add(griffe.Parameter(name, kind=griffe.ParameterKind.keyword_only, **shown))
        if text := imported.__doc__:
            # Square brackets are expectations, not links.
            obj.docstring.value = re.sub(r"\](?=[(\[])", "]\N{WORD JOINER}", inspect.cleandoc(text))
