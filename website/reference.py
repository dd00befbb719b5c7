"""The reference page. `python -m website.reference` writes docs/reference.md from the docstrings.

That file gives each public name one line, for those who read it in a clone. The site adds the whole docstrings.
"""

import inspect
import pkgutil
import re
from collections.abc import Iterator
from functools import cached_property

import ns_lib as ns

from . import ROOT

PAGE = "docs/reference.md"
INTRODUCTION = """# Reference

Each line below opens the docstring of a public name. In Python, `help(ns.simulate)` shows the whole docstring, with
the arguments and an example, and so does `ns.simulate?` in a notebook. The manual imports `ns_lib` as `ns`."""

ATTRIBUTE = re.compile(r"^(\w[\w, ]*) : .+((?:\n    .+)+)", re.MULTILINE)  # its name, and the indented lines below

SECTIONS = {
    "Roads": ["Road", "Hindrance"],
    "Rules": ["rules.nasch", "rules.parallel_update", "rules.brake_light", "rules.Me", "rules.Leader"],
    "Simulation": ["simulate", "sweep", "measure", "windows", "trajectory", "two_peaks", "two_peak_range"],
    "Theory": ["mean_field", "solve", "exact", *(f"exact.{name}" for name in ns.exact.__all__)],
    "Results": ["Estimate", "Distribution", "Result", "Run", "Sweep", "Trajectory"],
    "Files": ["save", "load", "read_headways"],
    "Warnings": [
        "NotSteadyWarning",
        "simulation.NoWorkersWarning",
        "peaks.UndecidedWarning",
        "field_data.files.DetectorFileWarning",
    ],
}


def page(*, whole_docstrings: bool = False) -> str:
    """Write the page in Markdown.

    Parameters
    ----------
    whole_docstrings : bool, default False
        Whether each section ends with the directives from which Sphinx makes the full entries.

    Returns
    -------
    str
    """
    parts = [INTRODUCTION]
    for title, names in SECTIONS.items():
        lines = [line for name in names for line in _lines(name, with_members=not whole_docstrings)]
        parts += [f"## {title}", "\n".join(lines)]
        if whole_docstrings:
            parts.append("\n".join(["```{eval-rst}", *map(_directive, names), "```"]))
    return "\n\n".join(parts) + "\n"


def _lines(name: str, with_members: bool) -> Iterator[str]:
    thing = pkgutil.resolve_name(f"ns_lib.{name}")
    yield f"- `ns.{name}`: {_summary(thing)}"
    if not (with_members and inspect.isclass(thing)):
        return

    section = (inspect.getdoc(thing) or "").partition("Attributes\n----------\n")[2].partition("\n\n")[0]
    for attributes, description in ATTRIBUTE.findall(section):
        yield f"  - `.{attributes}`: {' '.join(description.split())}"

    for member, value in vars(thing).items():
        is_documented = isinstance(value, property | cached_property | staticmethod | classmethod)
        if (is_documented or inspect.isfunction(value)) and not member.startswith("_"):
            yield f"  - `.{member}`: {_summary(getattr(thing, member))}"


def _summary(thing: object) -> str:
    """The first paragraph of a docstring, on one line."""
    paragraph, *_ = (inspect.getdoc(thing) or "").split("\n\n")
    return " ".join(paragraph.split())


def _directive(name: str) -> str:
    thing = pkgutil.resolve_name(f"ns_lib.{name}")
    if inspect.ismodule(thing):
        return f".. automodule:: ns_lib.{name}"
    if not inspect.isclass(thing):
        return f".. autofunction:: ns_lib.{name}"
    if issubclass(thing, Warning):
        return f".. autoexception:: ns_lib.{name}"
    if issubclass(thing, tuple):  # its docstring lists its fields
        return f".. autoclass:: ns_lib.{name}"
    return f".. autoclass:: ns_lib.{name}\n   :members:"


if __name__ == "__main__":
    (ROOT / PAGE).write_text(page(), encoding="utf-8")
