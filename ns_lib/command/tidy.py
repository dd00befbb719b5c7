"""Remove from a notebook what differs from run to run, and widgets, which are dead without their kernel."""

import re
from pathlib import PurePath
from typing import Any, TypeVar

from _ns_lib_jupyter import WIDGET

KERNELSPEC = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
SERIES = r"\d\d_.*\.ipynb"  # the names of the notebooks that make the paper

_Json = dict[str, Any]  # a notebook, a cell or an output
_Notebook = TypeVar("_Notebook", bound=_Json)


def tidy(notebook: _Notebook) -> _Notebook:
    """Clean a notebook in place, so that running it again leaves no diff.

    Parameters
    ----------
    notebook : dict or nbformat.NotebookNode
        The notebook, as plain JSON or as nbformat reads it.

    Returns
    -------
    dict or nbformat.NotebookNode
        The same object.

    Examples
    --------
    >>> cell = {"cell_type": "code", "metadata": {"scrolled": True}, "execution_count": 7, "outputs": []}
    >>> tidy({"metadata": {}, "cells": [cell]})["cells"]
    [{'cell_type': 'code', 'metadata': {}, 'execution_count': 1, 'outputs': []}]
    """
    metadata = notebook["metadata"]
    for key in ("papermill", "widgets"):
        metadata.pop(key, None)
    metadata.update(kernelspec=KERNELSPEC, language_info={"name": "python"})

    for cell in notebook["cells"]:
        _tidy_cell(cell)

    _count_from_one([cell for cell in notebook["cells"] if cell.get("execution_count")])
    return notebook


def _tidy_cell(cell: _Json) -> None:
    metadata = cell["metadata"]
    for key in ("papermill", "execution", "scrolled"):
        metadata.pop(key, None)

    if not metadata.get("tags"):
        metadata.pop("tags", None)
    elif "injected-parameters" in metadata["tags"]:
        cell["id"] = "injected-parameters"  # in place of a random one

    if cell["cell_type"] == "code":
        cell["outputs"] = _lasting_outputs(cell["outputs"])


def _lasting_outputs(outputs: list[_Json]) -> list[_Json]:
    """The outputs without widgets and progress bars, and with the pieces of each printed stream joined."""
    kept: list[_Json] = []
    for output in outputs:
        output.get("data", {}).pop(WIDGET, None)

        was_progress_bar = output.get("data") in ({}, {"text/plain": ""})
        if was_progress_bar:
            continue

        # Timing decides where a stream is split.
        continues_stream = kept and output["output_type"] == "stream" and kept[-1].get("name") == output["name"]
        if continues_stream:
            kept[-1]["text"] = "".join([*kept[-1]["text"], *output["text"]])
        else:
            kept.append(output)
    return kept


def _count_from_one(cells: list[_Json]) -> None:
    """A second Run All in the same kernel gives the same page. Cells that ran out of order keep their numbers."""
    offsets = {cell["execution_count"] - number for number, cell in enumerate(cells, 1)}
    ran_in_order = len(offsets) == 1
    if not ran_in_order:
        return

    for number, cell in enumerate(cells, 1):
        cell["execution_count"] = number
        for output in cell["outputs"]:
            if "execution_count" in output:
                output["execution_count"] = number


def before_save(model: _Json, path: str, **_: object) -> None:
    """Clean one of the paper's numbered notebooks as it is saved. The reader's other notebooks are left alone.

    This is the pre-save hook that ``ns-paper lab`` gives to Jupyter Server.

    Parameters
    ----------
    model : dict
        The file as the server holds it. It is changed in place.
    path : str
        Where it will be saved.
    """
    if model["type"] == "notebook" and re.fullmatch(SERIES, PurePath(path).name):
        tidy(model["content"])
