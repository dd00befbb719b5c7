"""The Jupyter server extension of ns_lib: it saves our interactive figures as still pictures.

A widget is dead without its kernel, so a saved notebook should show the picture that comes with it instead.

Every Jupyter server in the environment loads this module, because ns_lib/command/jupyter_server.json is installed among
Jupyter's settings. It lies outside the package and imports nothing from it, since importing any part of `ns_lib` loads
numba and SciPy.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jupyter_server.serverapp import ServerApp

WIDGET = "application/vnd.jupyter.widget-view+json"  # the MIME type of an output that shows a widget
STILL = "Run this cell in JupyterLab to"  # in the text of every explorer and live road


def keep_stills(model: dict[str, Any], **_: object) -> None:
    """Take our own widgets out of a notebook that is about to be saved, and touch nothing else.

    This is a pre-save hook of Jupyter Server. `model` is the file as the server holds it, and is changed in place.
    """
    if model["type"] != "notebook":
        return

    for cell in model["content"]["cells"]:
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            text = "".join(data.get("text/plain", ""))
            if STILL in text:
                data.pop(WIDGET, None)


def _load_jupyter_server_extension(server: "ServerApp") -> None:
    """Jupyter calls this as it starts."""
    server.contents_manager.register_pre_save_hook(keep_stills)
