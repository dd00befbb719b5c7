"""The warning that an `Estimate` has been replaced by its bare value.

NumPy, pandas and SciPy turn whatever they are given into floats, by the same two methods that serve a user's own
`float(estimate)` and `numpy.asarray(estimate)`. Only the call stack tells these apart, so it is read here.
"""

import dis
import math
import sys
import warnings
from functools import lru_cache
from types import CodeType, FrameType
from typing import NamedTuple

import numpy as np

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

# Functions that are written in C leave no frame on the stack, so they are known by the name in the user's call.
CALCULATING_IN_C = {
    *dir(math),
    *(name for name, function in vars(np).items() if isinstance(function, np.ufunc)),
    *("dot", "vdot", "inner", "concatenate", "where", "fill", "put"),
}
# Those among them that give a truth value or a whole number, as `int` does.
ONLY_LOOKING_IN_C = {
    *("isnan", "isinf", "isfinite", "isclose", "floor", "ceil", "trunc", "signbit"),
    *("less", "less_equal", "greater", "greater_equal", "equal", "not_equal"),
}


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
    elif found.user is not None and (culprit := _culprit_at(found.user.f_code, found.user.f_lasti)):
        warn(culprit)


@lru_cache(maxsize=256)
def _culprit_at(code: CodeType, offset: int) -> str | None:
    """What the user's code is doing at this offset, if that is something other than asking for a float."""
    *earlier, current = (each for each in dis.get_instructions(code) if each.offset <= offset)
    if current.opname in ("STORE_SUBSCR", "STORE_SLICE"):
        return "Assignment to an array of floats"

    name = _name_called(current, earlier)
    if name in CALCULATING_IN_C and name not in ONLY_LOOKING_IN_C:
        return f"`{name}`"
    return None


def _name_called(call: dis.Instruction, earlier: list[dis.Instruction]) -> object:
    """The `dot` of `x.dot(v)`. Of the names that begin where the call does in the source, it is the last one loaded."""
    if "CALL" not in call.opname or _start_of(call) is None:
        return None
    for instruction in reversed(earlier):
        if instruction.opname.startswith("LOAD_") and _start_of(instruction) == _start_of(call):
            return instruction.argval
    return None


def _start_of(instruction: dis.Instruction) -> tuple[int | None, int] | None:
    """The line and the column at which an instruction's source begins, if Python has kept them."""
    positions = instruction.positions
    if positions is None or positions.col_offset is None:
        return None
    return positions.lineno, positions.col_offset
