"""How kernels are compiled, and kept on disk."""

from __future__ import annotations

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, config, event, serialize

from volpde._core.errors import InputError
from volpde._core.files import atomic

# Reordering and fused multiply-adds let loops vectorise; NaN and infinity must still propagate.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


class _CompileNotice(event.Listener):
    """Says once why the first run is slow."""

    said = False

    def on_start(self, compiling: Any) -> None:
        if not self.said and compiling.data["dispatcher"].py_func.__module__.startswith("volpde."):
            self.said = True
            print(
                "volpde: compiling numerical kernels for this machine; they are cached where possible.", file=sys.stderr
            )

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


class _SealedFiles:
    """A kernel's machine code, in one file for each signature, behind a checksum of that code and of its sources.

    Numba's own files have none, so damaged code would be run, and they go stale only with the kernel's own module.
    """

    def __init__(self, stem: Path, sources: bytes) -> None:
        self.stem, self.sources = stem, sources

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if content[:32] == self._seal(key, content[32:]):
                return pickle.loads(content[32:])
        return None

    def save(self, key: Any, compiled: Any) -> None:
        code = serialize.dumps(compiled)
        with atomic(self._path(key)) as scratch:
            scratch.write_bytes(self._seal(key, code) + code)

    def _path(self, key: Any) -> Path:
        return Path(f"{self.stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:12]}.nbc")

    def _seal(self, key: Any, code: bytes) -> bytes:
        return hashlib.sha256(self.sources + repr(key).encode() + code).digest()


class _Cache(caching.FunctionCache):
    """Numba's cache, in numba's folders, but a fault in it costs only a compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        sources = [numba.__version__, _digest(__file__), *_sources(function.__globals__, set())]
        stem = Path(self.cache_path, self._impl.filename_base)
        self._cache_file: Any = _SealedFiles(stem, repr(sources).encode())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, InputError):
            super().save_overload(sig, data)


def _sources(module: dict[str, Any], seen: set[str]) -> Iterator[str]:
    """What a module's kernels are made of: its text, its constants, and the modules of the kernels that it imports."""
    seen.add(module["__name__"])
    yield _digest(module["__file__"])
    for name, value in list(module.items()):
        if isinstance(value, int | float):
            yield f"{name} = {value}"
        elif type(value).__module__.startswith("numba."):
            home = getattr(inspect.unwrap(value), "__globals__", None)
            if home and home["__name__"] not in seen:
                yield from _sources(home, seen)


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _refuse(*arguments: Any) -> None:
    raise InputError("NUMBA_DISABLE_JIT is set, but volpde's kernels run only when compiled. Unset it.")


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile `function` on first use, and cache it on disk if any cache folder is writable."""
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refuse
    settings: dict[str, Any] = {"fastmath": _FAST_MATH, "nogil": True, "error_model": "numpy"} | options
    compiled: Any = numba.njit(**settings)(function)
    with suppress(OSError, RuntimeError):
        compiled._cache = _Cache(function)
    return compiled
