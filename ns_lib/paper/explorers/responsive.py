"""Serve the sliders while the cells below them are still running.

After Run All, a slider's message waits in the kernel's queue behind every remaining cell. So between cells, and
whenever a cell waits for a simulation, we take the widgets' messages out of that queue and handle them at once, in
the same thread. This uses private parts of ipykernel 6. If a kernel lacks any, the sliders simply wait their turn.

That is why the project asks for ipykernel below 7. Version 7.4 has no such queue, and with it and JupyterLab 4.7 the
sliders do not answer while a cell runs. The first test in tests/paper/test_browser.py shows whether that has changed.
"""

import ast
import threading
from contextlib import suppress
from typing import Any

from ... import _progress

_serving = threading.Lock()  # a redraw simulates too, and must not start another


def serve_while_busy() -> None:
    """Turn this on, if a person is running the notebook."""
    shell = _progress.watched_shell()
    if shell and _serve not in _progress.while_waiting:
        _progress.while_waiting.append(_serve)
        shell.ast_transformers.append(_BeforeEachCell())


class _BeforeEachCell:
    """IPython shows this the code of each cell just before it runs, and takes it back unchanged.

    The event `pre_run_cell` would be the usual way. But IPython's events swallow a KeyboardInterrupt, so a reader who
    pressed Stop during a redraw would not stop the cell.
    """

    def visit(self, code: ast.AST) -> ast.AST:
        _serve()
        return code


def _serve() -> None:
    shell = _progress.watched_shell()
    if shell and threading.current_thread() is threading.main_thread() and not _serving.locked():
        with _serving, suppress(AttributeError, LookupError, TypeError, ValueError):  # a part is gone, or has changed
            _serve_queue(shell.kernel)


def _serve_queue(kernel: Any) -> None:
    queue = kernel.msg_queue._queue  # first, since in a kernel without it the socket may be another thread's
    kernel.shell_stream.flush()  # from the socket to the queue

    for entry in list(queue):
        _, _, arguments = entry
        if not arguments:  # the kernel's own housekeeping
            continue
        sender, frames = kernel.session.feed_identities(arguments[0], copy=False)
        header = kernel.session.deserialize(frames, content=False, copy=False)
        if header["msg_type"] != "comm_msg":  # which is what a widget sends
            continue

        # Touch every private part first, so that one which is missing fails while the message is still in the queue.
        handle = kernel.comm_manager.comm_msg
        running_cell = kernel._parent_ident["shell"], kernel.get_parent("shell")
        _turn_to(kernel, *running_cell)

        queue.remove(entry)
        message = kernel.session.deserialize(frames, copy=False)
        try:
            _turn_to(kernel, sender, message)
            handle(kernel.shell_stream, sender, message)
        finally:
            kernel._publish_status("idle", "shell")  # only now does the browser send the slider's next value
            _turn_to(kernel, *running_cell)


def _turn_to(kernel: Any, sender: Any, message: dict[str, Any]) -> None:
    """Make the kernel's output count as an answer to this message."""
    kernel.set_parent(sender, message)
    kernel._publish_status("busy", "shell")
