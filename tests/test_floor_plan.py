"""The parts of the package import each other in one direction only."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.metadata import version
from importlib.util import resolve_name

import pytest
from support import ROOT

import ns_lib as ns
from ns_lib._old_names import MOVED

MAY_IMPORT = {
    "library": {"library"},
    "field_data": {"library", "field_data"},
    "paper": {"library", "field_data", "paper"},
    "command": {"library", "field_data", "paper", "command"},
}
ON_DEMAND = ("ns_lib", "ns_lib.field_data.files")  # for read_headways
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted((ROOT / "ns_lib").rglob("*.py"))
    if ".ipynb_checkpoints" not in path.parts
}


def part(module):
    return next((name for name in ("field_data", "paper", "command") if module.startswith(f"ns_lib.{name}")), "library")


def imports(module):
    """Our own modules that `module` imports, anywhere in its text."""
    package = ".".join(FILES[module].relative_to(ROOT).parent.parts)
    found = set()
    code = re.sub(r"if TYPE_CHECKING:\n(    .*\n|\n)+", "", FILES[module].read_text(encoding="utf-8"))
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                submodule = f"{origin}.{alias.name}"
                found.add(submodule if submodule in FILES or submodule in MOVED else origin)
    return {name for name in found if name.startswith("ns_lib")}


@pytest.mark.parametrize("module", FILES)
def test_a_module_imports_only_what_its_part_may(module):
    for used in imports(module):
        assert used not in MOVED
        assert part(used) in MAY_IMPORT[part(module)] or (module, used) == ON_DEMAND


def test_there_is_no_cycle():
    order = list(TopologicalSorter({module: imports(module) for module in FILES}).static_order())
    assert order.index("ns_lib.model") < order.index("ns_lib.simulation.runs") < order.index("ns_lib.paper.notebook")


def test_the_version_is_that_of_the_package():
    assert ns.__version__ == version("ns-lib")
