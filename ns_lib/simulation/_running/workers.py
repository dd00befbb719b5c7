"""Run replicas on threads or on an executor, with a progress bar and a quick stop."""

import os
import uuid
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from itertools import islice
from typing import Any

from .._storage.fingerprint import behaviour
from .cluster import Watch
from .plan import Plan, Tally
from .progress import Progress
from .replica import collect


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def collect_abroad(plan: Plan, index: int, ticket: str) -> tuple[str, list[Tally]]:
    """An executor's task, which also says how the worker's code behaves.

    Dask takes equal calls for one task, so without a `ticket` a sweep would meet those of one that was cancelled.
    """
    return behaviour(plan.road, ticket), collect(plan, index)


def _accepted(answer: tuple[str, list[Tally]], plan: Plan, ticket: str) -> list[Tally]:
    if answer[0] != behaviour(plan.road, ticket):
        problem = "A worker gets other counts than this process for the same test runs, so its code differs"
        raise RuntimeError(f"{problem}. Give all the workers this very ns_lib, and restart them.")
    return answer[1]


def tallies(
    plans: Sequence[Plan], replicas: int, workers: int, executor: Executor | None, show: bool | None, ahead: int
) -> Generator[list[Tally], None, None]:
    """The tallies of each replica of each plan, in order. At most `ahead` are running or waiting at any time."""
    progress = Progress(replicas * sum(plan.warmup + plan.steps for plan in plans), show)
    tasks = ((plan, index) for plan in plans for index in range(replicas))
    pending: deque[tuple[Plan, Future[Any]]] = deque()
    with ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(workers))
        watch = Watch(executor)
        # A callback cannot cross to another process, and only there is a ticket needed.
        ticket = uuid.uuid4().hex
        work: Any
        work, extra = (collect_abroad, ticket) if executor else (collect, progress.report)
        try:
            while True:
                for plan, index in islice(tasks, ahead - len(pending)):
                    watch.require_connection()
                    pending.append((plan, pool.submit(work, plan, index, extra)))
                if not pending:
                    return
                while not wait([pending[0][1]], timeout=0.1).done:  # short waits let Ctrl-C through on any system
                    progress.show()
                    watch.look()
                if pending[0][1].cancelled():
                    watch.explain_cancellation()
                plan, future = pending.popleft()
                progress.step(plan.warmup + plan.steps if executor else 0)
                yield _accepted(future.result(), plan, ticket) if executor else future.result()
        finally:
            progress.close()
            for _, future in pending:
                future.cancel()
