"""Which notebook gets which parameter. We read its cell as Python, since papermill knows only `name = value`."""

import ast
from collections.abc import Mapping
from typing import Any

from IPython.core.inputtransformer2 import TransformerManager

from .report import RebuildError


def distribute(notebooks: Mapping[str, Any], parameters: Mapping[str, Any], say: bool = False) -> dict[str, Any]:
    """The parameters that each notebook declares. Where it declares a list, a single number is a list of one."""
    cells = {name: _cell(name, notebook) for name, notebook in notebooks.items() if parameters}
    declared = {name: _defaults(cell) for name, cell in cells.items()}
    known = sorted({key for keys in declared.values() for key in keys})
    given: dict[str, Any] = {name: {} for name in notebooks}
    for key, value in parameters.items():
        if key not in known and (key, value) not in (("effort", 1), ("seed", 0)):
            raise RebuildError(f"-p {key}: the chosen notebooks have no such parameter. They take: {', '.join(known)}")
        for name, defaults in declared.items():
            if key in defaults and defaults[key] != repr(value):  # so that --seed 0 leaves no diff
                if any(isinstance(n, ast.Name) and n.id == key and isinstance(n.ctx, ast.Load) for n in cells[name]):
                    raise RebuildError(f"{name} uses {key} in its parameters cell, too early. Move that line below it.")
                given[name][key] = _numbers(key, value) if defaults[key].startswith(("[", "(")) else value
        if say and (missed := [name for name in declared if key not in declared[name]]):
            print(f"Note: {key} is not in the parameters cell of {', '.join(missed)}, so it has no effect there.")
    return given


def _cell(name: str, notebook: Any) -> list[ast.AST]:
    source = next((cell.source for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])), "")
    return list(ast.walk(ast.parse(TransformerManager().transform_cell(source), f"the parameters cell of {name}")))


def _defaults(cell: list[ast.AST]) -> dict[str, str]:
    """Each name that is assigned to, with the text of its value if it has one to itself."""
    defaults = {node.id: "" for node in cell if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    pairs: list[Any] = [(each, node.value) for node in cell if isinstance(node, ast.Assign) for each in node.targets]
    pairs += [(node.target, node.value) for node in cell if isinstance(node, ast.AnnAssign) and node.value]
    for target, value in pairs:
        if isinstance(target, ast.Name):
            defaults[target.id] = ast.unparse(value)
        pairs += zip(getattr(target, "elts", []), getattr(value, "elts", []), strict=False)  # as in a, b = 1, 2
    return defaults


def _numbers(key: str, value: Any) -> list[Any]:
    if not isinstance(value, str):
        return value if isinstance(value, list) else [value]
    words = value.strip("[]() ").replace(",", " ").split()
    try:
        return [int(word) if word.isdigit() else float(word) for word in words]
    except ValueError:
        raise RebuildError(f"-p {key} takes numbers with commas between them, as in 0.1,0.5, not {value}") from None
