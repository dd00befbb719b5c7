"""Remove from a notebook what differs from run to run, and widgets, which are dead without their kernel."""

import re
from pathlib import PurePath
from typing import Any

KERNELSPEC = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
WIDGET = "application/vnd.jupyter.widget-view+json"
SERIES = r"\d\d_.*\.ipynb"  # the names of the notebooks that make the paper
STILL = "Run this cell in JupyterLab to"  # in the text of every explorer and live road


def tidy(notebook: Any) -> Any:
    """Change `notebook`, as plain JSON or as read by nbformat, in place."""
    for key in ("papermill", "widgets"):
        notebook["metadata"].pop(key, None)
    notebook["metadata"].update(kernelspec=KERNELSPEC, language_info={"name": "python"})
    for cell in notebook["cells"]:
        for key in ("papermill", "execution", "scrolled"):
            cell["metadata"].pop(key, None)
        if not cell["metadata"].get("tags"):
            cell["metadata"].pop("tags", None)
        elif "injected-parameters" in cell["metadata"]["tags"]:
            cell["id"] = "injected-parameters"
        if cell["cell_type"] == "code":
            cell["outputs"] = _lasting(cell["outputs"])
    _count_from_one([cell for cell in notebook["cells"] if cell.get("execution_count")])
    return notebook


def _lasting(outputs: list[Any]) -> list[Any]:
    kept: list[Any] = []
    for output in outputs:
        output.get("data", {}).pop(WIDGET, None)
        if output.get("data") in ({}, {"text/plain": ""}):  # where a progress bar was
            continue
        if kept and output["output_type"] == "stream" and kept[-1].get("name") == output["name"]:
            kept[-1]["text"] = "".join([*kept[-1]["text"], *output["text"]])  # timing decides where a stream is split
        else:
            kept.append(output)
    return kept


def _count_from_one(cells: list[Any]) -> None:
    """A second Run All in the same kernel gives the same page. Cells that ran out of order keep their numbers."""
    offsets = {cell["execution_count"] - number for number, cell in enumerate(cells, 1)}
    if len(offsets) == 1:
        for number, cell in enumerate(cells, 1):
            for holder in (cell, *cell["outputs"]):
                if "execution_count" in holder:
                    holder["execution_count"] = number


def before_save(model: dict[str, Any], path: str, **_: Any) -> None:
    """Jupyter Server's pre-save hook. It leaves the reader's other notebooks alone."""
    if model["type"] == "notebook" and re.fullmatch(SERIES, PurePath(path).name):
        tidy(model["content"])


def keep_stills(model: dict[str, Any], **_: Any) -> None:
    """The pre-save hook of every Jupyter in this environment, so it touches nothing but our own widgets."""
    for cell in model["content"]["cells"] if model["type"] == "notebook" else []:
        for output in cell.get("outputs", []):
            if STILL in "".join(output.get("data", {}).get("text/plain", "")):
                output["data"].pop(WIDGET, None)


def _load_jupyter_server_extension(server: Any) -> None:
    """Jupyter calls this, since jupyter_server.json is installed among its settings."""
    server.contents_manager.register_pre_save_hook(keep_stills)
