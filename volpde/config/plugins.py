"""A user's own code, which registers schemes, boundaries, axes and models by being imported.

Only the command line and installed packages can name a plugin: a config never runs code.
"""

from __future__ import annotations

import hashlib
import os
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

from volpde._core.errors import InputError
from volpde._core.files import PathLike, read_bytes

ENTRY_POINT_GROUP = "volpde.plugins"
_MAX_BYTES = 16 * 2**20
_LOCK = threading.RLock()


class Plugin(NamedTuple):
    """A module's name, or a file's absolute path with its content."""

    name: str
    source: bytes | None = None


_loaded: dict[str, Plugin] = {}


def load_plugin(plugin: PathLike) -> None:
    """Import a Python file or a module by name, once, here and in the workers that price a book.

    Parameters
    ----------
    plugin : path or str
        A `.py` file, or the name of a module.
    """
    name = os.fspath(plugin)
    is_file = name.endswith(".py") or os.path.basename(name) != name
    adopt_plugin(Plugin(os.path.abspath(name), read_bytes(name, _MAX_BYTES)) if is_file else Plugin(name))


def adopt_plugin(plugin: Plugin) -> None:
    """Import a plugin that another process may have read, so that its file need not exist here."""
    with _LOCK:
        if _loaded.get(plugin.name) == plugin:
            return
        with _reported(plugin.name):
            if plugin.source is None:
                import_module(plugin.name)
            else:
                _run_as_module(plugin.name, plugin.source)
        _loaded[plugin.name] = plugin


def loaded_plugins() -> tuple[Plugin, ...]:
    """What this process has imported as plugins, in order."""
    return tuple(_loaded.values())


@cache
def load_installed_plugins() -> None:
    """Import what installed packages list under the entry-point group `volpde.plugins`."""
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        with _reported(entry.value):
            entry.load()


def _run_as_module(path: str, source: bytes) -> None:
    # The name is the same in every process, so that the module's objects can be pickled.
    name = f"volpde_plugin_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = path
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))


@contextmanager
def _reported(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == name]
        problem = f"cannot be loaded as a plugin ({type(error).__name__}: {error})."
        remedy = "Give a working Python file, or the name of an installed module."
        raise InputError(f"{problem} {remedy}", file=name, line=lines[-1] if lines else None) from error
