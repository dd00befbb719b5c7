"""`save` and `load`, and the format that they share with a store. docs/sampling.md describes it."""

import io
import json
import os
import uuid
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import _checks
from ..._version import __version__
from ...estimates import Estimate
from ...frozen_rule import FrozenRule
from ...model import Hindrance, Road, settings_of
from ...results import Run, Sweep
from .._running.plan import Plan
from .._running.pooled import Pooled, result
from .._running.steady import drift

FORMAT = 2  # raise it when the files change their layout or meaning
ABOUT, REQUEST = "about.json", "request.json"
PARTS = "", "lane0_", "lane1_"

Place = str | os.PathLike[str]


class Record(NamedTuple):
    """One run in a file."""

    request: dict[str, Any]  # all that its counts depend on
    parts: Sequence[Pooled]
    remarks: dict[str, Any]  # whether it is `steady`; and its `flow`, if it has no totals


def save(runs: Run | Iterable[Run], path: Place) -> None:
    """Write a run, or a sweep, to one file. Whatever was there stays if that fails."""
    records = []
    for run in _checks.several("runs", [runs] if isinstance(runs, Run) else runs, "the result of ns.sweep", Run):
        if run.lane is not None:
            raise ValueError("runs must be whole runs, not lanes: a run is saved with both of its lanes")
        parts = [_pooled(each) for each in (run, *run.by_lane)]
        flow = {} if run.totals.size else {"flow": [run.flow.value, run.flow.error, run.flow.freedom]}
        records.append(Record(request_for(run, run.replicas), parts, {"steady": run.steady, **flow}))
    write(_checks.path("path", path, "a file, such as 'mine.npz'"), records)


def _pooled(run: Run) -> Pooled:
    histograms = run.distance_headways.counts, run.time_headways.counts, run.speeds.counts
    return Pooled(*histograms, run.totals, run.density_profile.value, run.density_profile.error)


def load(path: Place) -> Sweep:
    """The runs in a file, or in all the files of a folder such as a store. This runs no code that is in them."""
    path = _checks.path("path", path, "a file or a folder")
    if not path.is_dir():
        return _runs_in(path)
    runs: list[Run] = []
    for file in sorted(path.glob("*.npz")):
        try:
            runs += _runs_in(file)
        except (ValueError, OSError) as error:
            warnings.warn(f"{error}. It is left out.", RuntimeWarning, stacklevel=2)
    return Sweep(sorted(runs, key=lambda run: (run.seed, run.stream)))


def _runs_in(path: Path) -> Sweep:
    with path.open("rb") as file:
        try:
            return Sweep(map(_run, read(file)))
        except Exception as error:  # a damaged archive can raise nearly anything
            raise ValueError(f"{path} is damaged, or holds no runs that this version can read: {error}") from None


def _run(record: Record) -> Run:
    request, parts, remarks = record
    road: Any = dict(request["road"], hindrances=[Hindrance(**each) for each in request["road"].get("hindrances", ())])
    if "rule" in road:
        road["rule"] = FrozenRule(road["rule"]["name"], dict(road["rule"]["parameters"]), road["rule"]["key"])
    start = request["start"] if isinstance(request["start"], str) else tuple(map(tuple, request["start"]))
    sampling = request["steps"], request["warmup"], start, request["seed"], request["stream"]
    plan = Plan(Road(**road), *sampling, tuple(request["detectors"]))
    steady = remarks["steady"] if remarks else not drift(plan, parts, 1)  # format 1 has no remarks
    return result(plan, parts, steady, Estimate(*remarks["flow"]) if "flow" in remarks else None)


def request_for(plan: Plan | Run, replicas: int) -> dict[str, Any]:
    """A setting that is at its default is left out, so that a new one changes no request."""
    road = settings_of(plan.road.frozen(), 4)
    road["hindrances"] = [settings_of(hindrance, 2) for hindrance in plan.road.hindrances]
    if "rule" in road:
        road["rule"] = {
            "name": road["rule"].name,
            "parameters": [*road["rule"].parameters.items()],
            "key": road["rule"].key,
        }
    sampling = {name: getattr(plan, name) for name in ("steps", "warmup", "start", "seed", "stream", "detectors")}
    return {"road": road, "replicas": replicas, **sampling}


def as_json(request: dict[str, Any]) -> bytes:
    return json.dumps(request, sort_keys=True).encode()


def write(path: Path, records: Sequence[Record]) -> None:
    """A whole file, or none."""
    about = {
        "format": FORMAT,
        "version": __version__,
        "runs": [record.remarks for record in records],
    }
    draft = path.with_name(f"{uuid.uuid4().hex}.part")
    try:
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(ABOUT, as_json(about))
            for number, record in enumerate(records):
                archive.writestr(_folder(number) + REQUEST, as_json(record.request))
                for part, pooled in zip(PARTS, record.parts, strict=False):
                    for name, array in pooled._asdict().items():
                        with archive.open(f"{_folder(number)}{part}{name}.npy", "w", force_zip64=True) as member:
                            np.save(member, array, allow_pickle=False)
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def read(file: Any) -> list[Record]:
    with zipfile.ZipFile(file) as archive:

        def pooled(prefix: str) -> Pooled:
            members = (archive.read(f"{prefix}{name}.npy") for name in Pooled._fields)  # which tests their checksums
            return Pooled._make(np.load(io.BytesIO(member), allow_pickle=False) for member in members)

        is_first_format = ABOUT not in archive.namelist() and json.loads(archive.read(REQUEST)).get("format") == 1
        about: Any = {"format": 1, "runs": [{}]} if is_first_format else json.loads(archive.read(ABOUT))
        if about["format"] > FORMAT:
            raise ValueError(f"it was written by ns_lib {about['version']}, in format {about['format']}")
        records = []
        for number, remarks in enumerate(about["runs"]):
            request = json.loads(archive.read(_folder(number) + REQUEST))
            parts = PARTS if request["road"].get("lanes") == 2 else PARTS[:1]
            records.append(Record(request, [pooled(_folder(number) + part) for part in parts], remarks))
        return records


def _folder(number: int) -> str:
    return f"{number}/" if number else ""
