"""Execute notebooks with papermill, side by side, each in a kernel of this very interpreter."""

import json
import logging
import os
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import nbformat
import papermill
import psutil
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode
from papermill.translators import translate_parameters
from tqdm import tqdm

from ..simulation._running.workers import cores
from .report import RebuildError
from .tidy import number_in_order, tidy

CELL_SECONDS = 900  # at effort 1; a cell that takes longer has hung
SIDE_BY_SIDE = 2  # one notebook can simulate while another does algebra or draws
CORES_VARIABLE = "LOKY_MAX_CPU_COUNT"  # caps what `cores` returns in a kernel
STARTS = 3  # attempts to start a kernel

# It would log each line of parameters that it cannot parse, and each kernel that we end after another has failed.
logging.getLogger("papermill").setLevel(logging.CRITICAL)


@dataclass
class Job:
    """One notebook to execute, and how far it has come.

    Attributes
    ----------
    name : str
        The notebook's file name without its suffix.
    notebook : nbformat.NotebookNode
        The notebook. `run` replaces it with the executed one.
    parameters : mapping
        The values that replace those of its parameters cell, as they were given.
    paths : mapping
        Parameters that the kernel gets as whole paths, since it runs in another folder than the command. The executed
        notebook has them only as they were given, if at all, so that it shows no reader's private folders.
    environment : dict
        Variables to add to the environment of its kernel.
    folder : pathlib.Path
        The kernel's working directory.
    begun : dict
        The number and the first line of each code cell that has started, by its index among all cells.
    finished : bool
        Whether every cell has succeeded.
    kernel : psutil.Process or None
        The kernel's process, once it has started.
    cells : int
        The number of code cells.
    """

    name: str
    notebook: NotebookNode
    parameters: Mapping[str, Any]
    paths: Mapping[str, str]
    environment: dict[str, str]
    folder: Path
    begun: dict[int, str] = field(default_factory=dict)
    finished: bool = False
    kernel: psutil.Process | None = None

    def __post_init__(self) -> None:
        self.notebook.cells = [cell for cell in self.notebook.cells if not _is_injected(cell)]
        self.cells = sum(cell.cell_type == "code" for cell in self.notebook.cells)

    def run(self, stop: threading.Event) -> None:
        """Execute the notebook, or raise a RebuildError that names the cell. No cell starts once `stop` is set."""
        start = time.monotonic()
        try:
            executed = self._execute_once_started(stop)
        except papermill.PapermillExecutionError as error:
            raise self.failure(f"{error.ename}: {error.evalue}", error.cell_index) from None
        except Exception as error:  # the kernel died, did not start, or hung
            raise self.failure(f"{type(error).__name__}: {error}") from None

        if len(self.begun) < self.cells:  # papermill takes sys.exit(0) for success
            raise self.failure("the cell ended the notebook early")

        self._hide_paths(executed)
        tidy(executed)
        self.notebook = executed
        self.finished = True
        tqdm.write(f"{self.name} done in {time.monotonic() - start:.0f} s")

    def _execute_once_started(self, stop: threading.Event) -> NotebookNode:
        """Jupyter picks a kernel's ports before the kernel opens them. If one is taken meanwhile, the kernel dies."""
        for _ in range(STARTS - 1):
            try:
                return self._execute(stop)
            except RuntimeError:
                if self.begun or stop.is_set():
                    raise
                self.kill()
                tqdm.write(f"{self.name}: the kernel did not start, so we try again")
        return self._execute(stop)

    def _execute(self, stop: threading.Event) -> NotebookNode:
        effort = self.parameters.get("effort", 1)
        return papermill.execute_notebook(
            self.notebook,
            output_path=None,
            parameters={**self.parameters, **self.paths},
            kernel_name="python3",
            language="python",
            kernel_manager_class=self._kernel_manager(),
            resources={"metadata": {"path": str(self.folder)}},
            progress_bar=False,
            on_cell_start=partial(self._begin_cell, stop),
            shutdown_kernel="immediate",
            execution_timeout=round(CELL_SECONDS * max(effort, 1)),
        )

    def _begin_cell(self, stop: threading.Event, cell: NotebookNode, cell_index: int) -> None:
        if stop.is_set():
            raise RebuildError("interrupted")

        if cell.cell_type == "code" and not _is_injected(cell):
            first_line = cell.source.partition("\n")[0]
            self.begun[cell_index] = f"code cell {len(self.begun) + 1} ({first_line})"

    def _kernel_manager(self) -> type[AsyncKernelManager]:
        """A manager that looks up no registered kernel, since "python3" may belong to another environment."""
        job = self
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]

        class Manager(AsyncKernelManager):
            kernel_spec = KernelSpec(argv=argv, language="python")

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options, env=os.environ | job.environment)
                job.kernel = psutil.Process(self.provisioner.pid)  # type: ignore[union-attr]

        return Manager

    def _hide_paths(self, executed: NotebookNode) -> None:
        if not self.parameters:
            executed.cells = [cell for cell in executed.cells if not _is_injected(cell)]
        code = [cell for cell in executed.cells if cell.cell_type == "code"]
        number_in_order([cell for cell in code if cell.execution_count])

        for cell in code:
            if _is_injected(cell):
                cell.source = translate_parameters("python3", "python", self.parameters)
            for key in self.paths.keys() & self.parameters:
                whole, given = (json.dumps(values[key])[1:-1] for values in (self.paths, self.parameters))
                cell.outputs = nbformat.from_dict(json.loads(json.dumps(cell.outputs).replace(whole, given)))

    def kill(self) -> None:
        """End the kernel, and any processes that its cells have started."""
        if self.kernel is None:
            return

        with suppress(psutil.Error):  # it has ended already
            for process in [self.kernel, *self.kernel.children(recursive=True)]:
                with suppress(psutil.Error):
                    process.kill()

    def failure(self, problem: str, cell_index: int | None = None) -> RebuildError:
        """Make an error that gives the `problem` and its cell, which by default is the last one that started."""
        if cell_index is None:
            cell_index = max(self.begun, default=0)
        return RebuildError(f"{self.name} stopped at {self.begun.get(cell_index, 'its start')}: {problem}")


