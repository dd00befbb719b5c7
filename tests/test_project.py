"""The committed files agree with each other."""

import json
import re
import tomllib
from importlib.metadata import version
from urllib.parse import unquote

import nbformat
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import NOTEBOOKS, ROOT, markdown_outputs

import ns_lib as ns
from ns_lib.command import report

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
PAGES = [
    *sorted(ROOT.glob("*.md")),
    ROOT / "figures" / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
BOOKS = {path.stem: nbformat.read(path, as_version=4) for path in NOTEBOOKS}


def prose(path):
    if path.suffix == ".md":
        return path.read_text(encoding="utf-8")
    return "\n".join(cell.source for cell in BOOKS[path.stem].cells if cell.cell_type == "markdown")


def reading_order():
    """Each notebook's name, in the order of the README's tables, with the numbers in its column "Needs"."""
    rows = re.findall(r"^\| \[\d\d [^]]+\]\(notebooks/(\w+)\.ipynb\) \|.*\|(.*)\|$", prose(ROOT / "README.md"), re.M)
    return {name: re.findall(r"\d\d", needs) for name, needs in rows}


def test_the_conda_environment_has_the_projects_dependencies():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    *from_conda, from_pip = listed
    assert from_conda[: 2 + len(PROJECT["dependencies"])] == ["python=3.11", "pip", *PROJECT["dependencies"]]
    extras = {each for extra in PROJECT["optional-dependencies"].values() for each in extra}
    missing = extras - {each.removeprefix("python-") for each in from_conda + from_pip["pip"]}
    assert missing == {"import-linter", "mypy", "ruff"}  # which only `make lint` needs


def test_the_lock_file_pins_every_dependency_and_nothing_else():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( ; .+)?", line) for line in lines)
    for wanted in map(Requirement, sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"])):
        pins = [
            line.split()[0].split("==")[1] for line in lines if line.startswith(f"{canonicalize_name(wanted.name)}==")
        ]
        assert pins and all(pin in wanted.specifier for pin in pins), wanted


@pytest.mark.parametrize("name", BOOKS)
def test_a_notebook_is_committed_executed_and_clean(name):
    code = [cell for cell in BOOKS[name].cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert sum("parameters" in str(cell.metadata) for cell in code) == 1
    assert BOOKS[name].metadata.ns_lib.version == ns.__version__
    assert not any(output.get("name") == "stderr" for cell in code for output in cell.outputs)
    assert "widget-view" not in str(BOOKS[name])
    for text in markdown_outputs(BOOKS[name]).split("<details>"):
        assert "undecided" not in re.split(r"(?:\*|<i>)Control:", text)[0].lower()
    assert not any("undecided" in record.get("verdict", "") for record in report.records(name, BOOKS[name]))


@pytest.mark.parametrize("name", BOOKS)
def test_a_notebook_has_the_shape_of_a_chapter(name):
    code = [cell for cell in BOOKS[name].cells if cell.cell_type == "code"]
    folded = [cell for cell in code if cell.metadata.get("jupyter", {}).get("source_hidden")]
    for cell in code:
        if cell in folded:
            assert cell.source.startswith("# ")  # the line that JupyterLab shows
        else:
            assert cell.outputs or re.search(r"parameters|fig\d", str(cell.metadata.get("tags")))
            assert not re.search(r"book\.(figure|solution)", cell.source)
    first_picture = next(cell for cell in code if "image/png" in str(cell.outputs))
    assert re.search(r"explorers\.|LiveRoad\(", first_picture.source)
    assert 2 <= markdown_outputs(BOOKS[name]).count("<summary>Solution") <= 3


@pytest.mark.parametrize("name", BOOKS)
def test_each_exercise_has_an_open_cell_to_start_from_before_its_solution(name):
    cells = BOOKS[name].cells
    solutions = [index for index, cell in enumerate(cells) if "book.solution(" in cell.source]
    assert solutions
    assert "## Exercises\n\nRun all the cells above first" in cells[solutions[0] - 2].source
    for number, index in enumerate(solutions, 1):
        question, start = cells[index - 2 : index]
        assert question.cell_type == "markdown" and f"**{number}.**" in question.source
        assert cells[index].source.startswith(f"# Solution {number}\nwith book.as_remembered():\n")
        assert start.cell_type == "code" and start.outputs
        assert not start.metadata.get("jupyter", {}).get("source_hidden")


@pytest.mark.parametrize("name", BOOKS)
def test_every_claim_has_controls_that_reverse_its_findings(name):
    """nbval runs the controls again, and compares what they say."""
    found = list(report.records(name, BOOKS[name]))
    claims = [record for record in found if "claim" in record]
    assert claims and all(claim["control"] for claim in claims)
    assert not re.search("this control adds no support", markdown_outputs(BOOKS[name]))
    assert not any("notice" in record for record in found)  # the parameters are the paper's


def test_the_readme_puts_every_notebook_in_the_order_of_reading():
    assert sorted(reading_order()) == sorted(BOOKS)


@pytest.mark.parametrize("name", BOOKS)
def test_a_notebook_closes_with_a_link_to_the_next(name):
    order = list(reading_order())
    links = re.findall(r"^Next: \[[^]]+\]\((\w+)\.ipynb\)", BOOKS[name].cells[-1].source, re.MULTILINE)
    assert links == order[order.index(name) + 1 :][:1]


@pytest.mark.parametrize("name", BOOKS)
def test_a_notebook_needs_no_later_one(name):
    order = reading_order()
    numbers = [each[:2] for each in order]
    earlier = numbers[: numbers.index(name[:2])]

    [needs] = re.findall(r"You need.*?(?:\n\n|\Z)", BOOKS[name].cells[0].source, re.DOTALL)
    named = re.findall(r"(?<![\d.])[01]\d(?!\d)", re.sub(r"Eqs?\. [\d-]+", "", needs))
    assert set(named + order[name]) <= set(earlier)


def test_figures_holds_what_the_committed_notebooks_record_and_nothing_else():
    """The root's conftest.py compares each of these tables with what its notebook computes."""
    recorded = {name: list(report.records(name, book)) for name, book in BOOKS.items()}
    assert json.loads((ROOT / "figures" / "records.json").read_text(encoding="utf-8"))["notebooks"] == recorded

    figures = [record["figure"] for records in recorded.values() for record in records if "figure" in record]
    expected = {f"{name}.{suffix}" for name in figures for suffix in ("png", "pdf", "csv")}
    assert {path.name for path in ROOT.glob("figures/[!.]*")} == expected | {"README.md", "records.json"}


def test_the_report_is_that_of_the_committed_notebooks():
    text = prose(ROOT / "figures" / "README.md")
    assert text == report.readme(BOOKS)
    assert re.findall(r"^\| Eq\. (\d+) ", text, re.MULTILINE) == [str(number) for number in range(1, 18)]
    assert re.findall(r"^\| Fig\. (\d+) \|", text, re.MULTILINE) == ["1", "2", "3", "4"]


@pytest.mark.parametrize("path", PAGES + NOTEBOOKS, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_every_local_link_leads_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", prose(path)):
        assert (path.parent / target).exists(), target
        headings = re.findall(r"^#+ (.+)", prose(path.parent / target), re.MULTILINE) if anchor else [""]
        assert unquote(anchor).lower() in [heading.replace(" ", "-").lower() for heading in headings]


def test_the_version_is_that_of_the_package():
    assert ns.__version__ == version("ns-lib")
