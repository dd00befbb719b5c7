"""How the loops are compiled. Two options that make them faster are private to numba, which has no public ones."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.core.compiler import Compiler

from .cache import ForgivingCache

PLAIN_PYTHON = getattr(numba.config, "DISABLE_JIT", False)


class NoOverlap(Compiler):
    """Promises LLVM that no two arrays share memory, so that it need not check."""

    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


NO_OVERLAP: dict[str, Any] = {"pipeline_class": NoOverlap}
NO_REFERENCE_COUNTS: dict[str, Any] = {"_nrt": False}  # a loop that allocates nothing does not need them
WITH_REFERENCE_COUNTS: dict[str, Any] = {"_nrt": True}  # for a function that may allocate, although its caller does not

# For a function that only compiled code calls.
INNER: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

# Two decorators for the steps of a loop. With `inlined`, numba itself pastes the step into its caller, which lets an
# argument be a constant. With `inner`, LLVM does so, and the compilation is quicker.
inlined: Any = numba.njit(inline="always")
inner: Any = numba.njit(error_model="numpy", **INNER, **NO_OVERLAP, **NO_REFERENCE_COUNTS)


def compiled(function: Callable[..., Any]) -> Any:
    """Decorate a loop that Python calls. It runs without the GIL, and its code is kept on disk if that can be done."""
    if PLAIN_PYTHON:
        return np.errstate(over="ignore")(function)  # the generators are meant to overflow

    dispatcher: Any = numba.njit(function, nogil=True, error_model="numpy", **NO_OVERLAP, **NO_REFERENCE_COUNTS)
    with suppress(RuntimeError, OSError):  # there is no folder for a cache
        dispatcher._cache = ForgivingCache(dispatcher.py_func)
    return dispatcher
