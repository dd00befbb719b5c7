"""Sliders in a real kernel that is busy, with and without each private part that we use."""

import pytest
from jupyter_client.manager import start_new_kernel

pytestmark = pytest.mark.slow
SET_UP = """
import time, types, ipywidgets
from ns_lib.paper.explorers import responsive
from ns_lib import _progress as progress

class Lacking:
    "The kernel, as our code would see it if one part were gone."
    def __getattr__(self, name):
        if name == missing:
            raise AttributeError(name)
        return getattr(get_ipython().kernel, name)

missing = None
shell = get_ipython()
stand_in = types.SimpleNamespace(kernel=Lacking(), events=shell.events, ast_transformers=shell.ast_transformers)
progress.watched_shell = lambda: stand_in
responsive.serve_while_busy()
slider = ipywidgets.IntSlider()
print(slider.model_id)
"""
BUSY = """
for _ in range(100):
    time.sleep(0.01)
    for callback in progress.while_waiting:
        callback()
print(slider.value)
"""
PARTS = ["msg_queue", "shell_stream", "comm_manager", "_parent_ident", "_publish_status", "set_parent"]


def reply_to(client, request):
    while (reply := client.get_shell_msg(timeout=300))["parent_header"]["msg_id"] != request:
        pass
    return reply["content"]


def move(client, slider):
    update = {"comm_id": slider, "data": {"method": "update", "state": {"value": 7}}}
    client.shell_channel.send(client.session.msg("comm_msg", update))


def printed(client, request):
    """What a cell has printed when the kernel has replied to it."""
    reply = reply_to(client, request)
    assert reply["status"] == "ok", reply
    while True:
        message = client.get_iopub_msg(timeout=60)
        if message["msg_type"] == "stream" and message["parent_header"]["msg_id"] == request:
            return message["content"]["text"].strip()


@pytest.fixture(scope="module")
def kernel():
    manager, client = start_new_kernel(startup_timeout=300)
    try:
        yield client, printed(client, client.execute(SET_UP))
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.parametrize("missing", [None, *PARTS])
def test_a_slider_is_served_at_once_or_else_in_its_turn(kernel, missing):
    client, slider = kernel
    printed(client, client.execute(f"missing = {missing!r}; slider.value = 0; print('ready')"))
    busy = client.execute(BUSY)
    move(client, slider)
    assert printed(client, busy) == ("0" if missing else "7")
    assert printed(client, client.execute("print(slider.value)")) == "7"


INTERRUPTED_SLIDER = """
import os, signal
import ns_lib as ns

def press_stop(change):
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(60)

missing = None
stopper = ipywidgets.IntSlider()
stopper.observe(press_stop, "value")
print(stopper.model_id)
"""


@pytest.mark.parametrize(
    "cells",
    [
        pytest.param(["time.sleep(1); ns.simulate(ns.Road(), 10**7)"], id="during a run"),
        pytest.param(["time.sleep(1)", "pass"], id="between cells"),
    ],
)
def test_an_interrupt_that_lands_in_a_redraw_stops_the_cell(kernel, cells):
    client, _ = kernel
    slider = printed(client, client.execute(INTERRUPTED_SLIDER))
    requests = [client.execute(cell, stop_on_error=False) for cell in cells]
    move(client, slider)
    replies = [reply_to(client, request) for request in requests]
    assert [reply.get("ename") for reply in replies].count("KeyboardInterrupt") == 1
