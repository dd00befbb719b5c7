"""How the loops are compiled. They run faster with some private parts of numba, and still run if those are gone."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np

PLAIN_PYTHON = getattr(numba.config, "DISABLE_JIT", False)
NO_OVERLAP: dict[str, Any] = {}
NO_COUNTS: dict[str, Any] = {}  # of references, which a loop that allocates nothing does not need

with suppress(ImportError, AttributeError):
    from numba.core.compiler import Compiler

    class NoOverlap(Compiler):
        """Promises LLVM that no two arrays share memory, so that it need not check."""

        def define_pipelines(self) -> Any:
            with suppress(AttributeError):
                self.state.flags.noalias = True
            return super().define_pipelines()

    NO_OVERLAP = {"pipeline_class": NoOverlap}

with suppress(ImportError, AttributeError):
    from numba.core.cpu import CPUTargetOptions

    NO_COUNTS = {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}

WITH_COUNTS: dict[str, Any] = dict.fromkeys(NO_COUNTS, True)  # for a function that may allocate, unlike its caller
inlined: Any = numba.njit(inline="always")  # by numba, which lets an argument be a constant
INNER: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inner: Any = numba.njit(error_model="numpy", **INNER, **NO_OVERLAP, **NO_COUNTS)  # by LLVM, which compiles sooner


def compiled(function: Callable[..., Any]) -> Any:
    """Compile without the GIL, and keep the code on disk if that can be done."""
    if PLAIN_PYTHON:
        return np.errstate(over="ignore")(function)  # the generators are meant to overflow
    dispatcher: Any = numba.njit(function, nogil=True, error_model="numpy", **NO_OVERLAP, **NO_COUNTS)
    with suppress(Exception):
        from .cache import ForgivingCache

        dispatcher._cache = ForgivingCache(dispatcher.py_func)
    return dispatcher
