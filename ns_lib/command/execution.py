"""Execute notebooks with papermill, side by side, each in a kernel of this very interpreter."""

import logging
import os
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import papermill
import psutil
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from tqdm import tqdm

from ..simulation._running.workers import cores
from .report import RebuildError
from .tidy import tidy

CELL_SECONDS = 900  # at effort 1; a cell that takes longer has hung
SIDE_BY_SIDE = 2  # one notebook can simulate while another does algebra or draws

logging.getLogger("papermill").setLevel(logging.ERROR)  # it warns of every parameter whose line it cannot parse


@dataclass
class Job:
    """One notebook to execute in `folder`, with these variables added to its kernel's `environment`."""

    name: str
    notebook: Any
    parameters: Mapping[str, Any]
    environment: dict[str, str]
    folder: Path
    begun: list[str] = field(default_factory=list)  # the first line of each code cell that has started
    finished: bool = False
    kernel: Any = None

    def __post_init__(self) -> None:
        self.notebook.cells = [cell for cell in self.notebook.cells if not _injected(cell)]
        self.cells = sum(cell.cell_type == "code" for cell in self.notebook.cells)

    def run(self, stop: threading.Event) -> None:
        def begin(cell: Any, cell_index: int) -> None:
            if stop.is_set():
                raise RebuildError("interrupted")
            if cell.cell_type == "code" and not _injected(cell):
                self.begun.append(cell.source.partition("\n")[0])

        began = time.monotonic()
        try:
            executed = papermill.execute_notebook(
                self.notebook,
                None,
                dict(self.parameters),
                kernel_name="python3",
                kernel_manager_class=self._manager(),
                resources={"metadata": {"path": str(self.folder)}},
                progress_bar=False,
                on_cell_start=begin,
                shutdown_kernel="immediate",
                execution_timeout=round(CELL_SECONDS * max(self.parameters.get("effort", 1), 1)),
            )
        except papermill.PapermillExecutionError as error:
            raise self.failure(f"{error.ename}: {error.evalue}") from None
        except Exception as error:  # the kernel died, did not start, or hung
            raise self.failure(f"{type(error).__name__}: {error}") from None
        if len(self.begun) < self.cells:
            raise self.failure("the cell ended the notebook early")  # papermill takes sys.exit(0) for success
        self.notebook = tidy(executed)
        self.finished = True
        tqdm.write(f"{self.name} done in {time.monotonic() - began:.0f} s")

    def _manager(self) -> type[AsyncKernelManager]:
        """No registered kernel is looked up, since "python3" may belong to another environment."""
        job = self
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]

        class Manager(AsyncKernelManager):
            kernel_spec = KernelSpec(argv=argv, language="python")

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options, env=os.environ | job.environment)
                job.kernel = psutil.Process(self.provisioner.pid)  # type: ignore[union-attr]

        return Manager

    def kill(self) -> None:
        """The kernel, and any processes that its cells have started."""
        with suppress(psutil.Error):
            for process in [self.kernel, *self.kernel.children(recursive=True)] if self.kernel else []:
                with suppress(psutil.Error):
                    process.kill()

    def failure(self, problem: str) -> RebuildError:
        where = f"code cell {len(self.begun)} ({self.begun[-1]})" if self.begun else "its start"
        return RebuildError(f"{self.name} stopped at {where}: {problem}")


def _injected(cell: Any) -> bool:
    return "injected-parameters" in cell.metadata.get("tags", [])


def execute(jobs: Sequence[Job]) -> None:
    """Leave each job's notebook executed. The first failure, or Ctrl-C, stops them all."""
    stop = threading.Event()
    bar = tqdm(total=sum(job.cells for job in jobs), unit="cell", leave=False, disable=None)
    with bar, ThreadPoolExecutor(min(SIDE_BY_SIDE, cores())) as pool:
        try:
            waiting = {pool.submit(job.run, stop) for job in jobs}
            while waiting:
                done, waiting = wait(waiting, timeout=0.2, return_when=FIRST_EXCEPTION)
                for future in done:
                    future.result()
                bar.update(sum(len(job.begun) for job in jobs) - bar.n)
        except KeyboardInterrupt:
            running = [str(job.failure("interrupted")) for job in jobs if job.begun and not job.finished]
            raise RebuildError("\n".join(running) or "interrupted") from None
        finally:
            stop.set()
            pool.shutdown(wait=False, cancel_futures=True)
            for job in jobs:
                job.kill()
