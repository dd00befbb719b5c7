"""Share replicas out among threads, or among the workers of an executor, with a progress bar and a quick stop."""

import ctypes
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from loky import cpu_count as cores  # which allows for the CPU quota of a container

from ... import _checks
from ..._progress import Progress
from ...model import Road
from .cluster import Watch
from .counts import Counts
from .plan import Plan
from .replica import Report, collect

MOST = 2 / 3  # the share of the steps from which the warm-up is most of the work

T = TypeVar("T")
Task = tuple[Plan, int]  # a plan, and the index of one of its replicas
Fingerprint = Callable[[Road, str], str]  # of the code that runs a road; it is measured once for each sweep's name


@dataclass(frozen=True)
class Workers:
    """Who does the work."""

    threads: int
    executor: Executor | None
    show_progress: bool | None
    queue: int = 1  # replicas that may be running or waiting at any time


def checked_workers(workers: Any, progress: Any, executor: Any = None) -> Workers:
    """From the arguments of `sweep` and its like."""
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor (in Dask, client.get_executor()), not {executor!r}"
        )
    threads = cores() if workers is None else _checks.whole("workers", workers, 1)
    show_progress = None if progress is None else _checks.flag("progress", progress)
    return Workers(threads, executor, show_progress)


def progress_for(plans: Sequence[Plan], replicas: int, wanted: bool | None) -> Progress:
    """The progress of so many replicas of each plan."""
    steps = sum(plan.duration for plan in plans)
    default_warmups = [plan.warmup for plan in plans if plan.has_default_warmup]
    advice = ""
    if sum(default_warmups) > MOST * steps:
        advice = (
            f"{sum(default_warmups) / steps:.0%} of this wait is the default warm-up, of {max(default_warmups):,} "
            "steps, which allows for the road's slowest process. Your quantity may settle far sooner. To choose your "
            "own, pass warmup=, and check that a longer one, or another start=, gives the same result."
        )
    return Progress(replicas * steps, wanted, advice)


def count_replicas(
    plans: Sequence[Plan], replicas: int, workers: Workers, fingerprint: Fingerprint
) -> Generator[list[Counts], None, None]:
    """The counts of each replica of each plan, in order."""
    if workers.executor is None:
        return on_threads(collect, plans, replicas, workers)
    return _on_executor(workers.executor, plans, replicas, workers, fingerprint)


class UsersCode:
    """Knows which threads are running a user's function, which may never return, so that they can be interrupted."""

    def __init__(self) -> None:
        self.threads: set[int] = set()
        self.is_closed = False
        self.lock = threading.Lock()

    def call(self, function: Callable[[Any], T], argument: object) -> T:
        try:
            with self.lock:
                if self.is_closed:
                    raise CancelledError
                self.threads.add(threading.get_ident())
            return function(argument)
        finally:
            with self.lock:
                self.threads.discard(threading.get_ident())

    def close(self) -> None:
        """Raise KeyboardInterrupt in those threads. Python gives Ctrl-C only to the main one."""
        with self.lock:
            self.is_closed = True
            for thread in self.threads:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(KeyboardInterrupt))


def on_threads(
    work: Callable[[Plan, int, Report], T],
    plans: Sequence[Plan],
    replicas: int,
    workers: Workers,
    users_code: UsersCode | None = None,
) -> Generator[T, None, None]:
    """The result of `work` for each replica of each plan, in order. A single worker is the calling thread itself."""
    progress = progress_for(plans, replicas, workers.show_progress)
    tasks = _tasks(plans, replicas)
    if workers.threads == 1:
        with closing(progress):
            for plan, index in tasks:
                yield work(plan, index, progress.step)
        return

    # The pool is closed last, since it waits for the running replicas, which the other two stop.
    with ThreadPoolExecutor(workers.threads) as pool, closing(users_code or UsersCode()), closing(progress):
        yield from _in_order(lambda task: pool.submit(work, *task, progress.report), tasks, workers, progress)


def _on_executor(
    executor: Executor, plans: Sequence[Plan], replicas: int, workers: Workers, fingerprint: Fingerprint
) -> Generator[list[Counts], None, None]:
    # Dask takes equal calls for one task, so without a name of its own a sweep would meet those of a cancelled one.
    sweep_name = uuid.uuid4().hex
    work = partial(_count_on_a_worker, sweep_name=sweep_name, fingerprint=fingerprint)

    progress = progress_for(plans, replicas, workers.show_progress)
    answers = _in_order(lambda task: executor.submit(work, *task), _tasks(plans, replicas), workers, progress)
    with closing(progress), closing(answers):
        for (plan, _), (workers_fingerprint, counts) in zip(_tasks(plans, replicas), answers, strict=True):
            progress.step(plan.duration)
            if workers_fingerprint != fingerprint(plan.road, sweep_name):
                raise RuntimeError(
                    "A worker gets other counts than this process for the same test runs, so its code differs. "
                    "Give all the workers this very ns_lib, and restart them."
                )
            yield counts


def _count_on_a_worker(plan: Plan, index: int, sweep_name: str, fingerprint: Fingerprint) -> tuple[str, list[Counts]]:
    """An executor's task, which also says how the worker's code behaves."""
    return fingerprint(plan.road, sweep_name), collect(plan, index)


def _tasks(plans: Sequence[Plan], replicas: int) -> Iterable[Task]:
    return ((plan, index) for plan in plans for index in range(replicas))


def _in_order(
    submit: Callable[[Task], Future[T]], tasks: Iterable[Task], workers: Workers, progress: Progress
) -> Generator[T, None, None]:
    """The results of the tasks, with at most the workers' `queue` under way. If it is stopped, it cancels the rest."""
    watch = Watch(workers.executor)
    pending: deque[Future[T]] = deque()

    def next_result() -> T:
        while not wait([pending[0]], timeout=0.1).done:  # short waits let Ctrl-C through on any system
            progress.show()
            watch.look()
        if pending[0].cancelled():
            watch.explain_cancellation()
        progress.step(0)
        return pending.popleft().result()

    try:
        for task in tasks:
            if len(pending) == workers.queue:
                yield next_result()
            watch.require_connection()
            pending.append(submit(task))
        while pending:
            yield next_result()
    finally:
        for future in pending:
            future.cancel()
