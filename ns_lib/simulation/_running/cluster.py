"""Notice when a Dask cluster cannot do the work, where its executor would wait without a word."""

import time
from concurrent.futures import Executor
from typing import Any

from ..._messages import warn

INTERVAL = 5.0  # seconds between looks at the cluster
SILENCE = 30.0  # seconds without an answer after which a scheduler counts as lost
EMPTY_LOOKS = 2  # one could catch a worker that is only restarting


class NoWorkersWarning(RuntimeWarning):
    """A sweep is waiting for a cluster that has no workers. It goes on waiting, since a batch queue may send some."""


class Watch:
    """Looks after the cluster behind a Dask executor. With any other executor, it does nothing."""

    def __init__(self, executor: Executor | None) -> None:
        is_dask = type(executor).__module__.startswith("distributed.")
        self.client: Any = getattr(executor, "_client", None) if is_dask else None
        self.last_look = time.monotonic()
        self.empty_looks = 0

    def look(self) -> None:
        """Call this often while waiting."""
        if self.client is None or time.monotonic() - self.last_look < INTERVAL:
            return

        self.require_connection()
        try:
            workers = self.client.nthreads(callback_timeout=SILENCE)
        except OSError as error:  # which includes a timeout
            raise _lost("does not answer") from error

        self.last_look = time.monotonic()
        self.empty_looks = 0 if workers else self.empty_looks + 1
        if self.empty_looks == EMPTY_LOOKS:
            address = self.client.scheduler.address
            message = f"The Dask cluster has no workers, so the sweep is waiting. Start one: dask worker {address}"
            warn(message, NoWorkersWarning)

    def require_connection(self) -> None:
        if self.client is not None and self.client.status != "running":
            raise _lost("is no longer connected")

    def explain_cancellation(self) -> None:
        """Dask cancels every task when it loses its scheduler, even if it then finds another at the same address."""
        if self.client is not None:
            raise _lost("was lost or restarted, or cancelled the tasks")


def _lost(symptom: str) -> ConnectionError:
    remedy = "Connect a new client and run the sweep again; with store=, it keeps the runs that it has finished"
    return ConnectionError(f"The Dask scheduler {symptom}. {remedy}.")
