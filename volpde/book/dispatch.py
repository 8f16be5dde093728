"""Where a book is priced: in this process while that is quicker, and otherwise through an Executor."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import cloudpickle

from volpde.book.cluster import is_connected, outage
from volpde.book.tasks import Unpriced, Work, outcomes_of, run_task, start_local_worker
from volpde.config.plugins import loaded_plugins
from volpde.engines.kept import sharing

# Workers take about a second to start, so they pay only for more work than this.
_POOL_SECONDS = 3.0
_MOST_GROUPS_PER_TASK = 16
# A task's results come back together, so this much of a worker's time is at stake when a run is stopped.
_TASK_SECONDS = 0.5
_MOST_LOSSES_IN_A_ROW = 12
# After so long without a result, a cluster is asked whether it still works.
_QUIET_SECONDS = 1.0
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


@dataclass(frozen=True, slots=True)
class Job:
    """A trade as the dispatcher's work takes it, and the caller's name for it."""

    trade: Any
    ticket: Any


Group = list[Job]
Task = list[Group]
Deliver = Callable[[list[tuple[Job, Any]]], None]


class Dispatcher:
    """Does `work` on groups of jobs, and hands every job's outcome to `deliver` exactly once."""

    def __init__(self, work: Work, deliver: Deliver, executor: Executor | None, workers: int | None) -> None:
        self.work, self.deliver, self.executor, self.workers = work, deliver, executor, workers
        self.is_local = executor is None
        self.losses = 0
        self.outage: Unpriced | None = None
        self.groups_per_task = 1

    def price(self, groups: Sequence[Group]) -> None:
        """Price the jobs of each group together."""
        waiting = deque(groups)
        if self.executor is None and (self.workers or 1) == 1:
            with sharing():
                self._price_here(waiting)
        if not waiting:
            return
        width = (self.workers or _cores()) if self.is_local else 32
        most = max(min(_MOST_GROUPS_PER_TASK, len(waiting) // (8 * width)), 1)

        def next_task() -> Task:
            return [waiting.popleft() for _ in range(min(self.groups_per_task, most, len(waiting)))]

        while waiting and not self.outage:
            # When a worker dies, every task in flight is lost, so each is tried again alone to find the cause.
            for task, _ in self._send(iter(next_task, []), 2 * width if self.is_local else 512):
                self._retry(task)
        if self.outage:
            self.deliver([(job, self.outage) for group in waiting for job in group])

    def warm_up(self, group: Group) -> None:
        """Have local workers start and load their kernels while the caller builds more jobs. The price is dropped."""
        if self.executor is None and (self.workers or _cores()) > 1:
            for _ in range(self.workers or _cores()):
                self._submit([group[:1]])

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
            self.deliver(list(zip(group, outcomes_of(self.work, [job.trade for job in group]), strict=True)))
            done, started = done + 1, started or perf_counter()
            spent = perf_counter() - started
            worth_it = done and spent > 0.2 and len(waiting) > 1 and spent / done * len(waiting) > _POOL_SECONDS
            if worth_it and self.workers is None and _cores() > 1:
                return

    def _send(self, tasks: Iterator[Task], window: int) -> list[tuple[Task, BaseException]]:
        """Run tasks until none is left or one is lost, and return the lost ones with the cause."""
        flying: dict[Future[Any], Task] = {}
        lost: list[tuple[Task, BaseException]] = []
        try:
            while True:
                while not lost and len(flying) < window and (task := next(tasks, None)):
                    flying[self._submit(task)] = task
                if not flying:
                    break
                done = wait(flying, _QUIET_SECONDS, FIRST_COMPLETED).done
                if not done and (fault := self._outage()):
                    return lost + [(task, fault) for task in flying.values()]
                for future in done:
                    task = flying.pop(future)
                    if error := CancelledError() if future.cancelled() else future.exception():
                        lost.append((task, error))
                    else:
                        self._receive(task, *future.result())
        finally:
            # A local pool is ended as a whole.
            if flying and not self.is_local and is_connected(self.executor):
                for future in flying:
                    future.cancel()
        if any(isinstance(error, BrokenExecutor) for _, error in lost):
            self.close()
        return lost

    def _receive(self, task: Task, outcomes: list[list[Any]], seconds: float) -> None:
        pairs = [pair for group, found in zip(task, outcomes, strict=True) for pair in zip(group, found, strict=True)]
        self.deliver(pairs)
        self.groups_per_task = max(int(_TASK_SECONDS * len(task) / max(seconds, 1e-3)), 1)
        self.losses = 0

    def _outage(self) -> Unpriced | None:
        self.outage = self.outage or outage(self.executor)
        return self.outage

    def _submit(self, task: Task) -> Future[Any]:
        try:
            groups = cloudpickle.dumps([[job.trade for job in group] for group in task])
            self.executor = self.executor or _local_pool(self.workers or _cores())
            return self.executor.submit(run_task, self.work, loaded_plugins(), groups, os.getpid())
        except Exception as error:
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def _retry(self, task: Task) -> None:
        """Run a lost task alone. If it is lost again, halve it, down to the trade that is at fault."""
        jobs = [job for group in task for job in group]
        cause = "workers keep failing"
        if not self._outage() and self.losses < _MOST_LOSSES_IN_A_ROW:
            if not (lost := self._send(iter([task]), 1)):
                return
            self.losses += 1
            cause = f"{type(lost[0][1]).__name__}: {' '.join(str(lost[0][1]).split())[:160]}"
            if len(jobs) > 1:
                half = len(task) // 2
                for part in (task[:half], task[half:]) if half else ([jobs[::2]], [jobs[1::2]]):
                    self._retry(part)
                return
        error = Unpriced(f"was lost with its worker ({cause}). Run again with --resume, or with --workers 1.")
        self.deliver([(job, self.outage or error) for job in jobs])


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
