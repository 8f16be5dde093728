"""A user's own code, which registers schemes, boundaries, axes and models by being imported.

Only the command line and installed packages can name a plugin: a config never runs code.
"""

from __future__ import annotations

import hashlib
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module, util
from pathlib import Path

from volpde.errors import InputError
from volpde.files import PathLike

ENTRY_POINT_GROUP = "volpde.plugins"

_loaded: list[str] = []


def load_plugin(plugin: PathLike) -> None:
    """Import a Python file or a module by name, once, here and in the workers that price a book."""
    name = os.fspath(plugin)
    is_file = name.endswith(".py") or os.path.basename(name) != name
    name = os.path.abspath(name) if is_file else name
    if name in _loaded:
        return
    with _reported(name):
        if is_file:
            _import_file(Path(name))
        else:
            import_module(name)
    _loaded.append(name)


def loaded_plugins() -> tuple[str, ...]:
    """What `load_plugin` has imported in this process, in order."""
    return tuple(_loaded)


@cache
def load_installed_plugins() -> None:
    """Import what installed packages list under the entry-point group `volpde.plugins`."""
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        with _reported(entry.value):
            entry.load()


def _import_file(path: Path) -> None:
    # The name is the same in every process, so that the module's objects can be pickled.
    name = f"volpde_plugin_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    spec = util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None or not path.is_file():
        raise FileNotFoundError("there is no such Python file")
    module = sys.modules[name] = util.module_from_spec(spec)
    spec.loader.exec_module(module)


@contextmanager
def _reported(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == name]
        problem = f"cannot be loaded as a plugin ({type(error).__name__}: {error})."
        remedy = "Give a working Python file, or the name of an installed module."
        raise InputError(f"{problem} {remedy}", file=name, line=lines[-1] if lines else None) from error
