"""Copy a function together with everything that it refers to."""

from functools import partial
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .labels import is_function, unwrap
from .references import home_of, is_library_function, references

MAY_USE = "A rule may use numbers, tuples, lists and arrays of them, math, NumPy, and plain functions that do likewise"
SCALARS = (type(None), int, float, str, range, np.number, np.bool_)


def are_plain_numbers(items: list[Any] | tuple[Any, ...]) -> bool:
    """A table with a number for every site is long, and such a one need not be walked item by item."""
    return set(map(type, items)) <= {int, float, bool}


def defaults_of(function: FunctionType, keywords: dict[str, Any]) -> dict[str, Any]:
    """The value of each argument that has one, in the order of the arguments. `keywords` override the defaults."""
    code = function.__code__
    positional = code.co_varnames[: code.co_argcount]
    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]

    values = dict(zip(reversed(positional), reversed(function.__defaults__ or ()), strict=False))
    values |= function.__kwdefaults__ or {}
    values |= keywords
    return {name: values[name] for name in names if name in values}


class Copier:
    """Makes a copy in which every value has the type that it had. A subclass may change how each kind is copied."""

    def __init__(self) -> None:
        self.codes: list[CodeType] = []  # of all the functions that it has copied, each before its helpers
        self._callers: list[FunctionType] = []

    def copy(self, value: Any, where: str) -> Any:
        """A copy of any value that a rule may use. `where` names the value in an error message."""
        if isinstance(value, SCALARS):
            return self.scalar(value)
        if isinstance(value, tuple):
            items = [self.copy(item, where) for item in value]
            return value._make(items) if hasattr(value, "_make") else tuple(items)
        if isinstance(value, list):
            return self.list(value, where)
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and not np.ma.is_masked(value):
            return self.array(value)

        home = home_of(value)
        if home == "random" or home.startswith("numpy.random"):
            raise ValueError(f"a rule may not use {where}, since no seed would reproduce it: use `chance`")
        if is_library_function(value):
            return self.library_function(value)
        if is_function(value):
            return self.function(*unwrap(value))
        raise TypeError(f"a rule cannot use {where}, which is a {type(value).__name__}. {MAY_USE}.")

    def scalar(self, value: Any) -> Any:
        return value

    def list(self, items: Any, where: str) -> Any:
        if are_plain_numbers(items):
            return items[:]
        return [self.copy(item, where) for item in items]

    def array(self, array: np.ndarray) -> np.ndarray:
        copy = np.array(array)
        copy.flags.writeable = False
        return copy

    def library_function(self, function: Any) -> Any:
        return function

    def function(self, function: FunctionType, keywords: dict[str, Any]) -> Any:
        """A function with its own copies of its outside values, its defaults and the `keywords` bound to it."""
        copy = self.body(function)
        own_defaults = defaults_of(function, {})
        for name, value in own_defaults.items():
            own_defaults[name] = self._unused_default(value) if name in keywords else self.copy(value, name)

        keyword_only = function.__kwdefaults__ or {}
        copy.__defaults__ = tuple(value for name, value in own_defaults.items() if name not in keyword_only)
        copy.__kwdefaults__ = {name: own_defaults[name] for name in keyword_only}
        if not keywords:
            return copy
        return partial(copy, **{name: self.copy(value, name) for name, value in keywords.items()})

    @staticmethod
    def _unused_default(value: Any) -> Any:
        """An overridden default matters only in that it may be a float, and so make a whole number count as one."""
        return value if type(value) is float else None

    def body(self, function: FunctionType) -> FunctionType:
        """A function with its own copies of its outside values, but no defaults. A module keeps only what is used."""
        if function in self._callers:
            raise TypeError(f"{function.__name__} calls itself, which a rule may not do: use a loop")

        self.codes.append(function.__code__)
        self._callers.append(function)
        scope: dict[str, Any] = {}
        for (*modules, name), value, where in references(function):
            namespace = scope
            for module in modules:
                namespace = vars(namespace.setdefault(module, ModuleType(f"<{module}>")))
            namespace[name] = self.copy(value, where)
        self._callers.pop()

        code = function.__code__
        cells = tuple(CellType(scope.get(name)) for name in code.co_freevars)
        return FunctionType(code, scope, function.__name__, None, cells)


def effective_defaults(function: FunctionType, keywords: dict[str, Any]) -> dict[str, Any]:
    """Like `defaults_of`, but a whole number in place of a float default is a float, as a slider's 1 is meant to be."""
    own = defaults_of(function, {})
    values = defaults_of(function, keywords)
    for name, value in keywords.items():
        if type(value) is int and type(own.get(name)) is float:
            values[name] = float(value)
    return values
