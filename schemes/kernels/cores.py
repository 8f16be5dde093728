"""Sharing a kernel's job between cores, where the grid is large enough to gain."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import Any

from numba import config

# With fewer values than this for each thread, waking it takes longer than it saves.
VALUES_PER_THREAD = 250_000
# The kernels wait on memory, which more threads than this do not hurry.
THREADS = min(config.NUMBA_NUM_THREADS, 4)  # type: ignore[attr-defined]


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(max(THREADS - 1, 1), "volpde")


def share(kernel: Callable[..., None], count: int, values: int, *arguments: Any) -> None:
    """Run `kernel(*arguments, first, last)` over range(count), for a field of that many `values`.

    A part gives the same bits whichever thread runs it. The caller takes back any that no helper has begun, so it never
    queues behind another caller.
    """
    if values < 2 * VALUES_PER_THREAD or (threads := min(values // VALUES_PER_THREAD, THREADS, count)) < 2:
        return kernel(*arguments, 0, count)
    own, *others = pairwise(count * k // threads for k in range(threads + 1))
    offers = [(part, _offer(kernel, *arguments, *part)) for part in others]
    kernel(*arguments, *own)
    for part, offer in offers:
        if offer.cancel():
            kernel(*arguments, *part)
        else:
            offer.result()
    return None


def _offer(kernel: Callable[..., None], *arguments: Any) -> Future[None]:
    """The job, for a helper to take. It is made first so that it can be taken back even if the pool fails."""
    offer: Future[None] = Future()

    def take() -> None:
        if offer.set_running_or_notify_cancel():
            try:
                kernel(*arguments)
                offer.set_result(None)
            except BaseException as error:
                offer.set_exception(error)

    # The pool refuses work while the interpreter shuts down, or if no thread can be started.
    with suppress(RuntimeError):
        _helpers(os.getpid()).submit(take)
    return offer
