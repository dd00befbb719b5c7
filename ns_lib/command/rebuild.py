"""Rebuild the paper in a folder, and put the results in place only when every notebook has succeeded."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import nbformat
from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from ..paper import records
from . import folder, report
from .execution import Job, execute
from .folder import read, select, sources
from .parameters import distribute
from .report import RebuildError

__all__ = ["RebuildError", "read", "rebuild", "select", "sources"]

WORK = ".rebuild"  # in the paper's folder: the files under way, and the finished runs
RUNS = f"{WORK}/runs/*/*.npz"  # each notebook has a store of its own


def rebuild(
    out: Path, only: Sequence[str], parameters: Mapping[str, Any], scheduler: str | None = None, resume: bool = False
) -> None:
    """Write `out`/notebooks and `out`/figures. Each notebook is given those of the `parameters` that it declares.

    The runs that an unfinished rebuild stored are always used again, so `resume` changes nothing.
    """
    out = out.resolve()
    distribute({name: read(path) for name, path in select(sources(out), only).items()}, parameters)  # before writing
    with _alone(out), _stage(out) as stage:
        chosen = select(sources(out), only)
        before = {name: path.read_bytes() for name, path in chosen.items()}
        notebooks = {name: read(path) for name, path in chosen.items()}
        folder.say_if_old(out, notebooks)
        others = [name for name in folder.series(out / "notebooks") if name not in chosen]
        recorded = folder.earlier_records(out, others)
        jobs = [
            Job(name, notebooks[name], given, _environment(out, stage, name, scheduler), out / "notebooks")
            for name, given in distribute(notebooks, parameters, say=True).items()
        ]
        try:
            execute(jobs)
        except RebuildError as error:
            advice = f"The notebooks and figures are as they were. The next rebuild reuses any runs in {out / WORK}"
            raise RebuildError(f"{error}\n{advice}") from None

        for job in jobs:
            folder.write(stage / "notebooks" / f"{job.name}.ipynb", nbformat.writes(job.notebook) + "\n")
            recorded[job.name] = list(report.records(job.name, job.notebook))
        folder.write_report(stage, recorded)
        for name, path in chosen.items():
            if sources(out).get(name) != path or path.read_bytes() != before[name]:
                raise RebuildError(f"{name} was edited during the rebuild. Your edit is kept; rebuild again.")
        folder.put_in_place(stage, out)
        used = "".join(listing.read_text(encoding="utf-8", errors="replace") for listing in stage.glob("*.used"))
        for run in set(out.glob(RUNS)) & set(map(Path, used.splitlines())):  # never from a reader's own store
            run.unlink()
    for name in chosen:
        for record in recorded[name]:
            if "notice" in record:
                print(f"{name}: {record['notice'].replace('**', '')}")
    if left := len(list(out.glob(RUNS))):
        print(f"Note: runs of unfinished rebuilds are kept for reuse ({left}). To clear them, delete {out / WORK}")
    print(f"Wrote {out / 'notebooks'} and {out / 'figures'}")


def _environment(out: Path, stage: Path, name: str, scheduler: str | None) -> dict[str, str]:
    return {
        records.FIGURES_VARIABLE: str(stage / "figures"),
        records.STORE_VARIABLE: str(out / WORK / "runs" / name),
        records.USED_VARIABLE: str(stage / f"{name}.used"),
        records.SCHEDULER_VARIABLE: scheduler or "",
        "IPYTHONDIR": str(stage / f"ipython-{name}"),  # no personal start-up files
        "PYTHONOPTIMIZE": "",  # the proofs are asserts
        "MPLBACKEND": "",  # the kernel's own, which puts figures in the notebook
    }


def _alone(out: Path) -> AbstractContextManager[Any]:
    """Wait for any other rebuild of this folder. The system frees the lock of one that was killed."""
    for part in ("notebooks", "figures"):
        (out / part).mkdir(parents=True, exist_ok=True)
    lock = _lock(out)
    with suppress(Timeout):
        return lock.acquire(timeout=0)
    if isinstance(lock, SoftFileLock):  # a mere file, which can outlive its rebuild
        raise RebuildError(f"Another rebuild may be running. If none is, delete {lock.lock_file}")
    print(f"Waiting for another rebuild of {out} to finish", flush=True)
    return lock.acquire()


def _lock(out: Path) -> BaseFileLock:
    """Many cluster file systems have no `flock`, which filelock can mistake for a rival."""
    with suppress(ImportError), TemporaryFile(dir=out) as probe:  # Windows has locks, and no fcntl
        import fcntl

        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return SoftFileLock(out / f"{WORK}.busy")
    return FileLock(out / f"{WORK}.lock")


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
        if not any(out.glob(RUNS)):
            shutil.rmtree(out / WORK, ignore_errors=True)
