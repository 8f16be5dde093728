"""A Dask cluster: connecting to it, and telling whether it can still do work."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from typing import Any

from volpde._core.errors import InputError
from volpde.book.tasks import Unpriced

# Seconds in which a scheduler must answer, and a lost worker be replaced.
_PATIENCE = 20.0
_GONE = "the Dask scheduler has gone away"


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """The Executor of the Dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("needs Dask. Install volpde's extra `dask`.", "--scheduler") from None
    # Dask logs a traceback for each task that a lost scheduler leaves behind. The book says it once.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address} cannot be reached ({error}). Check the address.", "--scheduler") from None
    try:
        yield client.get_executor(pure=False)
    finally:
        with suppress(OSError):
            client.close(timeout=3)


def outage(executor: Executor | None) -> Unpriced | None:
    """Why a Dask executor can do no work, after giving it time to recover. None if it can, or is not Dask's."""
    if not type(executor).__module__.startswith("distributed."):
        return None
    client, deadline = vars(executor)["_client"], time.monotonic() + _PATIENCE
    while (fault := _fault(client)) and client.status != "closed" and time.monotonic() < deadline:
        time.sleep(0.2)
    return Unpriced(f"was not priced, since {fault}. Mend the cluster, and run again with --resume.") if fault else None


def is_connected(executor: Executor | None) -> bool:
    """False for a Dask executor whose scheduler does not answer: to cancel its tasks would block."""
    return not type(executor).__module__.startswith("distributed.") or _fault(vars(executor)["_client"], 1) != _GONE


def _fault(client: Any, seconds: float | None = None) -> str | None:
    if client.status != "running":
        return _GONE
    try:
        workers = client.nthreads(callback_timeout=seconds or _PATIENCE)
    except Exception:  # Dask reports a connection that closes under it in many ways.
        return _GONE
    # An adaptive cluster starts its workers on demand, however long that takes.
    is_adaptive = getattr(client.cluster, "_adaptive", None) is not None
    return None if workers or is_adaptive else "the Dask scheduler has no workers"
