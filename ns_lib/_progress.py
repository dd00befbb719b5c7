"""A progress bar for long work: one for each run in a terminal, and one for each cell in JupyterLab."""

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

PATIENCE = 1.0  # seconds before a bar appears
REFRESH = 0.2  # seconds between two pictures of a cell's bar
LONG_WAIT = 2.0  # seconds after which the user is told that most of the wait is the default warm-up
TERMINAL_BAR = {"unit": "step", "unit_scale": True, "leave": False}

# These are called again and again while a cell waits for a run. The explorers add one, to serve their sliders.
while_waiting: list[Callable[[], None]] = []

_open_ended: set["Progress"] = set()  # the work of unknown length that is under way


def _kernels_shell() -> Any:
    """The IPython shell, if this process is a notebook's kernel."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


def watched_shell() -> Any:
    """The IPython shell, if it is running a cell for a person. papermill and nbval differ in allowing no input."""
    shell = _kernels_shell()
    if shell is None:
        return None
    request = shell.kernel.get_parent()
    return shell if request.get("content", {}).get("allow_stdin") else None


class Progress:
    """Counts `total` steps. Its bar appears only if the work takes long, and leaves nothing behind.

    Steps that belong to none of the user's runs have a `label`, which says what they are for. A `total` of
    0 means that it is not known. A run within such work gives no advice, since the user did not set its arguments.
    """

    def __init__(self, total: int, wanted: bool | None, advice: str = "", label: str = "") -> None:
        shell = None if wanted is False else watched_shell()
        in_terminal = sys.stderr is not None and sys.stderr.isatty()
        self.wants_terminal_bar = in_terminal if wanted is None else wanted
        self.cell_bar = _CellBar.shared(shell, is_new_run=not label) if shell else None
        self.terminal_bar: Any = None

        is_unwatched_notebook = _kernels_shell() is not None and shell is None
        self.advice = "" if wanted is False or is_unwatched_notebook or _open_ended else advice
        if label and not total:
            _open_ended.add(self)

        self.total = total
        self.label = label
        self.done = 0
        self.lock = threading.Lock()
        self.began = time.monotonic()
        self.first_report: float | None = None  # until then, the wait may be for the compiler
        self.next_show = self.began
        self.stopped = False

    def report(self, steps: int) -> None:
        """Called by the workers after each chunk of steps. It stops them if the work has been given up."""
        if self.stopped:
            raise CancelledError
        with self.lock:
            if self.first_report is None:
                self.first_report = time.monotonic()
            self.done += steps

    def step(self, steps: int) -> None:
        """Report and, now and then, show. This is for work that is done in the calling thread."""
        self.report(steps)
        if time.monotonic() > self.next_show:
            self.show()
            self.next_show = time.monotonic() + REFRESH / 4

    def show(self) -> None:
        """Called by the thread that waits."""
        waited = time.monotonic() - self.began
        is_long = self.first_report is not None and time.monotonic() - self.first_report >= LONG_WAIT
        advice = self.advice if is_long else ""
        if self.cell_bar is not None:
            self.cell_bar.show(self.done / self.total if self.total else None, self.label, advice)
            return

        if advice and sys.stderr is not None:
            from tqdm import tqdm

            tqdm.write(f"ns_lib: {advice}", sys.stderr)  # above any bar
            self.advice = ""
        if self.terminal_bar is not None:
            self.terminal_bar.update(self.done - self.terminal_bar.n)
        elif self.wants_terminal_bar and waited > PATIENCE:
            from tqdm import tqdm

            self.terminal_bar = tqdm(desc=self.label, total=self.total, initial=self.done, **TERMINAL_BAR)

    def close(self) -> None:
        self.stopped = True
        _open_ended.discard(self)
        if self.terminal_bar is not None:
            self.terminal_bar.close()


class _CellBar:
    """The bar that all the runs of one cell share. It is plain HTML, since a widget would be saved with the page."""

    current: "_CellBar | None" = None

    def __init__(self, shell: Any) -> None:
        self.shell = shell
        self.began = time.monotonic()
        self.next_picture = self.began + PATIENCE
        self.runs = 0
        self.handle: Any = None
        shell.events.register("post_run_cell", self.remove)

    @classmethod
    def shared(cls, shell: Any, is_new_run: bool) -> "_CellBar":
        cls.current = cls.current or cls(shell)
        cls.current.runs += is_new_run
        return cls.current

    def show(self, share: float | None, label: str, advice: str) -> None:
        now = time.monotonic()
        if now >= self.next_picture:
            self.next_picture = now + REFRESH
            waited = now - self.began
            words = label or f"simulation {self.runs} of this cell"
            remark = f"<br><small>{advice}</small>" if advice else ""
            value = "" if share is None else f' value="{share:.3f}"'  # without one, the bar just moves to and fro
            self._draw(f"<label><progress{value}></progress> {words}, {waited:.0f} s</label>{remark}")
        for callback in while_waiting:
            callback()

    def _draw(self, html: str) -> None:
        from IPython.display import display

        if self.handle is None:
            self.handle = display({"text/html": html}, raw=True, display_id=True)
        else:
            self.handle.update({"text/html": html}, raw=True)

    def remove(self, result: object) -> None:
        self.shell.events.unregister("post_run_cell", self.remove)
        _CellBar.current = None
        if self.handle is not None:
            self.handle.update({"text/plain": ""}, raw=True)
