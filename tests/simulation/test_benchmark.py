"""The benchmark of waits leaves out no public call and no command."""

import argparse
import inspect
import pkgutil
import re
from functools import cached_property

from support import ROOT

from benchmarks.calls import CALLS
from ns_lib.command.cli import parser

TIMED = "\n".join(code for codes in CALLS.values() for code in codes)

# A user is handed these, and never makes one.
HANDED_OUT = {"ns.rules.Me", "ns.rules.Leader", "ns.Result", "ns.Run", "ns.Sweep"}


def public_calls():
    """Each function, class, method and property of the reference, with a pattern for its use in the benchmark."""
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    for name, members in re.findall(r"^- `(ns\.[\w.]+)`.*\n((?:  - .*\n)*)", page, re.MULTILINE):
        thing = pkgutil.resolve_name(name.replace("ns.", "ns_lib.", 1))
        is_warning = inspect.isclass(thing) and issubclass(thing, Warning)
        if callable(thing) and not is_warning and name not in HANDED_OUT:
            yield name, rf"{name}\("

        for member in re.findall(r"^  - `\.(\w+)`", members, re.MULTILINE):
            attribute = getattr(thing, member, None)
            if callable(attribute) or isinstance(attribute, property | cached_property):
                owner = "result|run" if name == "ns.Result" else rf"{thing.__name__}|run\.\w+_headways"
                yield f"{name}.{member}", rf"(?i:{owner})\.{member}\b"


def test_every_public_call_is_timed():
    calls = dict(public_calls())
    assert {"ns.simulate", "ns.Road.closed", "ns.Estimate.of", "ns.Trajectory.gaps"} <= set(calls)
    assert [name for name, use in calls.items() if not re.search(use, TIMED)] == []


def test_every_command_is_timed():
    [tasks] = [action for action in parser()._actions if isinstance(action, argparse._SubParsersAction)]
    assert [task for task in tasks.choices if f"ns_paper('{task}'" not in TIMED] == []


def test_every_explorer_is_timed(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import waits

    notebooks = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("notebooks/*.ipynb"))
    assert set(re.findall(r"\bexplorers\.(\w+)\(", notebooks)) <= set(waits.explorer_makers())
