"""A bar for long work: one for each run in a terminal, and one for each cell in JupyterLab."""

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

PATIENCE = 1.0  # seconds before a bar appears
REFRESH = 0.2  # seconds between two pictures of a cell's bar

while_waiting: list[Callable[[], None]] = []  # chores for the thread that waits for a run, such as serving sliders


def watched_shell() -> Any:
    """The IPython shell, if it is running a cell for a person. papermill and nbval differ in allowing no input."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    request = shell.kernel.get_parent() if hasattr(shell, "kernel") and shell else {}
    return shell if request.get("content", {}).get("allow_stdin") else None


class _CellBar:
    """The bar that all the runs of one cell share. It is plain HTML, since a widget would be saved with the page."""

    current: "_CellBar | None" = None

    def __init__(self, shell: Any) -> None:
        self.shell = shell
        self.began = time.monotonic()
        self.due = self.began + PATIENCE
        self.runs = 0
        self.handle: Any = None
        shell.events.register("post_run_cell", self.remove)

    @classmethod
    def for_new_run(cls, shell: Any) -> "_CellBar":
        cls.current = cls.current or cls(shell)
        cls.current.runs += 1
        return cls.current

    def show(self, share: float) -> None:
        from IPython.display import display

        now = time.monotonic()
        if now < self.due:
            return
        self.due = now + REFRESH
        words = f"simulation {self.runs} of this cell, {now - self.began:.0f} s"
        page = {"text/html": f'<label><progress value="{share:.3f}"></progress> {words}</label>'}
        if self.handle is None:
            self.handle = display(page, raw=True, display_id=True)
        else:
            self.handle.update(page, raw=True)

    def remove(self, result: object) -> None:
        self.shell.events.unregister("post_run_cell", self.remove)
        _CellBar.current = None
        if self.handle is not None:
            self.handle.update({"text/plain": ""}, raw=True)


class Progress:
    """Counts `total` steps. Its bar appears only if the work takes long, and leaves nothing behind."""

    def __init__(self, total: int, wanted: bool | None) -> None:
        shell = None if wanted is False else watched_shell()
        in_terminal = sys.stderr is not None and sys.stderr.isatty()
        self.wanted = in_terminal if wanted is None else wanted
        self.cell_bar = _CellBar.for_new_run(shell) if shell else None
        self.bar: Any = None
        self.total = total
        self.done = 0
        self.lock = threading.Lock()
        self.began = self.due = time.monotonic()
        self.stopped = False

    def report(self, steps: int) -> None:
        """Called by the workers, between calls of the kernel."""
        if self.stopped:
            raise CancelledError
        with self.lock:
            self.done += steps

    def show(self) -> None:
        if self.cell_bar is not None:
            self.cell_bar.show(self.done / max(self.total, 1))
            for chore in while_waiting:
                chore()
        elif self.bar is not None:
            self.bar.update(self.done - self.bar.n)
        elif self.wanted and time.monotonic() - self.began > PATIENCE:
            from tqdm import tqdm

            self.bar = tqdm(total=self.total, initial=self.done, unit="step", unit_scale=True, leave=False)

    def step(self, steps: int) -> None:
        """Report and show, for work that is done in the calling thread."""
        self.report(steps)
        if time.monotonic() > self.due:
            self.show()
            self.due = time.monotonic() + REFRESH / 4

    def close(self) -> None:
        self.stopped = True
        if self.bar is not None:
            self.bar.close()
