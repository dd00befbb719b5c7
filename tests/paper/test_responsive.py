"""Sliders in a real kernel that is busy, with and without each private part that we use."""

import pytest
from jupyter_client.manager import start_new_kernel

pytestmark = pytest.mark.slow
SET_UP = """
import time, types, ipywidgets
from ns_lib.paper.explorers import responsive
from ns_lib.simulation._running import progress

class Lacking:
    "The kernel, as our code would see it if one part were gone."
    def __getattr__(self, name):
        if name == missing:
            raise AttributeError(name)
        return getattr(get_ipython().kernel, name)

missing = None
progress.watched_shell = lambda: types.SimpleNamespace(kernel=Lacking(), events=get_ipython().events)
responsive.serve_while_busy()
slider = ipywidgets.IntSlider()
print(slider.model_id)
"""
BUSY = """
for _ in range(100):
    time.sleep(0.01)
    get_ipython().events.trigger(progress.WAITING)
print(slider.value)
"""
PARTS = ["msg_queue", "shell_stream", "comm_manager", "_parent_ident", "_publish_status", "set_parent"]


def printed(client, request):
    """What a cell has printed when the kernel has replied to it."""
    while (reply := client.get_shell_msg(timeout=300))["parent_header"]["msg_id"] != request:
        pass
    assert reply["content"]["status"] == "ok", reply["content"]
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
    update = {"comm_id": slider, "data": {"method": "update", "state": {"value": 7}}}
    client.shell_channel.send(client.session.msg("comm_msg", update))
    assert printed(client, busy) == ("0" if missing else "7")
    assert printed(client, client.execute("print(slider.value)")) == "7"
