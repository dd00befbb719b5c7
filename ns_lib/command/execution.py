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
from .tidy import tidy

CELL_SECONDS = 900  # at effort 1; a cell that takes longer has hung
SIDE_BY_SIDE = 2  # one notebook can simulate while another does algebra or draws
STARTS = 3  # attempts to start a kernel

logging.getLogger("papermill").setLevel(logging.ERROR)  # it warns of every parameter whose line it cannot parse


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

        tidy(executed)
        self.notebook = _with_path_as_given(executed, self.parameters)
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
            parameters=_with_absolute_path(self.parameters),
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


def _with_absolute_path(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The kernel runs in another folder than the command, so it needs the whole path of a detector file."""
    located = dict(parameters)
    if located.get("detector_file"):
        located["detector_file"] = Path(located["detector_file"]).expanduser().absolute().as_posix()
    return located


def _with_path_as_given(notebook: NotebookNode, parameters: Mapping[str, Any]) -> NotebookNode:
    """The executed notebook without that whole path, which would show a reader's private folders to others."""
    if not parameters.get("detector_file"):
        return notebook

    [injected] = filter(_is_injected, notebook.cells)
    injected.source = translate_parameters("python3", "python", parameters)

    absolute = json.dumps(_with_absolute_path(parameters)["detector_file"])[1:-1]
    given = json.dumps(parameters["detector_file"])[1:-1]
    for cell in notebook.cells:
        if cell.cell_type == "code":
            outputs = json.dumps(cell.outputs).replace(absolute, given)
            cell.outputs = nbformat.from_dict(json.loads(outputs))
    return notebook


def _is_injected(cell: NotebookNode) -> bool:
    """Whether this is the cell in which papermill sets the parameters."""
    return "injected-parameters" in cell.metadata.get("tags", [])


def execute(jobs: Sequence[Job]) -> None:
    """Run the `jobs`, and leave each one's notebook executed. The first failure, or Ctrl-C, stops them all."""
    stop = threading.Event()
    bar = tqdm(total=sum(job.cells for job in jobs), unit="cell", leave=False, disable=None)

    with bar, ThreadPoolExecutor(min(SIDE_BY_SIDE, cores())) as pool:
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
