"""A folder of finished runs, so that an interrupted sweep loses little."""

import hashlib
import tempfile
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ... import _checks
from .._running.plan import Plan
from .._running.pooled import Pooled
from . import files
from .fingerprint import behaviour

# Format 1 knew the code by a hash of its text. This is the released code's, and how that code behaved on each path.
RELEASED_TEXT = "0df92d2686bd9016dc7d6b014f02f8af4c6691a88bea2f2fcfc30f657f713e98"
RELEASED_BEHAVIOUR = {
    "fe7cf3ac280d1ca6",
    "857d827842defd6d",
    "6c02c3bb6c44e0bb",
    "704a0aa3b70e112a",
    "b18b46c1257bfbca",
    "8e99b226e1ad6dec",
    "4eea242250f4555f",
    "fd43cc1d0b25601d",
}

Folder = files.Place
on_use: list[Callable[[Path], None]] = []  # each is told of every file that a sweep reads or writes


class Store:
    """Each run is one file, named after its request. Several processes may share the folder."""

    def __init__(self, folder: Folder) -> None:
        self.folder = _checks.path("store", folder, "a folder, such as 'runs/'").absolute()
        self.ticket = uuid.uuid4().hex

    def load(self, plans: Sequence[Plan], replicas: int) -> dict[Plan, Sequence[Pooled]]:
        """The runs that are here and whole. If any is not, make sure now that there is a place to keep it."""
        kept = {plan: parts for plan in plans if (parts := self._read(plan, replicas))}
        if len(kept) < len(plans):
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=self.folder).close()
            except OSError as error:
                raise ValueError(f"store must be a folder that can be written to, not {self.folder}: {error}") from None
        return kept

    def save(self, plan: Plan, replicas: int, parts: Sequence[Pooled], steady: bool) -> None:
        """A full disk costs only the file, and not the sweep."""
        request = next(self._requests(plan, replicas))
        try:
            files.write(self._path(request), [files.Record(request, parts, {"steady": steady})])
            self._tell(request)
        except OSError as error:
            reason = error.strerror or error
            warnings.warn(f"A run could not be kept in {self.folder}: {reason}.", RuntimeWarning, stacklevel=4)

    def _read(self, plan: Plan, replicas: int) -> Sequence[Pooled]:
        for request in self._requests(plan, replicas):
            with suppress(Exception):  # a damaged archive can raise nearly anything
                [record] = files.read(self._path(request))
                if files.as_json(record.request) == files.as_json(request):
                    self._tell(request)
                    return record.parts
        return []

    def _requests(self, plan: Plan, replicas: int) -> Iterator[dict[str, Any]]:
        """The request for a run, and then that of format 1, if today's code still gives the same counts."""
        request, found = files.request_for(plan, replicas), behaviour(plan.road, self.ticket)
        yield request | {"behaviour": found}
        if found in RELEASED_BEHAVIOUR:
            road = {"p_start": None, "rounding": "down"} | request["road"]
            road["hindrances"] = [{"v_max": None, "p": None} | each for each in road["hindrances"]]
            yield request | {"format": 1, "rules": RELEASED_TEXT, "road": road}

    def _path(self, request: dict[str, Any]) -> Path:
        return self.folder / f"{hashlib.sha256(files.as_json(request)).hexdigest()[:32]}.npz"

    def _tell(self, request: dict[str, Any]) -> None:
        for tell in on_use:
            tell(self._path(request))