def _is_injected(cell: NotebookNode) -> bool:
    """Whether this is the cell in which papermill sets the parameters."""
    return "injected-parameters" in cell.metadata.get("tags", [])


def execute(jobs: Sequence[Job], workers: int | None) -> None:
    """Run the `jobs` on at most `workers` cores, and leave each one's notebook executed.

    The first failure, or Ctrl-C, stops them all.
    """
    at_once = min(SIDE_BY_SIDE, len(jobs), workers or cores())
    if workers:
        for job in jobs:
            job.environment[CORES_VARIABLE] = str(workers // at_once)

    stop = threading.Event()
    bar = tqdm(total=sum(job.cells for job in jobs), unit="cell", leave=False, disable=None)

    with bar, ThreadPoolExecutor(at_once) as pool:
        try:
            futures = {pool.submit(job.run, stop) for job in jobs}
            _wait_for(futures, jobs, bar)
        except KeyboardInterrupt:
            running = [job for job in jobs if job.begun and not job.finished]
            message = "\n".join(str(job.failure("interrupted")) for job in running)
            raise RebuildError(message or "interrupted") from None
        finally:
            stop.set()
            pool.shutdown(wait=False, cancel_futures=True)
            for job in jobs:
                job.kill()


def _wait_for(futures: set[Future[None]], jobs: Sequence[Job], bar: tqdm) -> None:
    """Keep the progress bar up to date until all are done, or raise the error of the first that fails."""
    while futures:
        done, futures = wait(futures, timeout=0.2, return_when=FIRST_EXCEPTION)
        for future in done:
            future.result()

        cells_begun = sum(len(job.begun) for job in jobs)
        bar.update(cells_begun - bar.n)
