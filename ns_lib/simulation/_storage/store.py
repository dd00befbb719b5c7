"""A folder of finished runs, so that an interrupted sweep loses little."""

import hashlib
import os
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from ... import _checks
from ..._messages import warn
from .._running.plan import Plan
from .._running.pooled import Pooled
from . import files
from .files import Request
from .fingerprint import fingerprint

Folder = str | os.PathLike[str]


class Store:
    """Each run is one file, named after its request. Several processes may share the folder.

    `on_use` is called with the path of each file that is read or written.
    """

    def __init__(self, folder: Folder, on_use: Callable[[Path], None] = lambda path: None) -> None:
        self.folder = _checks.path("store", folder, "a folder, such as 'runs/'").absolute()
        self.on_use = on_use
        self.sweep_name = uuid.uuid4().hex

    def load(self, plans: Sequence[Plan], replicas: int) -> dict[Plan, Sequence[Pooled]]:
        """The runs that are here and whole. If any is not, make sure now that there is a place to keep it."""
        stored = {plan: parts for plan in plans if (parts := self._read(plan, replicas))}
        if len(stored) < len(plans):
            self._require_writable()
        return stored

    def save(self, plan: Plan, replicas: int, parts: Sequence[Pooled], steady: bool) -> None:
        """A full disk costs only the file, and not the sweep."""
        request = self._request(plan, replicas)
        path = self._path(request)
        try:
            files.write(path, [files.Record(request, parts, {"steady": steady})])
            self.on_use(path)
        except OSError as error:
            warn(f"A run could not be kept in {self.folder}: {error.strerror or error}.", RuntimeWarning)

    def _require_writable(self) -> None:
        """One plain `open`. On Windows, `tempfile` would try again for hours in a folder that is denied to us."""
        probe = self.folder / (uuid.uuid4().hex + files.DRAFT)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            probe.open("xb").close()
            probe.unlink()
        except OSError as error:
            raise ValueError(f"store must be a folder that can be written to, not {self.folder}: {error}") from None

    def _read(self, plan: Plan, replicas: int) -> Sequence[Pooled]:
        request = self._request(plan, replicas)
        path = self._path(request)
        with suppress(Exception):  # a damaged archive can raise nearly anything
            [record] = files.read(path)
            if files.as_json(record.request) == files.as_json(request):
                self.on_use(path)
                return record.parts
        return []

    def _request(self, plan: Plan, replicas: int) -> Request:
        return files.request_for(plan, replicas) | {"behaviour": fingerprint(plan.road, self.sweep_name)}

    def _path(self, request: Request) -> Path:
        name = hashlib.sha256(files.as_json(request)).hexdigest()[:32]
        return self.folder / f"{name}.npz"
