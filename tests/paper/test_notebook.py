"""The notebooks' helper, and the parameters that a reader may change."""

import csv
import re
import sys

import numpy as np
import pandas as pd
import pytest
from IPython.core.formatters import DisplayFormatter
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from PIL import Image
from support import COMMAND, markdown_outputs, notebook, run, write_toy

import ns_lib as ns
from ns_lib.command import report
from ns_lib.paper import notebook as helper
from ns_lib.paper import plots, sampling
from ns_lib.paper.findings import Control, Finding
from ns_lib.paper.records import write_csv


@pytest.fixture
def shown(monkeypatch):
    texts = []
    monkeypatch.setattr(helper, "display", lambda data, **_: texts.append(data["text/markdown"]))
    return texts


def test_the_same_road_is_simulated_once(monkeypatch):
    calls = []
    monkeypatch.setattr(sampling, "sweep", lambda *given: calls.append(given) or ns.sweep(*given))
    book = helper.Notebook()
    first, again, other = (book.simulate(ns.Road(50, c), 100, 2) for c in (0.1, 0.1, 0.2))
    assert first is again and other.seed != first.seed and len(calls) == 2


@pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning")
def test_long_starts_and_generators_are_told_apart():
    book, road = helper.Notebook(), ns.Road(3000, 0.4)
    positions, speeds = np.arange(1200) * 2, np.zeros(1200, int)
    moved = positions + (np.arange(1200) == 600)
    for sites in (positions, moved):
        assert book.simulate(road, 5, 2, warmup=0, start=(sites, speeds)).start[0] == tuple(sites)
    for site in (3, 4):
        assert book.simulate(road, 5, 2, warmup=0, detectors=(each for each in [site])).detectors == (site,)


def test_a_low_effort_says_that_it_takes_replicas_away(shown):
    helper.Notebook(effort=0.25)
    assert "fewer replicas" in shown[0]


def test_the_name_of_a_lambda_stays_text(monkeypatch):
    book, name = helper.Notebook(), str(ns.Road(50, 0.2, rule=lambda me, leader, chance: 0))
    yes, no = Finding(name, True, name), Finding(name, False, name)
    book.judge(name, name, yes, controls=[Control(name, [no])])
    written = as_notebook(monkeypatch, book.verdicts, lambda: book.check(yes))
    for text in (markdown_outputs(written), report.readme({"01_a": written})):
        assert "&lt;lambda" in text and "<lambda" not in text


def test_a_changed_parameter_is_announced(shown):
    helper.Notebook().parameters({"p": 0.5, "densities": (0.1, 0.5)}, p=0.5, densities=[0.1, 0.5])
    assert not shown
    helper.Notebook().parameters({"p": 0.3}, p=0.5)
    assert "`p = 0.3`" in shown[0] and "The prose describes the paper's values" in shown[0]


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("p", 1.5, "p .* from 0 to 1"),
        ("densities", 0.2, r'-y "densities: \[0.2\]"'),
        ("l_hinds", "[1,2]", r'-y "l_hinds: \[1, 2\]"'),
        ("densities", None, "densities must be a list"),
        ("densities", [], "at least one"),
        ("l_hinds", [1, 2.5], "each of l_hinds must be a whole number"),
    ],
)
def test_a_bad_parameter_is_named(name, value, message):
    with pytest.raises((ValueError, TypeError), match=message):
        helper.Notebook().parameters({name: value}, **{name: None})


def test_a_solution_neither_sees_nor_changes_what_the_student_has_assigned():
    book, variables = helper.Notebook(), {"c": "a symbol"}
    with pytest.raises(RuntimeError, match="Run All"), book.as_remembered():
        pass

    book.remember(variables)
    variables.update(c=0.43, sum=3)
    with book.as_remembered():
        assert variables == {"c": "a symbol"}
        variables.update(c="the solution's", road="too")
    assert variables == {"c": 0.43, "sum": 3}

    book.remember(variables)  # the student steps through the notebook's end again
    with pytest.raises(KeyboardInterrupt), book.as_remembered():
        assert variables["c"] == "a symbol"
        raise KeyboardInterrupt
    assert variables["c"] == 0.43


def test_in_a_script_a_figure_is_saved_and_its_bytes_are_not_printed(tmp_path, capsys):
    helper.Notebook(figures=tmp_path / "new").figure(plots.figure()[0], "A caption.", "empty")
    printed = capsys.readouterr().out
    assert "A caption." in printed and len(printed) < 100
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == ["empty.pdf", "empty.png"]


def as_notebook(monkeypatch, *steps):
    """A notebook with one heading and one cell, whose outputs are what the `steps` show."""
    outputs = []

    def keep(data, metadata, raw):
        outputs.append(new_output("display_data", data, metadata=metadata))

    monkeypatch.setattr(helper, "display", keep)
    for step in steps:
        step()
    return new_notebook(cells=[new_markdown_cell("## Do the claims hold?"), new_code_cell(outputs=outputs)])


