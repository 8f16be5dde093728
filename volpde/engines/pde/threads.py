"""Keeping BLAS to one thread while the matrices are small."""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _blas() -> ThreadpoolController:
    # Compiled loops call SciPy's BLAS, which must be loaded to be found.
    import scipy.linalg.cython_blas  # noqa: F401

    return ThreadpoolController().select(user_api="blas")


def single_threaded() -> AbstractContextManager[Any]:
    """On matrices of this size a second thread gains little, and costs dearly if its core is busy."""
    limit: AbstractContextManager[Any] = _blas().limit(limits=1)
    return limit
