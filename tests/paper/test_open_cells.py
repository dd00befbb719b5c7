"""A reader can copy the open cells."""

import os
import re
import sys

import pytest
from cells import is_open, tagged
from support import NOTEBOOKS, notebook, run

FIGURES = {"fig1": "03", "fig2": "05", "fig3": "05", "fig4": "05"}
REPORT = """
import sys
[number] = plt.get_fignums()
[*_, ax] = [ax for ax in plt.figure(number).axes if ax.get_xlabel()]
print(ax.get_xlabel(), ax.has_data(), "ns_lib.paper" in sys.modules, sep="|")
"""


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_open_cells_simulate_and_draw_without_the_notebooks_helpers(path):
    code = "\n".join(cell.source for cell in notebook(path.name[:2]).cells if is_open(cell))
    assert set(re.findall(r"\b(?:book|plots)\.\w+", code)) <= {"book.table", "book.math", "book.equations"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("figure", "xlabel"),
    [("fig1", "density"), ("fig2", "position"), ("fig3", "distance headway"), ("fig4", "time headway")],
)
def test_each_figure_of_the_paper_is_made_by_open_cells_that_run_as_a_script(figure, xlabel, tmp_path):
    book = notebook(FIGURES[figure])
    cells = tagged(book, "parameters") + tagged(book, figure)
    assert all(map(is_open, cells))

    code = "\n\n".join(cell.source for cell in cells)
    imports = set(re.findall(r"^\s*(?:import|from) .*", code, re.MULTILINE))
    assert {line.strip() for line in imports} == {"import matplotlib.pyplot as plt", "import ns_lib as ns"}

    (tmp_path / "script.py").write_text(code + REPORT, encoding="utf-8")
    result = run(sys.executable, "script.py", cwd=tmp_path, env=os.environ | {"MPLBACKEND": "agg"})
    assert result.returncode == 0, result.stderr
    label, has_data, used_the_helpers = result.stdout.splitlines()[-1].split("|")
    assert label.startswith(xlabel) and (has_data, used_the_helpers) == ("True", "False")
