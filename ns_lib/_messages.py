"""Warnings and errors that point at the user's own code, and not at ours."""

import sys
import warnings
from pathlib import Path
from types import FrameType, TracebackType
from typing import TypeVar

Error = TypeVar("Error", bound=BaseException)

_PACKAGE = str(Path(__file__).parent / "_")[:-1]  # with a final separator
_PLUMBING = ("concurrent.futures", "contextlib")  # modules whose frames lie between ours
_MARK = "_is_about_the_users_code"


def is_ours(frame: FrameType) -> bool:
    """Whether a frame of the call stack runs this package's code, or the plumbing that it uses."""
    module = frame.f_globals.get("__name__") or ""
    return frame.f_code.co_filename.startswith(_PACKAGE) or module.startswith(_PLUMBING)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning, as from the line at which the user's code called ours."""
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and is_ours(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def about_the_users_code(error: Error) -> Error:
    """Mark an error in a user's rule or observable, so that `ShortTraceback` knows it."""
    setattr(error, _MARK, True)
    return error


def users_frames(traceback: TracebackType | None) -> TracebackType | None:
    """A traceback without our own frames."""
    entries = []
    while traceback is not None:
        if not is_ours(traceback.tb_frame):
            entries.append(traceback)
        traceback = traceback.tb_next

    shortened = None
    for entry in reversed(entries):
        shortened = TracebackType(shortened, entry.tb_frame, entry.tb_lasti, entry.tb_lineno)
    return shortened


class ShortTraceback:
    """A context for a public function. An error in the user's own code leaves it with only the user's frames."""

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if error is not None and getattr(error, _MARK, False):
            error.__traceback__ = users_frames(traceback)
