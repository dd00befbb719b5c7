"""Rebuild the paper in a folder, and put the results in place only when every notebook has succeeded."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat

from ..paper import records
from ..paper.records import Record
from . import _workspace, folder, report
from ._workspace import RUNS, WORK
from .execution import Job, execute
from .folder import select, sources
from .parameters import distribute
from .report import RebuildError


def rebuild(
    out: Path,
    only: Sequence[str],
    parameters: Mapping[str, Any],
    scheduler: str | None = None,
    resume: bool = False,
) -> None:
    """Execute the notebooks, and write them and their figures. This is ``ns-paper rebuild``.

    Parameters
    ----------
    out : pathlib.Path
        The paper's folder, in which ``notebooks`` and ``figures`` are written. A notebook that is there already is
        the one that runs. The others come from the package.
    only : sequence of str
        The notebooks to run, by number or name. If empty, all of them run.
    parameters : mapping
        Values such as ``{"effort": 0.05, "p": 0.3}``. Each notebook is given those that it declares.
    scheduler : str, optional
        The address of a Dask cluster for the sweeps. By default they run on this machine.
    resume : bool, default False
        Has no effect. The runs that an unfinished rebuild stored are always used again.

    Raises
    ------
    RebuildError
        If the request is refused, a notebook fails or a file cannot be replaced. The notebooks and figures are then
        as they were, unless the message says otherwise.
    """
    out = out.resolve()

    # Refuse a wrong request before anything is written.
    distribute(folder.read_all(select(sources(out), only)), parameters)

    with _workspace.locked(out), _workspace.staging(out) as stage:
        # Read the notebooks again: another rebuild may have changed them while this one waited.
        chosen = select(sources(out), only)
        originals = {name: path.read_bytes() for name, path in chosen.items()}
        notebooks = folder.read_all(chosen)
        folder.say_if_old(out, notebooks)

        others = [name for name in folder.series(out / "notebooks") if name not in chosen]
        earlier_records = folder.earlier_records(out, others)

        jobs = []
        for name, given in distribute(notebooks, parameters, say=True).items():
            environment = _environment(out, stage, name, scheduler)
            jobs.append(Job(name, notebooks[name], given, environment, out / "notebooks"))
        _execute(jobs, out)

        new_records = _stage_notebooks(jobs, stage)
        folder.write_report(stage, earlier_records | new_records)

        _refuse_if_edited(out, chosen, originals)
        _workspace.put_in_place(stage, out)
        _workspace.remove_used_runs(stage, out)

    _print_summary(out, new_records)


def _environment(out: Path, stage: Path, name: str, scheduler: str | None) -> dict[str, str]:
    """The variables that tell a notebook's kernel where to write, and shield it from personal settings."""
    return {
        records.FIGURES_VARIABLE: str(stage / "figures"),
        records.STORE_VARIABLE: str(out / WORK / "runs" / name),
        records.USED_VARIABLE: str(stage / f"{name}.used"),
        records.SCHEDULER_VARIABLE: scheduler or "",
        "IPYTHONDIR": str(stage / f"ipython-{name}"),  # no personal start-up files
        "PYTHONOPTIMIZE": "",  # the proofs are asserts
        "MPLBACKEND": "",  # the kernel's own, which puts figures in the notebook
        "OMP_NUM_THREADS": "1",  # every core has a notebook already, and NumPy's own threads would only wait for one
    }


def _execute(jobs: Sequence[Job], out: Path) -> None:
    try:
        execute(jobs)
    except RebuildError as error:
        advice = f"The notebooks and figures are as they were. The next rebuild reuses any runs in {out / WORK}"
        raise RebuildError(f"{error}\n{advice}") from None


def _stage_notebooks(jobs: Sequence[Job], stage: Path) -> dict[str, list[Record]]:
    """Write the executed notebooks to the stage, and return the records of each."""
    recorded = {}
    for job in jobs:
        folder.write(stage / "notebooks" / f"{job.name}.ipynb", nbformat.writes(job.notebook) + "\n")
        recorded[job.name] = list(report.records(job.name, job.notebook))
    return recorded


def _refuse_if_edited(out: Path, chosen: Mapping[str, Path], originals: Mapping[str, bytes]) -> None:
    """Do not overwrite a notebook that the reader has saved since it was read."""
    current = sources(out)
    for name, path in chosen.items():
        if current.get(name) != path or path.read_bytes() != originals[name]:
            raise RebuildError(f"{name} was edited during the rebuild. Your edit is kept; rebuild again.")


def _print_summary(out: Path, recorded: Mapping[str, Sequence[Record]]) -> None:
    for name, notebooks_records in recorded.items():
        for record in notebooks_records:
            if "notice" in record:
                print(f"{name}: {record['notice'].replace('**', '')}")

    runs_left = len(list(out.glob(RUNS)))
    if runs_left:
        print(f"Note: runs of unfinished rebuilds are kept for reuse ({runs_left}). To clear them, delete {out / WORK}")
    print(f"Wrote {out / 'notebooks'} and {out / 'figures'}")
