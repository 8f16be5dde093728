"""Where a book is priced: in this process while that is quicker, and otherwise through an Executor."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import cloudpickle

from volpde.book.tasks import Outcome, price_group, run_task, start_local_worker
from volpde.config.plugins import loaded_plugins
from volpde.errors import InputError
from volpde.trade import Trade

# Workers take about a second to start, so they pay only for more work than this.
_POOL_SECONDS = 3.0
_GROUPS_PER_TASK = 16
_MOST_LOSSES_IN_A_ROW = 12
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


@dataclass(frozen=True, slots=True)
class Job:
    """A trade to price, and the caller's name for it."""

    trade: Trade
    ticket: Any


Group = list[Job]
Task = list[Group]
Deliver = Callable[[list[tuple[Job, Outcome]]], None]


class Dispatcher:
    """Prices groups of jobs, and hands every job's outcome to `deliver` exactly once."""

    def __init__(self, deliver: Deliver, executor: Executor | None, workers: int | None) -> None:
        self.deliver, self.executor, self.workers = deliver, executor, workers
        self.is_local = executor is None
        self.losses = 0

    def price(self, groups: Sequence[Group]) -> None:
        """Price the jobs of each group together."""
        waiting = deque(groups)
        if self.executor is None and (self.workers or 1) == 1:
            self._price_here(waiting)
        if not waiting:
            return
        width = (self.workers or _cores()) if self.is_local else 32
        size = max(min(_GROUPS_PER_TASK, len(waiting) // (8 * width)), 1)
        left = list(waiting)
        tasks = deque(left[start : start + size] for start in range(0, len(left), size))
        while tasks:
            # When a worker dies, every task in flight is lost, so each is tried again alone to find the cause.
            for task, _ in self._send(tasks, 2 * width if self.is_local else 512):
                self._retry(task)

    def close(self) -> None:
        """End the workers that were started here."""
        if self.is_local and self.executor is not None:
            self.executor.shutdown(kill_workers=True)  # type: ignore[call-arg]
            self.executor = None

    def _price_here(self, waiting: deque[Group]) -> None:
        # The first group is not timed: it loads or compiles the kernels, which workers then find cached.
        done, started = -1, 0.0
        while waiting:
            group = waiting.popleft()
            self.deliver(list(zip(group, price_group([job.trade for job in group]), strict=True)))
            done, started = done + 1, started or perf_counter()
            spent = perf_counter() - started
            worth_it = done and spent > 0.2 and len(waiting) > 1 and spent / done * len(waiting) > _POOL_SECONDS
            if worth_it and self.workers is None and _cores() > 1:
                return

    def _send(self, tasks: deque[Task], window: int) -> list[tuple[Task, BaseException]]:
        """Run tasks until none is left or one is lost, and return the lost ones with the cause."""
        flying: dict[Future[Any], Task] = {}
        lost: list[tuple[Task, BaseException]] = []
        try:
            while flying or (tasks and not lost):
                while tasks and not lost and len(flying) < window:
                    task = tasks.popleft()
                    flying[self._submit(task)] = task
                for future in wait(flying, return_when=FIRST_COMPLETED).done:
                    task = flying.pop(future)
                    if error := CancelledError() if future.cancelled() else future.exception():
                        lost.append((task, error))
                    else:
                        self.losses = 0
                        pairs = zip(task, future.result(), strict=True)
                        self.deliver([pair for group, found in pairs for pair in zip(group, found, strict=True)])
        finally:
            # A local pool is ended as a whole.
            for future in () if self.is_local else flying:
                future.cancel()
        if any(isinstance(error, BrokenExecutor) for _, error in lost):
            self.close()
        return lost

    def _submit(self, task: Task) -> Future[Any]:
        try:
            groups = cloudpickle.dumps([[job.trade for job in group] for group in task])
            self.executor = self.executor or _local_pool(self.workers or _cores())
            return self.executor.submit(run_task, loaded_plugins(), groups, os.getpid())
        except Exception as error:
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def _retry(self, task: Task) -> None:
        """Run a lost task alone. If it is lost again, halve it, down to the trade that is at fault."""
        jobs = [job for group in task for job in group]
        cause = "workers keep failing"
        if self.losses < _MOST_LOSSES_IN_A_ROW:
            if not (lost := self._send(deque([task]), 1)):
                return
            self.losses += 1
            cause = f"{type(lost[0][1]).__name__}: {' '.join(str(lost[0][1]).split())[:160]}"
            if len(jobs) > 1:
                half = len(task) // 2
                for part in (task[:half], task[half:]) if half else ([jobs[::2]], [jobs[1::2]]):
                    self._retry(part)
                return
        error = InputError(f"was lost with its worker ({cause}). Run again with --resume, or with --workers 1.")
        self.deliver([(job, error) for job in jobs])


def _cores() -> int:
    import loky

    return int(loky.cpu_count())


def _local_pool(workers: int) -> Executor:
    # Unlike the standard pool, loky's needs no `if __name__ == "__main__"` in the caller's script.
    import loky

    pool: Executor = loky.ProcessPoolExecutor(
        workers, initializer=start_local_worker, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    return pool


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """The Executor of the Dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("needs Dask. Install volpde's extra `dask`.", "--scheduler") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address} cannot be reached ({error}). Check the address.", "--scheduler") from None
    with client:
        yield client.get_executor(pure=False)
