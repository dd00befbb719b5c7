"""Which notebook gets which parameter, and in what form.

A notebook declares its parameters in its first cell with the tag ``parameters``, by lines of the form
``name: type = value  # description``. The type and the description are optional.
"""

import ast
from collections.abc import Collection, Mapping
from typing import Any

import papermill
from IPython.core.inputtransformer2 import TransformerManager
from nbformat import NotebookNode
from nbformat.v4 import new_notebook

from .report import RebuildError

_HARMLESS = (("effort", 1), ("seed", 0))  # the usual values, which may be given even if no notebook takes them
_PYTHON = {"kernelspec": {"name": "python3", "language": "python", "display_name": "Python"}}


def distribute(notebooks: Mapping[str, NotebookNode], parameters: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Give each notebook those of the parameters that it declares, and print a note on the notebooks that lack one.

    Parameters
    ----------
    notebooks : mapping
        The notebooks, by name.
    parameters : mapping
        The values from the command line, by name.

    Returns
    -------
    dict
        For each notebook, the values that differ from its own. Where it declares a list, a single number becomes a
        list of one, and text such as "0.1,0.5" a list of numbers.

    Raises
    ------
    RebuildError
        If no notebook declares a parameter, or if the new value would not take full effect in one that has it.

    Examples
    --------
    >>> from nbformat.v4 import new_code_cell
    >>> cell = new_code_cell("seed = 0\\ndensities = [0.1]", metadata={"tags": ["parameters"]})
    >>> distribute({"01": new_notebook(cells=[cell])}, {"seed": 0, "densities": "0.2,0.3"})
    {'01': {'densities': [0.2, 0.3]}}
    """
    defaults = {name: _defaults(name, notebook, parameters) for name, notebook in notebooks.items()}
    known = sorted(set().union(*defaults.values()))

    given: dict[str, dict[str, Any]] = {name: {} for name in notebooks}
    for key, value in parameters.items():
        if key not in known and (key, value) not in _HARMLESS:
            raise RebuildError(f"-p {key}: the chosen notebooks have no such parameter. They take: {', '.join(known)}")

        for name in notebooks:
            default = defaults[name].get(key)
            if default not in (None, repr(value)):  # so that --seed 0 leaves no diff
                given[name][key] = _as_list(key, value) if default.startswith(("[", "(")) else value

        lacking = [name for name in notebooks if key not in defaults[name]]
        if lacking:
            print(f"Note: {key} is not in the parameters cell of {', '.join(lacking)}, so it has no effect there.")
    return given


def declares(name: str, notebook: NotebookNode, key: str) -> bool:
    """Whether the `notebook` with this `name` has the parameter `key`."""
    return key in _defaults(name, notebook, [key])


def _defaults(name: str, notebook: NotebookNode, parameters: Collection[str]) -> dict[str, Any]:
    """The text of each value that a notebook declares.

    papermill skips a line that it cannot read, and sets the new values only below the cell. So each of the `parameters`
    may appear in the cell just once, in a line that papermill has read.
    """
    tagged = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    if not tagged or not parameters:
        return {}

    declared = papermill.inspect_notebook(new_notebook(cells=tagged[:1], metadata=_PYTHON))
    python = TransformerManager().transform_cell(tagged[0].source)  # without IPython's magics
    tree = ast.parse(python, f"the parameters cell of {name}")
    variables = [node.id for node in ast.walk(tree) if isinstance(node, ast.Name)]

    for key in parameters:
        if variables.count(key) != (1 if key in declared else 0):
            raise RebuildError(
                f"{key} cannot be set in {name}. In its parameters cell, write `{key} = value` as a line with no "
                f"other equals sign, even in a comment, and move every other line that has {key} below that cell."
            )
    return {key: found["default"] for key, found in declared.items()}


def _as_list(key: str, value: object) -> list[Any]:
    words = str(value).strip("[]() ").replace(",", " ").split()
    try:
        return [int(word) if word.isdigit() else float(word) for word in words]
    except ValueError:
        raise RebuildError(f"-p {key} takes numbers with commas between them, as in 0.1,0.5, not {value}") from None
