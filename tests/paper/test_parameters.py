"""A reader can set each parameter with plain papermill, and every output then names the road that it shows."""

import ast
import html
import re
import sys

import papermill
import pytest
from cells import below_the_parameters, following, shown_by, tagged, with_what_they_need
from nbformat.v4 import new_code_cell, new_notebook
from support import NOTEBOOKS, markdown_outputs, notebook, run, share_runs, write_toy

BOOKS = {path.name[:2]: notebook(path.name[:2]) for path in NOTEBOOKS}
DECLARED = {path.name[:2]: papermill.inspect_notebook(path) for path in NOTEBOOKS}

# For each physical parameter: a value that no notebook has, and the words in which an output may name it.
DENSITY, HINDRANCE = r"\bc(\b|_)|densit", r"L_\{?hind|[Hh]indrance|slow bond|Road\("
PHYSICAL = {
    "p": (0.37, r"\bp\b"),
    "v_max": (4, r"v_\{?\\?max"),
    "density": (0.23, DENSITY),
    "densities": ([0.23], DENSITY),
    "l_hind": (7, HINDRANCE),
    "l_hinds": ([0, 7], HINDRANCE),
    "chances": ([0.73], r"\bp\b"),
    "duration": (350, r"steps"),
}
CASES = [(number, name) for number, names in DECLARED.items() for name in names if name in PHYSICAL]
TYPES = {"int", "float", "bool", "str", "list[int]", "list[float]"}


@pytest.mark.parametrize("number", BOOKS)
def test_papermill_finds_a_type_and_a_description_of_its_own_for_every_parameter(number):
    declared = DECLARED[number]
    [cell] = tagged(BOOKS[number], "parameters")
    assert list(declared) == [line.target.id for line in ast.parse(cell.source).body]
    assert {"effort", "seed", "figures"} <= set(declared)
    assert {each["inferred_type_name"] for each in declared.values()} <= TYPES

    descriptions = [each["help"] for each in declared.values()]
    assert len(set(descriptions)) == len(descriptions) and all(len(text.split()) >= 3 for text in descriptions)
    assert number == "06" or set(declared) <= {*PHYSICAL, "effort", "seed", "figures"}


@pytest.mark.parametrize(("number", "name"), CASES)
def test_no_verdict_and_no_solution_depends_on_a_parameter(number, name):
    cells = following(BOOKS[number], name)
    assert cells
    assert [cell.source[:50] for cell in cells if re.search(r"book\.(judge|check|solution)\(", cell.source)] == []


def fixed_outputs(book, names):
    """The captions of the text that follow no parameter, and its tables and printed lines of simulated numbers."""
    follow = following(book, *names)
    for cell in below_the_parameters(book):
        if "book.remember" in cell.source:
            break
        for output in [] if cell in follow or "sketch" in cell.metadata.get("tags", []) else cell.outputs:
            data = output.get("data", {})
            text = output.get("text") or data.get("text/markdown") or data.get("text/plain", "")
            if text.startswith("*") or ("±" in text and "<details>" not in text):
                yield text


@pytest.mark.parametrize(("number", "name"), [case for case in CASES if case[1] != "duration"])  # a road has none
def test_an_output_that_does_not_follow_a_parameter_states_its_own_value(number, name):
    texts = list(fixed_outputs(BOOKS[number], [name]))
    assert texts
    assert [text[:200] for text in texts if not re.search(PHYSICAL[name][1], text)] == []


@pytest.mark.parametrize(("number", "figures"), [("03", "1"), ("05", "[234]")])
def test_a_fixed_road_is_not_called_that_of_a_figure_which_the_reader_may_have_changed(number, figures):
    follow = following(BOOKS[number], *PHYSICAL)
    fixed = [cell for cell in below_the_parameters(BOOKS[number]) if cell not in follow]
    text = html.unescape(markdown_outputs(new_notebook(cells=fixed)))
    assert re.findall(rf".{{20}}(?<!paper's )Figs?\. {figures}", text) == []


def mentions(value, text):
    return len(re.findall(rf"(?<![\d.]){re.escape(str(value))}(?!\.?\d)", text))


def untrue_outputs(book, name, old, new, **others):
    """The outputs whose numbers change with a parameter while their words do not say so, or the other way round."""
    cells = with_what_they_need(book, following(book, name))
    before, after = (shown_by(book, cells, **others | {name: value}) for value in (old, new))
    assert any(one.numbers != other.numbers for one, other in zip(before, after, strict=True))

    olds, news = (value if isinstance(value, list) else [value] for value in (old, new))
    for one, other in zip(before, after, strict=True):
        names_the_new = mentions(news[-1], other.words) > mentions(news[-1], one.words)
        drops_the_old = any(mentions(each, other.words) < mentions(each, one.words) for each in olds)
        if not (names_the_new and drops_the_old if one.numbers != other.numbers else one.words == other.words):
            yield other.words


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ns_lib.NotSteadyWarning", "ignore::ns_lib.peaks.search.UndecidedWarning")
@pytest.mark.parametrize(("number", "name"), CASES)
def test_an_output_that_follows_a_parameter_names_its_new_value(number, name, monkeypatch, tmp_path_factory):
    share_runs(monkeypatch, tmp_path_factory)
    quick = {"effort": 0.02, "chances": [0.8]}
    old = quick.get(name) or ast.literal_eval(DECLARED[number][name]["default"])
    assert list(untrue_outputs(BOOKS[number], name, old, PHYSICAL[name][0], **quick)) == []


@pytest.mark.parametrize(
    ("drawn", "caption", "untrue"),
    [("p", "{p}", 0), ("p", "0.5", 1), ("0.5", "{p}", 1), ("p", "{1 - p}", 1)],
)
def test_that_test_finds_a_false_caption(drawn, caption, untrue):
    sources = [
        "from ns_lib.paper import notebook, plots\nbook = notebook.Notebook()\nprint('p =', p)",
        f"height = {drawn}",
        f"fig, ax = plots.figure()\nax.plot([height])\nbook.figure(fig, f'*At p = {caption}.*')",
    ]
    cells = [new_code_cell("p = 0.5", metadata={"tags": ["parameters"]}), *map(new_code_cell, sources)]
    assert len(list(untrue_outputs(new_notebook(cells=cells), "p", 0.5, 0.37))) == untrue


TOY = """
import pandas as pd
book.parameters(globals(), densities=[0.1, 0.5])
book.figure(plots.figure()[0], "**Flow.**", "flows", pd.DataFrame({"density": densities}))
"""


@pytest.mark.slow
def test_plain_papermill_writes_the_figures_and_says_how_to_give_a_list(tmp_path):
    write_toy(tmp_path, TOY, parameters="densities = [0.1, 0.5]")
    command = [sys.executable, "-m", "papermill", "notebooks/90_toy.ipynb", "mine.ipynb", "-p", "figures", "my/figures"]

    refused = run(*command, "-p", "densities", "0.2,0.3", cwd=tmp_path)
    assert refused.returncode and '-y "densities: [0.2, 0.3]"' in refused.stderr

    assert run(*command, "-y", "densities: [0.2, 0.3]", cwd=tmp_path).returncode == 0
    folder = tmp_path / "my" / "figures"
    assert sorted(path.name for path in folder.iterdir()) == ["flows.csv", "flows.pdf", "flows.png"]
    assert (folder / "flows.csv").read_text() == "density\n0.2\n0.3\n"
