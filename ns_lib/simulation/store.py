"""A folder of finished runs, so that an interrupted sweep loses little. docs/sampling.md describes the files."""

import hashlib
import io
import json
import os
import tempfile
import uuid
import warnings
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import numpy as np

from .. import model
from . import encoding, kernel, pooled, replica
from .pooled import Pooled
from .replica import Plan

FORMAT = 1  # raise it when the files change their layout or meaning
REQUEST = "request.json"

# The text of every module that decides the counts. It is read on import, so that it is the text of the code that runs.
SOURCES = [Path(str(module.__file__)).read_bytes() for module in (model, encoding, kernel, replica, pooled)]
RULES = hashlib.sha256(b"".join(SOURCES)).hexdigest()

Folder = str | os.PathLike[str]
on_use: list[Callable[[Path], None]] = []  # each is told of every file that a sweep reads or writes


class Store:
    """Each run is one file, named after its request. Several processes may share the folder."""

    def __init__(self, folder: Folder) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise TypeError(f"store must be the path of a folder, such as 'runs/', not {folder!r}")
        if folder == "":
            raise ValueError("store must be the path of a folder, such as 'runs/', not an empty string")
        self.folder = Path(folder).expanduser().absolute()

    def load(self, plans: Sequence[Plan], replicas: int) -> dict[Plan, Pooled]:
        """The runs that are here and whole. If any is not, make sure now that there is a place to keep it."""
        found = {plan: self._read(_request(plan, replicas)) for plan in plans}
        kept = {plan: arrays for plan, arrays in found.items() if arrays is not None}
        if len(kept) < len(plans):
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=self.folder).close()
            except OSError as error:
                raise ValueError(f"store must be a folder that can be written to, not {self.folder}: {error}") from None
        return kept

    def save(self, plan: Plan, replicas: int, arrays: Pooled) -> None:
        """Write a whole file or none. A full disk costs only the file, and not the sweep."""
        request = _request(plan, replicas)
        draft = self.folder / f"{uuid.uuid4().hex}.part"
        try:
            with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                archive.writestr(REQUEST, request)
                for name, array in arrays._asdict().items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
            draft.replace(self._path(request))
            for tell in on_use:
                tell(self._path(request))
        except OSError as error:
            reason = error.strerror or error
            warnings.warn(f"A run could not be kept in {self.folder}: {reason}.", RuntimeWarning, stacklevel=4)
        finally:
            with suppress(OSError):
                draft.unlink()

    def _path(self, request: bytes) -> Path:
        return self.folder / f"{hashlib.sha256(request).hexdigest()[:32]}.npz"

    def _read(self, request: bytes) -> Pooled | None:
        # A damaged archive can raise nearly anything. Reading a member whole tests its checksum.
        with suppress(Exception), zipfile.ZipFile(self._path(request)) as archive:
            if archive.read(REQUEST) == request:
                members = (io.BytesIO(archive.read(f"{name}.npy")) for name in Pooled._fields)
                arrays = Pooled._make(np.load(member, allow_pickle=False) for member in members)
                for tell in on_use:
                    tell(self._path(request))
                return arrays
        return None


def _request(plan: Plan, replicas: int) -> bytes:
    """All that the counts depend on, as JSON."""
    settings = asdict(plan)
    del settings["needed"]  # it decides only a warning, and warnings are worked out afresh
    return json.dumps({"format": FORMAT, "rules": RULES, "replicas": replicas, **settings}, sort_keys=True).encode()
