"""Serve the sliders while the cells below them are still running.

After Run All, a slider's message waits in the kernel's queue behind every remaining cell. So between cells, and
whenever a cell waits for a simulation, we take the widgets' messages out of that queue and handle them at once, in
the same thread. The queue is private to ipykernel 6. With another kernel the sliders simply wait their turn.
"""

import threading
from typing import Any

from ...simulation import progress

_serving = threading.Lock()  # a redraw simulates too, and must not start another


def serve_while_busy() -> None:
    """Turn this on, if a person is running the notebook."""
    shell = progress.watched_shell()
    if shell and hasattr(shell.kernel, "msg_queue") and _serve not in progress.while_waiting:
        progress.while_waiting.append(_serve)
        shell.events.register("pre_run_cell", _serve)


def _serve(_: object = None) -> None:
    shell = progress.watched_shell()
    if shell and threading.current_thread() is threading.main_thread() and _serving.acquire(blocking=False):
        try:
            _serve_queue(shell.kernel)
        finally:
            _serving.release()


def _serve_queue(kernel: Any) -> None:
    kernel.shell_stream.flush()  # from the socket to the queue
    queue = kernel.msg_queue._queue
    for entry in list(queue):
        _, _, arguments = entry
        if not arguments:  # the kernel's own housekeeping
            continue
        sender, frames = kernel.session.feed_identities(arguments[0], copy=False)
        if kernel.session.deserialize(frames, content=False, copy=False)["msg_type"] == "comm_msg":
            queue.remove(entry)
            _handle(kernel, sender, kernel.session.deserialize(frames, copy=False))


def _handle(kernel: Any, sender: Any, message: dict[str, Any]) -> None:
    """The browser sends a slider's next value only once it hears that the kernel is idle after the last."""
    cell = kernel._parent_ident["shell"], kernel.get_parent("shell")
    kernel.set_parent(sender, message)
    kernel._publish_status("busy", "shell")
    try:
        kernel.comm_manager.comm_msg(kernel.shell_stream, sender, message)
    finally:
        kernel._publish_status("idle", "shell")
        kernel.set_parent(*cell)
        kernel._publish_status("busy", "shell")
