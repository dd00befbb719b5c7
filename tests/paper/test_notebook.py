"""The notebooks' helper, and the parameters that a reader may change."""

import sys

import pandas as pd
import pytest
from PIL import Image
from support import COMMAND, ROOT, markdown_outputs, notebook, run

import ns_lib as ns
from ns_lib.command import report
from ns_lib.paper import notebook as helper
from ns_lib.paper import sampling
from ns_lib.paper.findings import Control, Finding


@pytest.fixture
def shown(monkeypatch):
    texts = []
    monkeypatch.setattr(helper, "display", lambda data, **_: texts.append(data["text/markdown"]))
    return texts


def verdicts(name, book):
    return {record["claim"]: record["verdict"] for record in report.records(name, book) if "claim" in record}


def test_the_same_road_is_simulated_once(monkeypatch):
    calls = []
    monkeypatch.setattr(sampling, "sweep", lambda roads, **options: calls.append(roads) or ns.sweep(roads, **options))
    book = helper.Notebook()
    first, again, other = (book.simulate(ns.Road(50, c), 100, 2) for c in (0.1, 0.1, 0.2))
    assert first is again and other.seed != first.seed and len(calls) == 2


def test_a_changed_parameter_is_announced(shown):
    helper.Notebook().parameters({"p": 0.5, "densities": (0.1, 0.5)}, p=0.5, densities=[0.1, 0.5])
    assert not shown
    helper.Notebook().parameters({"p": 0.3}, p=0.5)
    assert "`p = 0.3`" in shown[0] and "The prose describes the paper's values" in shown[0]


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("p", 1.5, "p .* from 0 to 1"),
        ("densities", 0.2, "densities must be a list"),
        ("densities", [], "at least one"),
        ("l_hinds", [1, 2.5], "each of l_hinds must be a whole number"),
    ],
)
def test_a_bad_parameter_is_named(name, value, message):
    with pytest.raises((ValueError, TypeError), match=message):
        helper.Notebook().parameters({name: value}, **{name: None})


def test_a_claim_records_only_the_controls_that_reverse_a_finding(monkeypatch):
    outputs = []
    monkeypatch.setattr(helper, "_show", lambda *output: outputs.append(output))
    controls = [Control(where, [Finding(words, False, "")]) for where, words in [("near", "this"), ("idle", "other")]]
    helper.Notebook().claim("ours", "So it is.", Finding("this", True, ""), controls=controls)
    [(text, record)] = outputs
    assert (record["verdict"], record["control"]) == ("holds", "near")
    assert "idle.* There the same test reverses no finding" in text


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


@pytest.mark.slow
def test_other_values_redraw_the_figures_and_change_no_verdict(tmp_path):
    values = ["-p", "p", "0.3", "-p", "densities", "0.2", "-p", "l_hinds", "0,8"]
    result = run(*COMMAND, "rebuild", "--only", "05", *values, "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    book = notebook("05", tmp_path)
    assert verdicts("05", book) == verdicts("05", notebook("05"))
    captions = [record["caption"] for record in report.records("05", book) if "figure" in record]
    assert len(captions) == 3 and all("$p = 0.3$" in caption for caption in captions)
    page = (tmp_path / "figures" / "README.md").read_text(encoding="utf-8")
    assert all("prose describes the paper's values" in text for text in (result.stdout, page, markdown_outputs(book)))
    table = pd.read_csv(tmp_path / "figures" / "fig4_time_headways.csv")
    assert (set(table.l_hind), set(table.density)) == ({0, 8}, {0.2})
    assert "p = 0.3" in Image.open(tmp_path / "figures" / "fig2_space_time.png").info["Description"]
    new, old = (pd.read_csv(root / "figures" / "fig3_distance_headways.csv") for root in (tmp_path, ROOT))
    assert not new[new.l_hind == 0].equals(old[old.l_hind == 0])
