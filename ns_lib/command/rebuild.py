"""Rebuild the paper in a folder, and put the results in place only when every notebook has succeeded."""

from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import nbformat

from ..paper.records import Record
from ..simulation.rebuilding import SCHEDULER_VARIABLE, STORE_VARIABLE, USED_VARIABLE
from . import _workspace, folder, report
from ._workspace import RUNS, STAGE, STORES, UNCHANGED
from .execution import Job, execute
from .parameters import declares, distribute
from .report import RebuildError


def rebuild(
    out: Path,
    only: Sequence[str],
    parameters: Mapping[str, Any],
    scheduler: str | None = None,
    workers: int | None = None,
) -> None:
    """Execute the notebooks, and write them and their figures. This is ``ns-paper rebuild``.

    Parameters
    ----------
    out : pathlib.Path
        The paper's folder, in which ``notebooks`` and ``figures`` are written. A notebook that is there already is
        the one that runs. The others come from the package.
    only : sequence of str
        The notebooks to run, by number or name. If empty, all those of the paper run.
    parameters : mapping
        Values such as ``{"effort": 0.05, "p": 0.3}``. Each notebook is given those that it declares.
    scheduler : str, optional
        The address of a Dask cluster for the sweeps. By default they run on this machine.
    workers : int, optional
        The largest number of this machine's cores to use. By default all are used.

    Raises
    ------
    RebuildError
        If the request is refused, a notebook fails or a file cannot be replaced. The notebooks and figures are then
        as they were, unless the message says otherwise.
    """
    out = out.resolve()

    # Refuse a wrong request before anything is written. Its notes are printed below.
    with redirect_stdout(None):
        distribute(folder.select(out, only), parameters)

    with _workspace.locked(out):
        # Read the notebooks again: another rebuild may have changed them while this one waited.
        originals = _contents_of_notebooks(out)
        notebooks = folder.select(out, only)
        others = [name for name in folder.series(out / "notebooks") if name not in notebooks]
        earlier_records = folder.earlier_records(out, others)

        jobs = []
        for name, given in distribute(notebooks, parameters).items():
            paths = _paths(out, name, notebooks[name], given)
            jobs.append(Job(name, notebooks[name], given, paths, _environment(out, name, scheduler), out / "notebooks"))

        stage = _workspace.new_stage(out)
        _execute(jobs, workers, out, folder.note_on_other_releases(out, notebooks))
        new_records = _stage_notebooks(jobs, stage)

        try:
            _refuse_unwritten_figures(new_records, stage)
            _refuse_shared_names(new_records, earlier_records)
            folder.write_report(stage, out, earlier_records | new_records)
            _refuse_if_edited(out, jobs, originals)
            _workspace.put_in_place(stage, out)
        except RebuildError as error:
            raise RebuildError(f"{error}\nUntil the next rebuild, the new files are kept in {stage}") from None

        _workspace.remove_used_runs(out)
        _workspace.clear(out)

    _print_summary(out, new_records)


def _paths(out: Path, name: str, notebook: nbformat.NotebookNode, given: Mapping[str, Any]) -> dict[str, str]:
    """The folder to which a notebook is to write its figures, and the file that it is to read."""
    paths = {}
    if folder.is_of_the_paper(notebook) and declares(name, notebook, "figures"):
        paths["figures"] = out / STAGE / "figures"
    if given.get("detector_file"):
        paths["detector_file"] = Path(given["detector_file"]).expanduser().absolute()
    return {key: path.as_posix() for key, path in paths.items()}


def _environment(out: Path, name: str, scheduler: str | None) -> dict[str, str]:
    """The variables that tell a kernel where to simulate and keep its runs, and shield it from personal settings."""
    stage = out / STAGE
    return {
        STORE_VARIABLE: str(out / STORES / name),
        USED_VARIABLE: str(stage / f"{name}.used"),
        SCHEDULER_VARIABLE: scheduler or "",
        "IPYTHONDIR": str(stage / f"ipython-{name}"),  # no personal start-up files
        "PYTHONOPTIMIZE": "",  # the proofs are asserts
        "MPLBACKEND": "",  # the kernel's own, which puts figures in the notebook
        "OMP_NUM_THREADS": "1",  # every core has a notebook already, and NumPy's own threads would only wait for one
    }


def _execute(jobs: Sequence[Job], workers: int | None, out: Path, note: str) -> None:
    """Run the `jobs`. The `note` is printed first, and again after a failure, which it may explain."""
    print(note, end="", flush=True)
    try:
        execute(jobs, workers)
    except RebuildError as error:
        _workspace.clear(out)
        raise RebuildError(f"{error}\n{note}{UNCHANGED} The next rebuild reuses any runs in {out / STORES}") from None


def _stage_notebooks(jobs: Sequence[Job], stage: Path) -> dict[str, list[Record]]:
    """Write the executed notebooks to the stage, and return the records of each."""
    recorded = {}
    for job in jobs:
        text = nbformat.writes(job.notebook) + "\n"
        folder.create(stage / "notebooks" / f"{job.name}.ipynb", text.encode())
        recorded[job.name] = list(report.records(job.name, job.notebook))
    return recorded


def _refuse_unwritten_figures(new: dict[str, list[Record]], stage: Path) -> None:
    """Or else the page of verdicts would put a new caption under an old picture, or under none."""
    for name, recorded in new.items():
        for figure in (record["figure"] for record in recorded if "figure" in record):
            if not (stage / "figures" / f"{figure}.png").exists():
                raise RebuildError(
                    f'{name} names a figure {figure}, but did not write it. Add the line `figures = ""` to its '
                    "parameters cell, and make its helper with `Notebook(effort, seed, figures)`, after "
                    "`from ns_lib.paper.notebook import Notebook`."
                )


def _refuse_shared_names(new: dict[str, list[Record]], earlier: dict[str, list[Record]]) -> None:
    """Let no new figure replace another one. Some file systems do not tell capitals from small letters."""
    owners: dict[str, str] = {}
    for name, recorded in (earlier | new).items():
        for figure in (record["figure"].casefold() for record in recorded if "figure" in record):
            if figure in owners and name in new:
                raise RebuildError(
                    f"{owners[figure]} and {name} both save a figure named {figure}. Give one of the figures another "
                    "name. Or, if one notebook is only a copy, take the number off the front of its file's name."
                )
            owners[figure] = name


def _contents_of_notebooks(out: Path) -> dict[str, bytes]:
    return {name: path.read_bytes() for name, path in folder.sources(out).items()}


def _refuse_if_edited(out: Path, jobs: Sequence[Job], originals: Mapping[str, bytes]) -> None:
    """Do not overwrite a notebook that the reader has saved since it was read."""
    current = _contents_of_notebooks(out)
    for job in jobs:
        if current.get(job.name) != originals.get(job.name):
            raise RebuildError(f"{job.name} was edited during the rebuild. Your edit is kept; rebuild again.")


def _print_summary(out: Path, recorded: Mapping[str, Sequence[Record]]) -> None:
    for name, notebooks_records in recorded.items():
        for record in notebooks_records:
            if "notice" in record:
                print(f"{name}: {record['notice'].replace('**', '')}")

    runs_left = len(list(out.glob(RUNS)))
    if runs_left:
        print(f"Note: runs of unfinished rebuilds are kept ({runs_left}). To clear them, delete {out / STORES}")
    print(f"Wrote {out / 'notebooks'} and {out / 'figures'}")
