"""Keeping BLAS to one thread while the matrices are small."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _blas() -> ThreadpoolController:
    # Compiled loops call SciPy's BLAS, which must be loaded to be found.
    import scipy.linalg.cython_blas  # noqa: F401

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded() -> Iterator[None]:
    """On matrices of this size a second thread gains little, and costs dearly if its core is busy."""
    # The controller's own `limit` describes every library first, which takes several times as long.
    wide = [(library, count) for library in _blas().lib_controllers if (count := library.num_threads) != 1]
    for library, _ in wide:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, count in wide:
            library.set_num_threads(count)
