"""Remove from a notebook what differs from run to run, and widgets, which are dead without their kernel."""

from pathlib import PurePosixPath
from typing import Any

from _ns_lib_jupyter import WIDGET

from . import folder

_Json = dict[str, Any]  # a notebook, a cell or an output


def tidy(notebook: _Json) -> None:
    """Clean a notebook in place, so that running it again leaves no diff.

    One that is not of the paper loses only the timings and paths that papermill adds. No notebook's kernel is changed.

    Parameters
    ----------
    notebook : dict or nbformat.NotebookNode
        The notebook, as plain JSON or as nbformat reads it.

    Examples
    --------
    >>> cell = {"cell_type": "code", "source": "", "metadata": {"scrolled": True}, "execution_count": 7, "outputs": []}
    >>> tidy({"metadata": {"ns_lib": {}}, "cells": [cell]})
    >>> cell["metadata"], cell["execution_count"]
    ({}, 1)
    """
    notebook["metadata"].pop("papermill", None)
    for cell in notebook["cells"]:
        _remove_papermills_marks(cell)
    if not folder.is_of_the_paper(notebook):
        return

    notebook["metadata"].pop("widgets", None)
    notebook["metadata"]["language_info"] = {"name": "python"}
    for cell in notebook["cells"]:
        cell["metadata"].pop("scrolled", None)
        if cell["cell_type"] == "code":
            cell["outputs"] = _lasting_outputs(cell["outputs"])
    _count_from_one([cell for cell in notebook["cells"] if cell.get("execution_count")])


def _remove_papermills_marks(cell: _Json) -> None:
    metadata = cell["metadata"]
    for key in ("papermill", "execution"):
        metadata.pop(key, None)

    if not metadata.get("tags"):
        metadata.pop("tags", None)
    elif "injected-parameters" in metadata["tags"]:
        cell["id"] = "injected-parameters"  # in place of a random one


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
    if ran_in_order:
        number_in_order(cells)


def number_in_order(cells: list[_Json]) -> None:
    """Give these code cells, and their results, the execution counts 1, 2, 3 and so on."""
    for number, cell in enumerate(cells, 1):
        cell["execution_count"] = number
        for output in cell["outputs"]:
            if "execution_count" in output:
                output["execution_count"] = number


def before_save(model: _Json, path: str, **_: object) -> None:
    """Clean a notebook as it is saved, if it is one that ``ns-paper lab`` puts there. Any other is left alone.

    This is the pre-save hook that ``ns-paper lab`` gives to Jupyter Server.

    Parameters
    ----------
    model : dict
        The file as the server holds it. It is changed in place.
    path : str
        Where it will be saved.
    """
    ours = [PurePosixPath("notebooks", each.name) for each in folder.series(folder.PACKAGED).values()]
    is_in_our_place = PurePosixPath(path.strip("/")) in ours
    if is_in_our_place and model["type"] == "notebook" and folder.is_of_the_paper(model["content"]):
        tidy(model["content"])
