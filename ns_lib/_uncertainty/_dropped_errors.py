"""The warning that an `Estimate` has been replaced by its bare value.

NumPy, pandas and SciPy turn whatever they are given into floats, by the same two methods that serve a user's own
`float(estimate)` and `numpy.asarray(estimate)`. Only the call stack tells these apart, so it is read here.
"""

import dis
import sys
import warnings
from types import FrameType
from typing import NamedTuple

CALCULATING = {"numpy", "pandas", "scipy", "statistics"}
DRAWING = {"matplotlib", "mpl_toolkits", "seaborn"}
OUR_OWN = (__name__, "ns_lib.estimates", "ns_lib.distributions")
DISPATCHING = "ns_lib._uncertainty._numpy_functions"

# Functions whose result is a place, a shape, a truth value or a text, so that it has no error to lose.
ONLY_LOOKING = {
    *("argmax", "argmin", "nanargmax", "nanargmin", "argsort", "argpartition", "lexsort", "argwhere"),
    *("nonzero", "flatnonzero", "count_nonzero", "searchsorted", "digitize", "idxmax", "idxmin", "rank"),
    *("shape", "ndim", "size", "result_type", "can_cast", "iscomplexobj", "isrealobj", "iscomplex", "isreal"),
    *("zeros_like", "ones_like", "empty_like", "may_share_memory", "shares_memory"),
    *("any", "all", "isin", "isclose", "allclose", "array_equal", "array_equiv", "isposinf", "isneginf"),
    *("array2string", "array_repr", "array_str", "__repr__", "_repr_html_"),
}
# Functions by which a user asks for plain numbers in so many words.
ASKING_FOR_VALUES = {"astype", "to_numpy", "to_numeric"}


class DroppedErrorWarning(UserWarning):
    """A calculation used only the value of an `Estimate`, so its result has no error bar and will count as exact.

    Write ``.value`` where that is what you mean. To make this warning an error, use
    ``warnings.simplefilter("error", DroppedErrorWarning)``.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import ns_lib as ns
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     median = np.median(ns.Estimate([1.0, 2.0, 4.0], 0.1))
    >>> caught[0].category.__name__
    'DroppedErrorWarning'
    """


class Callers(NamedTuple):
    """What lies on the call stack between here and the user's own code."""

    depth: int  # the number of frames
    libraries: list[FrameType]  # the frames of other packages, innermost first
    is_dispatched: bool  # whether NumPy handed a call over to us
    user: FrameType | None  # the first frame that is neither theirs nor ours

    def include(self, *packages: str) -> bool:
        return any(_module(frame).startswith(packages) for frame in self.libraries)

    @property
    def are_pandas_arithmetic(self) -> bool:
        return self.include("pandas.core.ops")

    @property
    def are_drawing(self) -> bool:
        return self.include(*DRAWING, "pandas.plotting")

    @property
    def only_want_values(self) -> bool:
        if self.are_drawing or self.include("numpy.testing"):
            return True
        return bool(self.libraries) and self.libraries[-1].f_code.co_name in ONLY_LOOKING | ASKING_FOR_VALUES


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _package(frame: FrameType) -> str:
    return _module(frame).partition(".")[0]


def callers() -> Callers:
    """Walk outwards from the function that calls this one, as far as the first frame that is the user's."""
    frame: FrameType | None = sys._getframe(1)
    depth, libraries, is_dispatched = 0, [], False
    while frame is not None:
        if _package(frame) in CALCULATING | DRAWING:
            libraries.append(frame)
        elif _module(frame) == DISPATCHING:
            is_dispatched = True
        elif _module(frame) not in OUR_OWN:
            break
        depth += 1
        frame = frame.f_back
    return Callers(depth, libraries, is_dispatched, frame)


def warn(culprit: str, why: str = "") -> None:
    """Say, at the user's line, that the `culprit` drops an error."""
    found = callers()
    if not found.only_want_values:
        message = (
            f"{culprit} uses only the value of an Estimate{why}, so the error is dropped and the result counts as "
            "exact. Write .value if you mean that. To keep the error of a list or a pandas column of Estimates, make "
            "it one Estimate first, as in ns.Estimate.stack(column).mean(); help(ns.Estimate) lists what keeps errors."
        )
        warnings.warn(message, DroppedErrorWarning, stacklevel=found.depth + 1)


def warn_of_conversion() -> None:
    """Warn that an Estimate is being turned into floats, unless the user may have asked for just that."""
    found = callers()
    if found.libraries:
        outermost = found.libraries[-1]
        warn(f"`{outermost.f_code.co_name}` of {_package(outermost)}")
    elif found.is_dispatched:
        warn("This NumPy function")
    elif found.user is not None and _is_assigning_an_item(found.user):
        warn("Assignment to an array of floats")


def _is_assigning_an_item(frame: FrameType) -> bool:
    """Whether the frame is in the middle of `array[index] = ...`."""
    return dis.opname[frame.f_code.co_code[frame.f_lasti]] in ("STORE_SUBSCR", "STORE_SLICE")
