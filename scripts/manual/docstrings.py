"""Shows in the API reference the docstrings that `help` shows, whose parameters are filled in on import."""

from __future__ import annotations

import inspect
import re
from importlib import import_module

import griffe


class ImportedDocstrings(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, loader: griffe.GriffeLoader, **_: object) -> None:
        if not (obj.docstring and obj.parent and obj.parent.is_module and (obj.is_class or obj.is_function)):
            return
        if text := getattr(import_module(obj.parent.path), obj.name).__doc__:
            # Square brackets are expectations, not links.
            obj.docstring.value = re.sub(r"\](?=[(\[])", "]\N{WORD JOINER}", inspect.cleandoc(text))
