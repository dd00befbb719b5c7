"""The checks in the root's conftest.py can fail, shown on a toy project."""

import shutil

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output
from support import ROOT

from ns_lib.paper.records import RECORD

OPTIONS = ["-p", "no:cacheprovider", "--nbval-lax", "--nbval-current-env"]
WRITE = """
import pathlib
pathlib.Path(figures, "toy.csv").write_text("c,flow\\n0.1,0.318321\\n")
"""


@pytest.fixture
def project(pytester):
    shutil.copy(ROOT / "conftest.py", pytester.path)
    return pytester


@pytest.mark.slow
def test_one_changed_digit_of_a_committed_table_fails_by_name(project):
    caption = new_output("display_data", {"text/markdown": "A toy."}, metadata={RECORD: {"figure": "toy"}})
    cell = new_code_cell(WRITE, outputs=[caption], execution_count=1)
    parameters = new_code_cell('figures = ""', metadata={"tags": ["parameters"]}, execution_count=1)
    nbformat.write(new_notebook(cells=[parameters, cell]), project.mkdir("notebooks") / "01_toy.ipynb")
    table = project.mkdir("figures") / "toy.csv"

    table.write_text("c,flow\n0.1,0.318321\n")
    project.runpytest_subprocess(*OPTIONS).assert_outcomes(passed=3)

    table.write_text("c,flow\n0.1,0.318322\n")
    result = project.runpytest_subprocess(*OPTIONS)
    result.assert_outcomes(passed=2, failed=1)
    result.stdout.fnmatch_lines(["figures/toy.csv is not what 01_toy.ipynb computes*", "-0.1,0.318322"])


@pytest.mark.slow
def test_a_solution_that_uses_a_short_name_of_the_students_fails(project):
    sources = [
        "from ns_lib.paper.notebook import Notebook\nbook, gap = Notebook(), 2\nbook.remember(globals())",
        "# Solution 1\nwith book.as_remembered():\n    assert gap == 2",
        "# Solution 2\nassert gap == 2",
    ]
    nbformat.write(new_notebook(cells=list(map(new_code_cell, sources))), project.path / "01_toy.ipynb")
    result = project.runpytest_subprocess(*OPTIONS)
    result.assert_outcomes(passed=2, failed=1)
    result.stdout.fnmatch_lines(["FAILED*Cell 2*"])


@pytest.mark.slow
def test_a_skip_is_a_failure_in_ci_and_only_there(project, monkeypatch):
    project.makepyfile(
        test_module="import pytest\npytest.importorskip('no_such_package')",
        test_marked="import pytest\n@pytest.mark.skip\ndef test_it(): pass",
        test_inside="import pytest\ndef test_it(): pytest.skip('no browser')",
        test_expected="import pytest\n@pytest.mark.xfail\ndef test_it(): assert False",
    )
    monkeypatch.delenv("CI", raising=False)
    project.runpytest_subprocess().assert_outcomes(skipped=3, xfailed=1)
    monkeypatch.setenv("CI", "true")
    result = project.runpytest_subprocess("--continue-on-collection-errors")
    result.assert_outcomes(errors=2, failed=2)
    assert result.ret == 1
