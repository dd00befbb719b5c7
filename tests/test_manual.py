"""The examples of today's manual and of the last release's print what they say, and `help()` explains every name."""

import inspect
import re
import shlex

import matplotlib.pyplot as plt
import papermill.cli
import pytest
import yaml
from support import ROOT, notebook, run

import ns_lib as ns
from ns_lib.command import cli
from website import reference

PAGES = {path.name: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
EXAMPLE = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
COMMAND = re.compile(r"^ns-paper (.+)", re.MULTILINE)
COMMANDS = [line for text in PAGES.values() for line in COMMAND.findall(text)]

# The last release's manual is read from git's history, so its examples cannot be edited. The only way to alter one is a
# row here: the page, its old text, the new text, and the words in which CHANGELOG.md tells users of the change.
RELEASE = "dee34c3"
UPGRADES = [
    ("own_rule.md", "failed in step 0,", "failed in step -10000,", "An error in the warm-up names a negative step."),
]


def assert_the_examples_print_what_they_say(page, capsys):
    scope = {}
    for code, printed in EXAMPLE.findall(page):
        exec(code, scope)
        assert capsys.readouterr().out == printed, code
        plt.close("all")


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if EXAMPLE.search(text)])
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert_the_examples_print_what_they_say(PAGES[page], capsys)


@pytest.fixture(scope="module")
def released_pages():
    listing = run("git", "ls-tree", "--name-only", RELEASE, "README.md", "docs/", cwd=ROOT)
    if listing.returncode:
        pytest.skip("this copy of the project has no history")
    paths = [path for path in listing.stdout.split() if path.endswith(".md")]
    pages = {path.removeprefix("docs/"): run("git", "show", f"{RELEASE}:{path}", cwd=ROOT).stdout for path in paths}

    changelog = " ".join((ROOT / "CHANGELOG.md").read_text(encoding="utf-8").split())
    for page, old, new, announcement in UPGRADES:
        assert announcement in changelog
        assert old in pages[page]
        pages[page] = pages[page].replace(old, new)
    return pages


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_last_releases_examples_still_print_the_same(released_pages, tmp_path_factory, monkeypatch, capsys):
    assert sum(len(EXAMPLE.findall(text)) for text in released_pages.values()) > 30
    for page, text in released_pages.items():
        monkeypatch.chdir(tmp_path_factory.mktemp("example"))
        if EXAMPLE.findall(text) != EXAMPLE.findall(PAGES.get(page, "")):  # or else the test above has run them
            assert_the_examples_print_what_they_say(text, capsys)
        for command in COMMAND.findall(text):
            cli.parser().parse_args(shlex.split(command))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_in_the_manual_has_real_options_and_parameters(command):
    words = shlex.split(command)
    arguments = cli.parser().parse_args(words)
    for number in getattr(arguments, "only", None) or []:
        [cell] = [cell for cell in notebook(number).cells if "parameters" in cell.metadata.get("tags", [])]
        for name in (words[i + 1] for i, word in enumerate(words) if word == "-p"):
            assert re.search(rf"^{name}: ", cell.source, re.MULTILINE)


@pytest.mark.parametrize("command", re.findall(r"^papermill (.+)", "".join(PAGES.values()), re.MULTILINE))
def test_a_papermill_command_in_the_manual_has_real_parameters_of_the_right_types(command):
    given = papermill.cli.papermill.make_context("papermill", shlex.split(command)).params
    declared = papermill.inspect_notebook(ROOT / given["notebook_path"])
    lists = [name for text in given["parameters_yaml"] for name in yaml.safe_load(text)]
    for name in [*dict(given["parameters"]), *lists]:
        assert declared[name]["inferred_type_name"].startswith("list") == (name in lists)


def test_the_readme_lists_every_page():
    assert [name for name in PAGES if name != "README.md" and f"(docs/{name})" not in PAGES["README.md"]] == []


def public_things():
    for name in ns.__all__:
        thing = getattr(ns, name)
        if inspect.ismodule(thing):
            yield from ((f"{name}.{each}", getattr(thing, each)) for each in thing.__all__)
        else:
            yield name, thing


PUBLIC = dict(public_things())


def explains(docstring, name):
    """Whether a parameter or an attribute has a line of its own, as NumPy's style has it, alone or in a list."""
    return re.search(rf"^(\*{{0,2}}\w+, )*\*{{0,2}}{name}(, \*{{0,2}}\w+)*( :.*)?$", docstring, re.MULTILINE)


def parameters(function):
    return [each for each in inspect.signature(function).parameters.values() if each.name not in ("self", "cls")]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_and_is_in_the_reference(name):
    assert ">>>" in PUBLIC[name].__doc__
    assert f"- `ns.{name}`: {PUBLIC[name].__doc__.split()[0]} " in PAGES["reference.md"]


def test_the_reference_is_that_of_the_docstrings():
    assert PAGES["reference.md"] == reference.page(), "run `python -m website.reference`"
    assert not re.search(r": $", PAGES["reference.md"], re.MULTILINE)


@pytest.mark.parametrize("name", [name for name in PUBLIC if not name.endswith("Warning")])
def test_help_explains_every_parameter_and_member(name):
    thing = PUBLIC[name]
    functions = {name: thing} if name != "Sweep" else {}
    if inspect.isclass(thing):
        members = {each: member for each, member in vars(thing).items() if not each.startswith("_")}
        for each, member in members.items():
            if isinstance(member, property) or inspect.isroutine(member):
                assert inspect.getdoc(getattr(thing, each)), each
            if inspect.isroutine(getattr(thing, each, None)) and callable(getattr(thing, each)):
                functions[each] = getattr(thing, each)

    for each, function in functions.items():
        owners = thing.__mro__ if function is thing and inspect.isclass(thing) else [function]
        docstring = "\n".join(inspect.getdoc(owner) or "" for owner in owners)
        assert [given.name for given in parameters(function) if not explains(docstring, given.name)] == [], each
