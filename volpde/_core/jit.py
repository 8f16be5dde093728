"""How kernels are compiled, and kept on disk."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from volpde._core.errors import InputError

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


def _refuse(*arguments: Any) -> None:
    raise InputError("NUMBA_DISABLE_JIT is set, but volpde's kernels run only when compiled. Unset it.")


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile `function` on first use, and cache it on disk if any cache folder is writable."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refuse
    settings: dict[str, Any] = {"fastmath": _FAST_MATH, "nogil": True, "error_model": "numpy"} | options
    try:
        return numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # Numba found no folder that it may write to.
        return numba.njit(**settings)(function)
