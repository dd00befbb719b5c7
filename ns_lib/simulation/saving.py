"""`save` and `load`."""

import os
from collections.abc import Iterable, Sized
from pathlib import Path

from .. import _checks
from .._messages import warn
from ..estimates import Estimate
from ..results import Run, Sweep, without_refused
from ._running.pooled import Pooled, make_run
from ._storage import files
from .steady import drift


def save(runs: Run | Iterable[Run], path: str | os.PathLike[str]) -> None:
    """Write a run, or a sweep, to one file.

    The file holds the counts of every replica, so that the runs come back with their errors and their correlations. Of
    a rule it holds only the name, the parameters and a digest. If writing fails, whatever was at `path` stays.

    Parameters
    ----------
    runs : Run or iterable of Run
        The results of `simulate` or `sweep`.
    path : str or path
        The file, such as ``"mine.npz"``. No suffix is added. A file of runs that is there already is replaced, and
        keeps its permissions. A link is followed.

    Raises
    ------
    ValueError
        If there are no runs, and they come from a generator or would replace a file.
    FileExistsError
        If there is a file at `path` that is neither empty nor a file of runs.
    PermissionError
        If the file is read-only.

    Examples
    --------
    >>> import tempfile, pathlib
    >>> import ns_lib as ns
    >>> run = ns.simulate(ns.Road(100, 0.1), steps=1000)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ns.save(run, pathlib.Path(folder, "mine.npz"))
    ...     [again] = ns.load(pathlib.Path(folder, "mine.npz"))
    >>> again.flow == run.flow
    True
    """
    file = _checks.path("path", path, "a file, such as 'mine.npz'")
    given = [runs] if isinstance(runs, Run) else runs
    listed = without_refused(_checks.several("runs", given, "the result of ns.sweep"))
    records = [_record_of(run) for run in _checks.several("runs", listed, "the result of ns.sweep", Run)]
    if not records and (file.exists() or not isinstance(given, Sized)):
        raise ValueError(f"there are no runs to save, so {file} is left as it is. A generator can be used only once.")
    if file.is_file() and file.stat().st_size:
        _require_runs(file)
    files.write(file, records)


def _require_runs(file: Path) -> None:
    """Only a file that we can read is known to be ours."""
    try:
        files.read(file)
    except Exception:  # any other file can raise nearly anything
        advice = "Choose another name, or remove it first."
        raise FileExistsError(f"{file} exists and is not a readable file of runs, so it is kept. {advice}") from None


def _record_of(run: Run) -> files.Record:
    if run.lane is not None:
        raise ValueError("runs must be whole runs, not lanes: a run is saved with both of its lanes")

    remarks: dict[str, object] = {"steady": run.steady}
    if not run.totals.size:  # a run from an old pickle
        remarks["flow"] = [run.flow.value, run.flow.error, run.flow.freedom]
    parts = [_counts_of(part) for part in (run, *run.by_lane)]
    return files.Record(files.request_for(run, run.replicas), parts, remarks)


def _counts_of(run: Run) -> Pooled:
    return Pooled(
        gaps=run.distance_headways.counts,
        headways=run.time_headways.counts,
        speeds=run.speeds.counts,
        totals=run.totals,
        density=run.density_profile.value,
        density_error=run.density_profile.error,
    )


def load(path: str | os.PathLike[str]) -> Sweep:
    """Read the runs in a file, or in all the files of a folder such as a store. This runs no code that is in them.

    Parameters
    ----------
    path : str or path
        A file from `save`, or a folder.

    Returns
    -------
    Sweep
        The runs of a file in their order, or those of a folder by seed and stream. To run a loaded road that has a rule
        again, give it the function.

    Raises
    ------
    ValueError
        If the file is damaged. In a folder, such a file is left out with a warning.

    Examples
    --------
    >>> import tempfile
    >>> import ns_lib as ns
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     runs = ns.sweep([ns.Road(100, 0.1), ns.Road(100, 0.3)], steps=1000, store=folder)
    ...     [run.road.density for run in ns.load(folder)]
    [0.1, 0.3]
    """
    place = _checks.path("path", path, "a file or a folder")
    if not place.is_dir():
        return _runs_in(place)

    entries = sorted(place.iterdir())
    runs: list[Run] = []
    for entry in entries:
        try:
            if entry.suffix == ".npz" or (entry.suffix != files.DRAFT and entry.is_file() and files.holds_runs(entry)):
                runs += _runs_in(entry)
        except (ValueError, OSError) as error:
            warn(f"{error}. It is left out.", RuntimeWarning)
    if entries and not runs:
        warn(f"{place} holds no runs. The folders inside it are not searched.", RuntimeWarning)
    return Sweep(sorted(runs, key=lambda run: (run.seed, run.stream)))


def _runs_in(path: Path) -> Sweep:
    with path.open("rb") as file:
        try:
            return Sweep(_run_from(record) for record in files.read(file))
        except Exception as error:  # a damaged archive can raise nearly anything
            raise ValueError(f"{path} is damaged, or holds no runs that this version can read: {error}") from None


def _run_from(record: files.Record) -> Run:
    plan = files.plan_for(record.request)
    remarks = record.remarks
    steady = remarks["steady"] if remarks else drift(plan, record.parts, runs=1) is None  # format 1 has no remarks
    flow = Estimate(*remarks["flow"]) if "flow" in remarks else None
    return make_run(plan, record.parts, steady, flow)
