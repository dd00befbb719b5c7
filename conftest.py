"""How the tests are shared out among processes, what a notebook is tested for, and that CI skips nothing."""

import difflib
import os
import re
from collections.abc import Generator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from nbval.plugin import IPyNbFile

from ns_lib.paper.records import RECORD

pytest_plugins = ["pytester"]

# Every core has a process already. NumPy's own threads would spin while they wait for one, and halve the speed.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# These take the longest, so they go first. Otherwise one process would still be at them when the others have finished.
LONGEST = ("tests/web/", "notebooks/", "tests/command/", "tests/simulation/")

# This runs between an exercise's starting cell and its solution. It assigns a number to every short name but those of
# modules, as a student might. nbval then finds out if any later cell shows something else for it.
STUDENT = """
import inspect, re, string
for name in [*string.ascii_letters, *globals()]:
    if re.fullmatch("[A-Za-z].?.?", name) and not inspect.ismodule(globals().get(name)):
        globals()[name] = 0.43
"""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """A file stays in one process, since the cells of a notebook need each other and many tests share a fixture."""
    items.sort(key=lambda item: _place_in(LONGEST, item.nodeid))
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


def _place_in(prefixes: Sequence[str], name: str) -> int:
    return next((place for place, prefix in enumerate(prefixes) if name.startswith(prefix)), len(prefixes))


class RebuiltTable(pytest.Item):
    """A test that follows a notebook's cells: the table that they have just written is the one in figures/."""

    def runtest(self) -> None:
        committed = _lines(self.path.parent.parent / "figures" / self.name)
        rebuilt = _lines(self.config.stash[FIGURES] / self.name)
        if committed != rebuilt:
            changes = list(difflib.unified_diff(committed, rebuilt, "committed", "rebuilt", n=0, lineterm=""))
            heading = f"figures/{self.name} is not what {self.path.name} computes. If that is meant, run `make paper`."
            pytest.fail("\n".join([heading, *changes[:12]]), pytrace=False)

    def reportinfo(self) -> tuple[Path, None, str]:
        return self.path, None, f"figures/{self.name}"


def _lines(table: Path) -> list[str]:
    return table.read_text(encoding="utf-8").splitlines() if table.exists() else []


FIGURES = pytest.StashKey[Path]()


def pytest_sessionstart(session: pytest.Session) -> None:
    folder = TemporaryDirectory()
    session.config.add_cleanup(folder.cleanup)
    session.config.stash[FIGURES] = Path(folder.name)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(
    collector: pytest.Collector,
) -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
    """Prepare the cells of a notebook. After them, add a test for the table of each figure that it saves."""
    report = yield
    if isinstance(collector, IPyNbFile) and report.passed:
        for cell in collector.nb.cells:
            if "parameters" in cell.metadata.get("tags", []):
                cell.source += f"\nfigures = {str(collector.config.stash[FIGURES])!r}"
            if re.match(r"# Solution \d", cell.source):
                cell.source = STUDENT + cell.source

        outputs = [output for cell in collector.nb.cells for output in cell.get("outputs", [])]
        records = [output.get("metadata", {}).get(RECORD, {}) for output in outputs]
        tables = [f"{record['figure']}.csv" for record in records if "figure" in record]
        report.result += [RebuiltTable.from_parent(collector, name=name) for name in tables]
    _forbid_skipping_in_ci(report)
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport() -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    _forbid_skipping_in_ci(report)
    return report


def _forbid_skipping_in_ci(report: pytest.TestReport | pytest.CollectReport) -> None:
    """Elsewhere a test may be skipped for lack of what it needs, such as git's history."""
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"No test may be skipped in CI: {report.longrepr}"
        vars(report).pop("wasxfail", None)  # or pytest would not count the failure
