"""Rebuild the paper in a folder, and put the results in place only when every notebook has succeeded."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import nbformat
from filelock import FileLock, Timeout
from papermill.inspection import inspect_notebook

from ..paper import records
from . import folder, report
from .execution import Job, execute
from .folder import read, select, sources
from .report import RebuildError

__all__ = ["RebuildError", "read", "rebuild", "select", "sources"]

WORK = ".rebuild"  # in the paper's folder: the files under way, and the finished runs


def rebuild(
    out: Path, only: Sequence[str], parameters: Mapping[str, Any], scheduler: str | None = None, resume: bool = False
) -> None:
    """Write `out`/notebooks and `out`/figures. Each notebook is given those of the `parameters` that it declares.

    With `resume`, the runs that an unfinished rebuild stored are used again.
    """
    out = out.resolve()
    _given({name: read(path) for name, path in select(sources(out), only).items()}, parameters)  # before any writing
    with _alone(out), _stage(out) as stage:
        chosen = select(sources(out), only)
        before = {name: path.read_bytes() for name, path in chosen.items()}
        notebooks = {name: read(path) for name, path in chosen.items()}
        folder.say_if_old(out, notebooks)
        others = [name for name in folder.series(out / "notebooks") if name not in chosen]
        recorded = folder.earlier_records(out, others)
        if not resume:
            _forget_runs(out, list(chosen))

        jobs = [
            Job(name, notebooks[name], given, _environment(out, stage, name, scheduler), out / "notebooks")
            for name, given in _given(notebooks, parameters).items()
        ]
        try:
            execute(jobs)
        except RebuildError as error:
            advice = "The notebooks and figures are as they were. With --resume, finished simulations are not repeated."
            raise RebuildError(f"{error}\n{advice}") from None

        for job in jobs:
            folder.write(stage / "notebooks" / f"{job.name}.ipynb", nbformat.writes(job.notebook) + "\n")
            recorded[job.name] = list(report.records(job.name, job.notebook))
        folder.write_report(stage, recorded)
        for name, path in chosen.items():
            if sources(out).get(name) != path or path.read_bytes() != before[name]:
                raise RebuildError(f"{name} was edited during the rebuild. Your edit is kept; rebuild with --resume.")
        folder.put_in_place(stage, out)
        _forget_runs(out, list(chosen))
    for name in chosen:
        for record in recorded[name]:
            if "notice" in record:
                print(f"{name}: {record['notice'].replace('**', '')}")
    print(f"Wrote {out / 'notebooks'} and {out / 'figures'}")


def _given(notebooks: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The parameters that each notebook declares. Where it declares a list, a single number is a list of one."""
    declared = {name: inspect_notebook(notebook) for name, notebook in notebooks.items()}
    known = sorted({key for keys in declared.values() for key in keys})
    given: dict[str, dict[str, Any]] = {name: {} for name in notebooks}
    for key, value in parameters.items():
        if key not in known:
            raise RebuildError(f"-p {key}: the chosen notebooks have no such parameter. They take: {', '.join(known)}")
        for name in notebooks:
            if key in declared[name]:
                wants_list = declared[name][key]["default"].startswith("[")
                given[name][key] = _numbers(key, value) if wants_list else value
    return given


def _numbers(key: str, value: Any) -> list[Any]:
    if not isinstance(value, str):
        return value if isinstance(value, list) else [value]
    words = value.strip("[]() ").replace(",", " ").split()
    try:
        return [int(word) if word.isdigit() else float(word) for word in words]
    except ValueError:
        raise RebuildError(f"-p {key} takes numbers with commas between them, as in 0.1,0.5, not {value}") from None


def _environment(out: Path, stage: Path, name: str, scheduler: str | None) -> dict[str, str]:
    return {
        records.FIGURES_VARIABLE: str(stage / "figures"),
        records.STORE_VARIABLE: str(out / WORK / "runs" / name),
        records.SCHEDULER_VARIABLE: scheduler or "",
        "IPYTHONDIR": str(stage / f"ipython-{name}"),  # no personal start-up files
        "PYTHONOPTIMIZE": "",  # the proofs are asserts
    }


def _forget_runs(out: Path, names: Sequence[str]) -> None:
    runs = out / WORK / "runs"
    for name in names:
        shutil.rmtree(runs / name, ignore_errors=True)


@contextmanager
def _alone(out: Path) -> Iterator[None]:
    """Wait for any other rebuild of this folder. The system frees the lock of one that was killed."""
    for part in ("notebooks", "figures"):
        (out / part).mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / f"{WORK}.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        print(f"Waiting for another rebuild of {out} to finish", flush=True)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _stage(out: Path) -> Iterator[Path]:
    """An empty place for the new files. What a killed rebuild left is cleared away."""
    stage = out / WORK / "stage"
    for leftover in (stage, *out.glob(".rebuild-????????")):  # the second is the first release's name for it
        shutil.rmtree(leftover, ignore_errors=True)
    for part in ("notebooks", "figures"):
        (stage / part).mkdir(parents=True)
    try:
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        for kept in (out / WORK / "runs", out / WORK):
            with suppress(OSError):  # it holds runs to resume from
                kept.rmdir()
