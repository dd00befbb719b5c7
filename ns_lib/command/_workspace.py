"""What keeps a rebuild from damaging the paper's folder, `out`: a lock, a staging folder, and an all-or-none update.

A rebuild keeps its own files in ``out/.rebuild``:

=============  ====================================================================================
``stage``      The new notebooks and figures, until every notebook has succeeded.
``runs``       Finished simulations, in a store for each notebook, until they have become figures.
``unplaced``   The new notebooks and figures of a rebuild that could not put them in place.
=============  ====================================================================================
"""

import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import IO

from filelock import FileLock, SoftFileLock, Timeout

from . import folder
from .report import RebuildError

WORK = ".rebuild"
RUNS = f"{WORK}/runs/*/*.npz"
UNPLACED = f"{WORK}/unplaced"
PARTS = ("figures", "notebooks")  # the subfolders that a rebuild writes


# One rebuild at a time


def locked(out: Path) -> AbstractContextManager[object]:
    """Take the folder's lock, after waiting for any other rebuild. The system frees the lock of one that was killed."""
    for part in PARTS:
        (out / part).mkdir(parents=True, exist_ok=True)

    with _probe(out) as probe:
        system_can_lock = _can_lock(probe)

    # A soft lock is a mere file, which can outlive its rebuild. So we never wait for one.
    lock = FileLock(out / f"{WORK}.lock") if system_can_lock else SoftFileLock(out / f"{WORK}.busy")
    with suppress(Timeout):
        return lock.acquire(timeout=0)

    if isinstance(lock, SoftFileLock):
        raise RebuildError(f"Another rebuild may be running. If none is, delete {lock.lock_file}")
    print(f"Waiting for another rebuild of {out} to finish", flush=True)
    return lock.acquire()


@contextmanager
def _probe(out: Path) -> Iterator[IO[bytes]]:
    """An open scratch file in `out`, or at once an error that names the folder.

    The tempfile module will not do: where a Windows access list denies the folder, it tries other names for hours.
    """
    path = out / f"{WORK}.probe-{uuid.uuid4().hex}"
    try:
        file = open(path, "xb")  # noqa: SIM115  (it is closed below)
    except OSError as error:
        raise RebuildError(
            f"{out} cannot be written to: {error.strerror or error}. Choose another folder with --out."
        ) from error

    try:
        with file:
            yield file
    finally:
        _remove(path)


def _can_lock(file: IO[bytes]) -> bool:
    """Many cluster file systems have no `flock`, and filelock can mistake that for another holder of the lock."""
    try:
        import fcntl
    except ImportError:  # Windows, which has locks of its own
        return True

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


# The staging folder


@contextmanager
def staging(out: Path) -> Iterator[Path]:
    """An empty folder for the new files. What a killed rebuild left is cleared away first."""
    stage = out / WORK / "stage"
    first_releases_stages = out.glob(".rebuild-????????")
    for leftover in (stage, *first_releases_stages):
        shutil.rmtree(leftover, ignore_errors=True)

    for part in PARTS:
        (stage / part).mkdir(parents=True)

    try:
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if not any(out.glob(RUNS)) and not (out / UNPLACED).exists():
            shutil.rmtree(out / WORK, ignore_errors=True)


# Putting the new files in place


def put_in_place(stage: Path, out: Path) -> None:
    """Replace the notebooks and figures in `out` with those in `stage`: all of them, or none.

    If that fails, the new files are kept aside, and the RebuildError says where.
    """
    new_files = [path for part in PARTS for path in sorted(stage.glob(f"{part}/*"))]
    replacements = [_Replacement(path, out / path.relative_to(stage)) for path in new_files]

    try:
        _replace_all(replacements)
    except (OSError, KeyboardInterrupt) as error:
        lines = [str(error) or "interrupted", _undo_all(replacements), _keep_unplaced(stage, out)]
        raise RebuildError("\n".join(lines)) from error

    shutil.rmtree(out / UNPLACED, ignore_errors=True)
    for replacement in replacements:
        replacement.clean_up()


class _Replacement:
    """The replacement of one file, in steps that can be undone. Copies of the new and the old file lie beside it."""

    def __init__(self, source: Path, target: Path) -> None:
        self.source = source
        self.target = target
        self.new_copy = target.with_name(f".{target.name}.new")
        self.old_copy = target.with_name(f".{target.name}.old")
        self.existed = target.exists() or target.is_symlink()
        self.begun = False

    def prepare(self) -> None:
        """Do all that needs room on the target's disk. The renames that follow cannot run out of it."""
        folder.write(self.new_copy, self.source.read_bytes())
        if self.existed:
            with self._naming_the_target():
                self.old_copy.unlink(missing_ok=True)
                shutil.copy2(self.target, self.old_copy, follow_symlinks=False)

    def apply(self) -> None:
        self.begun = True  # before the rename, since Ctrl-C may come just after it
        with self._naming_the_target():
            self.new_copy.replace(self.target)

    def undo(self) -> None:
        was_applied = self.begun and not self.new_copy.exists()
        if not was_applied:
            return

        if self.existed:
            self.old_copy.replace(self.target)
        else:
            self.target.unlink()

    def clean_up(self) -> None:
        _remove(self.new_copy)
        _remove(self.old_copy)

    @contextmanager
    def _naming_the_target(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = f"{self.target} could not be replaced: {error.strerror or error}."
            if isinstance(error, PermissionError):
                cause += " If another program has it open, close it there and rebuild again."
            raise OSError(cause) from error


def _replace_all(replacements: Sequence[_Replacement]) -> None:
    for replacement in replacements:
        replacement.prepare()
    for replacement in replacements:
        replacement.apply()


def _undo_all(replacements: Sequence[_Replacement]) -> str:
    """Put the old files back, and return the sentences that say how that went."""
    problems = []
    for replacement in replacements:
        try:
            replacement.undo()
        except OSError:
            problems.append(f"{replacement.target} is new, and that could not be undone.")
            if replacement.existed:
                problems.append(f"Its old content is in {replacement.old_copy}")
        else:
            replacement.clean_up()

    return "\n".join(problems) or "The notebooks and figures are as they were."


def _keep_unplaced(stage: Path, out: Path) -> str:
    """Save the new files from being cleared away with the stage, and return the sentence that says where they are."""
    unplaced = out / UNPLACED
    shutil.rmtree(unplaced, ignore_errors=True)
    try:
        stage.rename(unplaced)
    except OSError:
        return "The new files could not be kept, but the next rebuild reuses the finished runs."

    for path in unplaced.iterdir():
        if path.name not in PARTS:  # the kernels' scratch files
            shutil.rmtree(path, ignore_errors=True)
            _remove(path)
    return f"Until a rebuild succeeds, the new files are kept in {unplaced}"


def remove_used_runs(stage: Path, out: Path) -> None:
    """Delete the stored runs that the notebooks have listed as used. Those in a reader's own store are left."""
    used: set[Path] = set()
    for listing in stage.glob("*.used"):
        lines = listing.read_text(encoding="utf-8", errors="replace").splitlines()
        used.update(map(Path, lines))

    for run in used.intersection(out.glob(RUNS)):
        _remove(run)


def _remove(path: Path) -> None:
    """Delete a file of our own if possible. To leave it behind is no reason to fail."""
    with suppress(OSError):
        path.unlink()
