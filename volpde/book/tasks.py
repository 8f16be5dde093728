"""What a worker does: price groups of trades, and turn each failure into a value."""

from __future__ import annotations

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from volpde._core.errors import InputError
from volpde.config.plugins import Plugin, adopt_plugin, load_installed_plugins
from volpde.engines.kept import share_from_now_on, sharing
from volpde.marking import price_trades
from volpde.pricing.result import Result
from volpde.pricing.trade import Trade

Outcome = Result | InputError
Work = Callable[[list[Any]], Sequence[Any]]
"""From a group of trades to a result for each. It stands at the top of a module, so that workers can find it."""


class Unpriced(InputError):
    """The outcome of a trade that the run did not get through, for no fault of its inputs."""


def price_group(trades: list[Trade]) -> list[Result]:
    """Trades that may share a solve."""
    return price_trades([trade.covered() for trade in trades])


def outcomes_of(work: Work, trades: list[Any]) -> list[Any]:
    """A result or an InputError for each. Trades that fail together are halved, until each fault has its own trade."""
    try:
        return list(work(trades))
    except Exception as error:
        if _is_interruption(error):
            raise KeyboardInterrupt from None
        if half := len(trades) // 2:
            return outcomes_of(work, trades[:half]) + outcomes_of(work, trades[half:])
        if isinstance(error, InputError):
            return [error]
        if isinstance(error, MemoryError):
            return [Unpriced("ran out of memory. Run again with --resume, and with fewer workers.")]
        return [InputError(f"could not be priced ({type(error).__name__}: {error}).")]


def _is_interruption(error: BaseException | None) -> bool:
    """Ctrl-C that arrives as a compiled kernel returns comes out of it as the cause of a SystemError."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _is_interruption(error.__context__))


def run_task(work: Work, plugins: Sequence[Plugin], groups: bytes, sender: int) -> tuple[list[list[Any]], float]:
    """Each group's outcomes, and the seconds taken. Groups arrive pickled, since they may use classes of `plugins`."""
    load_installed_plugins()
    for plugin in plugins:
        adopt_plugin(plugin)
    # Every core has a worker, so threads would only fight. The caller's own process is left as it is.
    with _thread_pools(len(sys.modules)).limit(limits=None if os.getpid() == sender else 1), sharing():
        started = time.perf_counter()
        return [outcomes_of(work, trades) for trades in pickle.loads(groups)], time.perf_counter() - started


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> Any:
    """Finding them takes as long as a price, so it is done again only when the number of loaded `modules` changes."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def start_local_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    share_from_now_on()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
