"""The format of a file of runs: a zip archive of JSON and NumPy arrays, which holds no code."""

import errno
import io
import json
import os
import stat
import uuid
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ..._version import __version__
from ...frozen_rule import FrozenRule, freeze
from ...model import Hindrance, Road, settings_of
from ...results import Run
from .._running.plan import Plan
from .._running.pooled import Pooled

FORMAT = 3  # raise it when the files change their layout or meaning
ABOUT = "about.json"
REQUEST = "request.json"
PREFIXES = ("", "lane0_", "lane1_")  # of the arrays of the whole road, and of each of two lanes
DRAFT = ".part"  # the suffix of a file that is still being written

Request = dict[str, Any]  # all that the counts of a run depend on, as plain data


class Record(NamedTuple):
    """One run in a file."""

    request: Request
    parts: Sequence[Pooled]
    remarks: dict[str, Any]  # whether it is `steady`; and its `flow`, if it has no totals


def request_for(plan: Plan | Run, replicas: int) -> Request:
    """A setting that is at its default is left out, so that a new one changes no request."""
    request = {name: getattr(plan, name) for name in ("steps", "warmup", "start", "seed", "stream", "detectors")}
    if isinstance(plan.start, Road):
        request["start"] = _describe(plan.start)
    return request | {"road": _describe(plan.road), "replicas": replicas}


def _describe(road: Road) -> dict[str, Any]:
    settings = settings_of(road, always=4)
    settings["hindrances"] = [settings_of(hindrance, always=2) for hindrance in road.hindrances]
    if road.rule is not None:
        rule = freeze(road.rule)
        settings["rule"] = {"name": rule.name, "parameters": list(rule.parameters.items()), "key": rule.key}
    return settings


def plan_for(request: Request) -> Plan:
    """The reverse of `request_for`. A rule comes back without its code."""
    start = request["start"]
    if isinstance(start, dict):
        start = _road_from(start)
    elif isinstance(start, list):
        start = tuple(map(tuple, start))

    return Plan(
        road=_road_from(request["road"]),
        steps=request["steps"],
        warmup=request["warmup"],
        start=start,
        seed=request["seed"],
        stream=request["stream"],
        detectors=tuple(request["detectors"]),
    )


def _road_from(description: dict[str, Any]) -> Road:
    settings = dict(description)
    settings["hindrances"] = [Hindrance(**each) for each in settings.get("hindrances", ())]
    if rule := settings.get("rule"):
        settings["rule"] = FrozenRule(rule["name"], dict(rule["parameters"]), rule["key"])
    return Road(**settings)


def as_json(data: dict[str, Any]) -> bytes:
    return json.dumps(data, sort_keys=True).encode()


def write(path: Path, records: Sequence[Record]) -> None:
    """Write a whole file, or none: a draft takes the place of the old file only when it is complete.

    In all else it is like writing into the old file. A link is followed, and the permissions are respected and kept.
    """
    target = Path(os.path.realpath(path))
    draft = target.with_name(uuid.uuid4().hex + DRAFT)
    try:
        permissions = _permissions_to_keep(target)
        with draft.open("xb") as file:
            if permissions is not None:
                draft.chmod(permissions)
            _write_archive(file, records)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _permissions_to_keep(target: Path) -> int | None:
    """Those of an existing file. One that may not be overwritten is refused."""
    try:
        mode = target.stat().st_mode
    except FileNotFoundError:
        return None
    if stat.S_ISDIR(mode):
        raise OSError(errno.EISDIR, "It is a folder")
    if not stat.S_ISREG(mode):
        raise OSError(errno.EINVAL, "It is not an ordinary file")
    anybody_may_write = mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)
    if not anybody_may_write or not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "The file is read-only")
    return stat.S_IMODE(mode)


def _write_archive(file: IO[bytes], records: Sequence[Record]) -> None:
    about = {"format": FORMAT, "version": __version__, "runs": [record.remarks for record in records]}
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(ABOUT, as_json(about))
        for number, record in enumerate(records):
            folder = _folder_of_run(number)
            archive.writestr(folder + REQUEST, as_json(record.request))
            for prefix, pooled in zip(PREFIXES, record.parts, strict=False):
                for name, array in pooled._asdict().items():
                    with archive.open(f"{folder}{prefix}{name}.npy", "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)


def read(file: Path | IO[bytes]) -> list[Record]:
    """The runs in a file. A damaged one can raise nearly any error."""
    with zipfile.ZipFile(file) as archive:
        records = []
        for number, remarks in enumerate(_read_about(archive)["runs"]):
            folder = _folder_of_run(number)
            request = json.loads(archive.read(folder + REQUEST))
            prefixes = PREFIXES if request["road"].get("lanes") == 2 else PREFIXES[:1]
            parts = [_read_arrays(archive, folder + prefix) for prefix in prefixes]
            records.append(Record(request, parts, remarks))
        return records


def holds_runs(path: Path) -> bool:
    """Whether a file is an archive of ours, whatever its name."""
    try:
        with zipfile.ZipFile(path) as archive:
            return bool({ABOUT, REQUEST} & set(archive.namelist()))
    except zipfile.BadZipFile:
        return False


def _read_about(archive: zipfile.ZipFile) -> dict[str, Any]:
    """Format 1 has one run, with no remarks, and states its format in the request."""
    if ABOUT not in archive.namelist() and json.loads(archive.read(REQUEST)).get("format") == 1:
        return {"runs": [{}]}
    about = json.loads(archive.read(ABOUT))
    if about["format"] > FORMAT:
        raise ValueError(f"it was written by ns_lib {about['version']}, in format {about['format']}")
    return about


def _read_arrays(archive: zipfile.ZipFile, prefix: str) -> Pooled:
    arrays = []
    for name in Pooled._fields:
        contents = archive.read(f"{prefix}{name}.npy")  # which tests the checksum
        arrays.append(np.load(io.BytesIO(contents), allow_pickle=False))
    return Pooled(*arrays)


def _folder_of_run(number: int) -> str:
    return f"{number}/" if number else ""
