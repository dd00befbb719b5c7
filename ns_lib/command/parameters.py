"""Which notebook gets which parameter.

A notebook declares its parameters by assigning to them in its first cell with the tag ``parameters``. We read that cell
as Python, since papermill understands only lines of the form ``name = value``.
"""

import ast
from collections.abc import Iterator, Mapping
from typing import Any

from IPython.core.inputtransformer2 import TransformerManager
from nbformat import NotebookNode

from .report import RebuildError

_HARMLESS = (("effort", 1), ("seed", 0))  # the usual values, which may be given even if no notebook takes them


def distribute(
    notebooks: Mapping[str, NotebookNode],
    parameters: Mapping[str, Any],
    say: bool = False,
) -> dict[str, dict[str, Any]]:
    """Give each notebook those of the parameters that it declares.

    Parameters
    ----------
    notebooks : mapping
        The notebooks, by name.
    parameters : mapping
        The values from the command line, by name.
    say : bool, default False
        Whether to print a note on the notebooks that lack a parameter.

    Returns
    -------
    dict
        For each notebook, the values that differ from its own. Where it declares a list, a single number becomes a
        list of one, and text such as "0.1,0.5" a list of numbers.

    Raises
    ------
    RebuildError
        If no notebook declares a parameter, or one uses it before the new value can take effect.

    Examples
    --------
    >>> from nbformat.v4 import new_code_cell, new_notebook
    >>> cell = new_code_cell("seed = 0; densities = [0.1]", metadata={"tags": ["parameters"]})
    >>> distribute({"01": new_notebook(cells=[cell])}, {"seed": 0, "densities": "0.2,0.3"})
    {'01': {'densities': [0.2, 0.3]}}
    """
    given: dict[str, dict[str, Any]] = {name: {} for name in notebooks}
    if not parameters:
        return given

    cells = [_ParametersCell(name, notebook) for name, notebook in notebooks.items()]
    known = sorted({key for cell in cells for key in cell.defaults})

    for key, value in parameters.items():
        if key not in known and (key, value) not in _HARMLESS:
            raise RebuildError(f"-p {key}: the chosen notebooks have no such parameter. They take: {', '.join(known)}")

        for cell in cells:
            if cell.is_changed_by(key, value):  # so that --seed 0 leaves no diff
                given[cell.notebook_name][key] = cell.accept(key, value)

        lacking = [cell.notebook_name for cell in cells if key not in cell.defaults]
        if say and lacking:
            print(f"Note: {key} is not in the parameters cell of {', '.join(lacking)}, so it has no effect there.")

    return given


class _ParametersCell:
    """A notebook's parameters cell. `defaults` maps each name that it assigns to the text of the value, or to ''."""

    def __init__(self, notebook_name: str, notebook: NotebookNode) -> None:
        tagged = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
        source = tagged[0].source if tagged else ""
        python = TransformerManager().transform_cell(source)  # without IPython's magics
        nodes = list(ast.walk(ast.parse(python, f"the parameters cell of {notebook_name}")))
        names = [node for node in nodes if isinstance(node, ast.Name)]

        self.notebook_name = notebook_name
        self.names_read = {name.id for name in names if isinstance(name.ctx, ast.Load)}
        self.defaults = {name.id: "" for name in names if isinstance(name.ctx, ast.Store)}
        for target, value in _assignments(nodes):
            self.defaults.update(_values_by_name(target, value))

    def is_changed_by(self, key: str, value: object) -> bool:
        return key in self.defaults and self.defaults[key] != repr(value)

    def accept(self, key: str, value: object) -> object:
        """The value in the form that this cell declares. papermill sets it in a new cell, below this one."""
        if key in self.names_read:
            raise RebuildError(
                f"{self.notebook_name} uses {key} in its parameters cell, too early. Move that line below it."
            )

        declares_list = self.defaults[key].startswith(("[", "("))
        return _as_list(key, value) if declares_list else value


def _assignments(nodes: list[ast.AST]) -> Iterator[tuple[ast.expr, ast.expr]]:
    """The target and the value of each assignment, with or without an annotation."""
    for node in nodes:
        if isinstance(node, ast.Assign):
            for target in node.targets:
                yield target, node.value
        elif isinstance(node, ast.AnnAssign) and node.value:
            yield node.target, node.value


def _values_by_name(target: ast.expr, value: ast.expr) -> Iterator[tuple[str, str]]:
    """Each name that has a value to itself, with the text of that value. ``a, b = 1, 2`` gives two."""
    if isinstance(target, ast.Name):
        yield target.id, ast.unparse(value)
    elif isinstance(target, ast.Tuple | ast.List) and isinstance(value, ast.Tuple | ast.List):
        for inner_target, inner_value in zip(target.elts, value.elts, strict=False):
            yield from _values_by_name(inner_target, inner_value)


def _as_list(key: str, value: object) -> list[Any]:
    if isinstance(value, list):
        return value
    if not isinstance(value, str):
        return [value]

    words = value.strip("[]() ").replace(",", " ").split()
    try:
        return [int(word) if word.isdigit() else float(word) for word in words]
    except ValueError:
        raise RebuildError(f"-p {key} takes numbers with commas between them, as in 0.1,0.5, not {value}") from None
