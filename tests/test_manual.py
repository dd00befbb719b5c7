"""The manual's examples run and print what it says, and `help()` explains every public name."""

import inspect
import re
import shlex

import matplotlib.pyplot as plt
import pytest
from support import ROOT, notebook

import ns_lib as ns
from ns_lib.command import cli

PAGES = {path.name: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
EXAMPLE = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
COMMANDS = [line for text in PAGES.values() for line in re.findall(r"^ns-paper (.+)", text, re.MULTILINE)]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if EXAMPLE.search(text)])
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scope = {}
    for example in EXAMPLE.finditer(PAGES[page]):
        exec(example[1], scope)
        printed = capsys.readouterr().out
        assert example[2] is None or printed == example[2]
        plt.close("all")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_in_the_manual_has_real_options_and_parameters(command):
    words = shlex.split(command)
    arguments = cli.parser().parse_args(words)
    for number in getattr(arguments, "only", None) or []:
        [cell] = [cell for cell in notebook(number).cells if "parameters" in cell.metadata.get("tags", [])]
        for name in (words[i + 1] for i, word in enumerate(words) if word == "-p"):
            assert re.search(rf"^{name} = ", cell.source, re.MULTILINE)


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
    assert f":: ns_lib.{name}\n" in PAGES["reference.md"] or name.startswith("exact.")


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