def three_claims(judge):
    yes, no = Finding("|x| < 1", True, "0.5\nagainst 1"), Finding("|x| < 1", False, "2 against 1")
    return [
        judge("Section 3", "It is <small>.", yes, controls=[Control("near", [no]), Control("idle", [yes])]),
        judge("ours", "It is tiny.", no, controls=[Control("far", [yes])]),
        judge("Eq. 2", "It is slight.", yes, controls=[Control("weak", [yes])]),
    ]


def test_a_table_of_verdicts_records_each_claim_once_with_the_controls_that_reverse_it(monkeypatch):
    book = helper.Notebook()
    twice = as_notebook(monkeypatch, *[lambda: three_claims(book.judge), book.verdicts] * 2)
    assert [(record["verdict"], record["control"]) for record in report.records("01_a", twice)] == [
        ("holds", "near"),
        ("fails", "far"),
        ("undecided at this effort", ""),
    ]


def test_judging_shows_nothing_and_judging_again_replaces_the_row(shown):
    book = helper.Notebook()
    results = three_claims(book.judge)
    assert results == ["holds", "fails", "undecided at this effort"]
    assert not shown and DisplayFormatter().format(results[0]) == ({}, {})

    book.judge("Section 3", "It is <small>.", Finding("this", False, ""))
    book.verdicts()
    [table] = shown
    assert table.count("It is &lt;small&gt;.") == 1 and table.count("✗") == 2


def test_each_claim_is_one_row_whose_numbers_are_folded(shown):
    book = helper.Notebook()
    three_claims(book.judge)
    book.verdicts()
    rows = [re.split(r"(?<!\\)\|", line)[1:-1] for line in shown[0].splitlines() if line.startswith("|")]
    assert [len(row) for row in rows] == [3] * 5
    claim, source, verdict = (cell.strip() for cell in rows[2])
    assert (source, verdict.split()) == ("Section 3", ["✓", "**holds**"])
    assert re.fullmatch("<details><summary>It is .*</summary>.*0.5 against 1.*near.*2 against 1.*</details>", claim)
    assert claim.count("tell the two cases apart") == claim.count("adds no support") == 1


def test_a_table_without_claims_says_what_to_do(shown):
    helper.Notebook().verdicts()
    assert "Run the cells above" in shown[0]


@pytest.mark.parametrize("text", ["=1+1", " @SUM(A1)", "\t-2+3", "a\r=1+1"])
def test_text_stays_text_in_the_header_and_the_body_of_a_csv_file(tmp_path, text):
    table = pd.DataFrame({text: [text], "kind": pd.Categorical([text]), "number": [-1.5]})
    write_csv(table, tmp_path / "table.csv")
    with open(tmp_path / "table.csv", newline="") as file:
        header, row = csv.reader(file)
    assert row[2] == "-1.5"
    for cell in (header[0], row[0], row[1]):
        assert cell.lstrip()[0] not in "=+-@" and cell.removeprefix("'").split() == text.split()


def test_sums_are_typeset_with_their_positive_terms_first(shown):
    from sympy.abc import a, b

    helper.Notebook().math("q", 1 - a * b)
    assert "q &= 1 - a b" in shown[0]


@pytest.mark.slow
def test_importing_and_exploring_restyle_nothing():
    code = """if True:
        import matplotlib
        before = dict.copy(matplotlib.rcParams)
        from ns_lib.paper import explorers, notebook, plots
        explorers.time_headways()
        print(*(key for key in before if key != "backend" and before[key] != matplotlib.rcParams[key]))
    """
    assert run(sys.executable, "-c", code, check=True).stdout.split() == []


TOY_FIGURE = """
import pandas as pd
from ns_lib.paper.findings import above
book.parameters(globals(), p=0.5, densities=[0.1, 0.5])
flows = pd.DataFrame({"density": densities, "flow": ns.exact.flow(densities, p)})
book.figure(plots.figure()[0], f"**Flow.** At $p = {p}$.", "flows", flows)
book.judge("ours", "It flows.", above("It does", flows.flow.min(), 0.15))
book.verdicts()
"""


@pytest.mark.slow
def test_other_values_reach_the_figure_its_table_and_the_report(tmp_path):
    write_toy(tmp_path, TOY_FIGURE, parameters="p = 0.5\ndensities = [0.1, 0.5]")
    result = run(*COMMAND, "rebuild", "--only", "90", "-p", "p", "0.3", "-p", "densities", "0.2", "--out", tmp_path)
    assert result.returncode == 0, result.stderr

    page = (tmp_path / "figures" / "README.md").read_text(encoding="utf-8")
    for text in (result.stdout, page, markdown_outputs(notebook("90", tmp_path))):
        assert "prose describes the paper's values" in text
    assert "$p = 0.3$" in page and "It flows. | **fails**" in page
    assert (tmp_path / "figures" / "flows.csv").read_text() == f"density,flow\n0.2,{ns.exact.flow(0.2, 0.3):.6g}\n"
    assert "p = 0.3" in Image.open(tmp_path / "figures" / "flows.png").info["Description"]
