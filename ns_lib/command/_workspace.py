"""What keeps a rebuild from damaging the paper's folder, `out`: a lock, a staging folder, and an all-or-none update.

A rebuild keeps its own files in ``out/.rebuild``, and leaves whatever else it finds there:

==================  ===============================================================================
``ns-paper-stage``  The new notebooks and figures, until they have been put in place.
``runs``            Finished simulations, in a store for each notebook, until they are figures.
==================  ===============================================================================

What is deleted without a look inside has "ns-paper" or a digest in its name, so that it cannot be a reader's.
"""

import shutil
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from . import folder
from .report import RebuildError

WORK = ".rebuild"
STAGE = f"{WORK}/ns-paper-stage"
STORES = f"{WORK}/runs"
RUNS = f"{STORES}/*/*.npz"
DRAFTS = f"{STORES}/*/{'[0-9a-f]' * 32}.part"  # runs that were being written when a kernel was killed
PARTS = ("figures", "notebooks")  # the subfolders that a rebuild writes
UNCHANGED = "The notebooks and figures are as they were."


def locked(out: Path) -> AbstractContextManager[object]:
    """Take the folder's lock, after waiting for any other rebuild. The system frees the lock of one that was killed."""
    lock = FileLock(out / f"{WORK}.lock")
    try:
        for part in (*PARTS, WORK):
            (out / part).mkdir(parents=True, exist_ok=True)
        return lock.acquire(timeout=0)
    except Timeout:
        print(f"Waiting for another rebuild, which holds {lock.lock_file}", flush=True)
        return lock.acquire()
    except OSError as error:
        raise RebuildError(f"{out} cannot be written to or locked: {error}. Name another folder with --out.") from error


def new_stage(out: Path) -> Path:
    """Make an empty folder for the new files. What an earlier rebuild left there is cleared away first."""
    clear(out)
    for part in PARTS:
        (out / STAGE / part).mkdir(parents=True)
    return out / STAGE


def clear(out: Path) -> None:
    """Delete the stage, any unfinished runs, and those of our folders that are then empty."""
    shutil.rmtree(out / STAGE, ignore_errors=True)
    for draft in out.glob(DRAFTS):
        _remove(draft)

    for path in (*out.glob(f"{STORES}/[0-9][0-9]_*"), out / STORES, out / WORK):
        with suppress(OSError):
            path.rmdir()


def remove_used_runs(out: Path) -> None:
    """Delete the stored runs that the notebooks have listed as used. Those in a reader's own store are left."""
    for listing in out.glob(f"{STAGE}/*.used"):
        used = set(map(Path, folder.text_of(listing).splitlines()))
        for run in used.intersection(out.glob(RUNS)):
            _remove(run)


def put_in_place(stage: Path, out: Path) -> None:
    """Replace the notebooks and figures in `out` with those in `stage`: all of them, or none."""
    new_files = [path.relative_to(stage) for part in PARTS for path in sorted(stage.glob(f"{part}/*"))]
    # records.json lists the files that are ours. It goes first, so that a killed rebuild leaves none unlisted.
    new_files.sort(key=lambda path: path != folder.RECORDS)
    replacements = [_Replacement(stage / path, out / path) for path in new_files]

    try:
        for replacement in replacements:
            replacement.prepare()
        for replacement in replacements:
            replacement.apply()
    except KeyboardInterrupt:
        raise RebuildError(f"interrupted\n{_undo_all(replacements)}") from None
    except OSError as error:
        cause = f"{replacement.target} could not be replaced: {error.strerror or error}."
        if isinstance(error, PermissionError):
            cause += " If another program has it open, close it there and rebuild again."
        raise RebuildError(f"{cause}\n{_undo_all(replacements)}") from error

    for replacement in replacements:
        replacement.clean_up()


class _Replacement:
    """The replacement of one file, in steps that can be undone. Copies of the new and the old file lie beside it.

    It is like writing into the old file: a link is followed, and the permissions are kept.
    """

    def __init__(self, source: Path, target: Path) -> None:
        self.source = source
        self.target = target.resolve()
        self.new_copy = self.target.with_name(f".{target.name}.ns-paper-new")
        self.old_copy = self.target.with_name(f".{target.name}.ns-paper-old")
        self.existed = target.exists()
        self.begun = False

    def prepare(self) -> None:
        """Do all that needs room on the target's disk. The renames that follow cannot run out of it."""
        self.clean_up()
        shutil.copyfile(self.source, self.new_copy)
        if self.existed:
            shutil.copy2(self.target, self.old_copy)
            shutil.copymode(self.target, self.new_copy)

    def apply(self) -> None:
        self.begun = True  # before the rename, since Ctrl-C may come just after it
        self.new_copy.replace(self.target)

    def undo(self) -> None:
        was_applied = self.begun and not self.new_copy.exists()
        if was_applied and self.existed:
            self.old_copy.replace(self.target)
        elif was_applied:
            self.target.unlink()
        self.clean_up()

    def clean_up(self) -> None:
        _remove(self.new_copy)
        _remove(self.old_copy)


def _undo_all(replacements: Sequence[_Replacement]) -> str:
    """Put the old files back, and return the sentences that say how that went."""
    problems = []
    for replacement in reversed(replacements):
        try:
            replacement.undo()
        except OSError:
            problems.append(f"{replacement.target} is new, and that could not be undone.")
            if replacement.existed:
                problems.append(f"Its old content is in {replacement.old_copy}")
    return "\n".join(problems) or UNCHANGED


def _remove(path: Path) -> None:
    """Delete a file of our own if possible. To leave it behind is no reason to fail."""
    with suppress(OSError):
        path.unlink()
