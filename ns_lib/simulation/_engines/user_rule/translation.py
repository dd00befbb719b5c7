"""Convert the values that a rule uses into ones that numba understands, without changing their meaning.

numba cannot use a Python list from outside a function, so a list has to become an array or a tuple. An array is fast,
may have any length, and agrees with a list in indexing, slicing, `in`, `len` and loops. But + adds arrays where it
joins lists, and ==, * and `if` differ too. There a tuple agrees with the list. So a translation takes one or the other.
"""

import operator
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import types

from ...._rule_code.copying import Copier, effective_defaults
from ..compiling import INNER, WITH_REFERENCE_COUNTS
from . import guards


class Translation(Copier):
    """Copies a rule so that numba can compile it. Its functions are compiled when they are first called."""

    def __init__(self, lists_as_tuples: bool) -> None:
        super().__init__()
        self.lists_as_tuples = lists_as_tuples
        self.has_lists = False
        self.functions: list[Any] = []  # helpers first, and the rule last

    def scalar(self, value: Any) -> Any:
        if isinstance(value, np.unsignedinteger):
            return self.array(np.asarray(value))[()]
        return value

    def list(self, items: Any, where: str) -> Any:
        self.has_lists = True
        array = None if self.lists_as_tuples else as_numbers(items)
        if array is None:
            return self.copy(tuple(items), where)
        return self.array(array)

    def array(self, array: np.ndarray) -> np.ndarray:
        """Python's int() of an unsigned number may go negative afterwards, but numba's stays unsigned."""
        if array.dtype.kind == "u" and array.max(initial=0) < 2**63:
            array = array.astype(np.int64)
        return super().array(array)

    def library_function(self, function: Any) -> Any:
        if function in guards.PARTIAL_FUNCTIONS:
            return guards.with_domain_check(function)
        return function

    def function(self, function: FunctionType, keywords: dict[str, Any]) -> Any:
        defaults = effective_defaults(function, keywords)
        arguments = function.__code__.co_varnames[: function.__code__.co_argcount + function.__code__.co_kwonlyargcount]
        if tuple(defaults) != arguments[len(arguments) - len(defaults) :]:
            raise TypeError(f"in {function.__name__}, the arguments that have values must come last")
        return self.compile(function, tuple(self.copy(value, name) for name, value in defaults.items()))

    def compile(self, function: FunctionType, defaults: tuple[Any, ...] = ()) -> Any:
        """numba wants every argument to be positional."""
        copy = self.body(function)
        code = copy.__code__
        copy.__code__ = code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)
        copy.__defaults__ = defaults
        compiled = numba.njit(
            copy, boundscheck=True, **INNER, **WITH_REFERENCE_COUNTS, pipeline_class=guards.GuardingCompiler
        )
        self.functions.append(compiled)
        return compiled

    def operates_on_arrays(self) -> bool:
        """Whether the compiled code applies an operator to a whole array, or tests its truth."""
        results = [result for function in self.functions for result in function.overloads.values()]
        for result in results:
            for expression, signature in result.type_annotation.calltypes.items():
                is_operator = (
                    getattr(expression, "op", "") in guards.OPERATORS and expression.fn is not operator.contains
                )
                is_test = getattr(expression, "op", "") == "call" and expression.func.name.startswith("bool")
                if (is_operator or is_test) and any(isinstance(kind, types.Array) for kind in signature.args):
                    return True
        return False


def as_numbers(items: Any) -> np.ndarray | None:
    """A number, or lists of them, as an array. Returns None if they do not make an array of numbers."""
    try:
        array = np.array(items)
    except (ValueError, OverflowError):  # rows of unequal length
        return None
    return array if array.dtype.kind in "biuf" else None
