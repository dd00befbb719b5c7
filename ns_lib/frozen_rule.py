"""A reader's rule as it was when a run began. Nothing that they edit afterwards can reach it."""

import builtins
import dis
import hashlib
import inspect
import pickle
import reprlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

FORM = "a function of (me, leader, chance), like ns.rules.nasch"
MAY_USE = "A rule may use numbers, tuples, lists and arrays of them, math, NumPy, and plain functions that do likewise"
LIBRARIES = {*sys.stdlib_module_names, "numpy"}  # whose functions are known by their names


@dataclass(frozen=True, eq=False)
class FrozenRule:
    """`key` is a digest of the rule's code and of every value that it refers to, through its helpers too."""

    name: str
    parameters: dict[str, Any]  # numbers, and the text of anything else
    key: str
    code: Any = None  # the function, or its pickle; a saved run has neither, so loading it runs no code

    @cached_property
    def function(self) -> Any:
        if self.code is None:
            raise ValueError(f"a file holds only the name of the rule {self}: give the road its function again")
        return pickle.loads(self.code) if isinstance(self.code, bytes) else self.code

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        return self.function(*arguments, **parameters)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # which can send a function from a notebook

        code = cloudpickle.dumps(self.code) if callable(self.code) else self.code
        return FrozenRule, (self.name, self.parameters, self.key, code)

    def __eq__(self, other: object) -> bool:
        return callable(other) and label_of(other) == repr(self) and freeze(other).key == self.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return label_of(self)


def freeze(rule: Callable[..., Any]) -> FrozenRule:
    if isinstance(rule, FrozenRule):
        return rule
    copier = Copier()
    function = copier.copy(rule, "the rule")
    return FrozenRule(*_described(rule), copier.key, function)


def label_of(rule: Any) -> str:
    """Such as slow_driver(slow=0.7)."""
    name, parameters = _described(rule)
    return f"{name}({', '.join(f'{key}={value}' for key, value in parameters.items())})" if parameters else name


def _described(rule: Any) -> tuple[str, dict[str, Any]]:
    if isinstance(rule, FrozenRule):
        return rule.name, rule.parameters
    shown = {}
    for name, value in parameters_of(rule).items():
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        text = getattr(_plain(value), "__name__", reprlib.repr(value))
        shown[name] = value if isinstance(value, int | float) else text
    return _plain(rule).__name__, shown


def parameters_of(rule: Any) -> dict[str, Any]:
    """The values of a rule's further arguments. This checks its form."""
    function = _plain(rule)
    if not _is_function(rule):
        raise TypeError(f"rule must be {FORM}, or functools.partial(function, name=value), not {rule!r}")
    own = inspect.signature(function)
    where = f"{function.__name__}{own}, on line {function.__code__.co_firstlineno}"
    try:
        bound = own.bind("me", "leader", "chance", **getattr(rule, "keywords", {}))
    except TypeError as error:
        raise TypeError(f"rule must be {FORM}, whose further arguments have values, not {where}: {error}") from None
    if function.__code__.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
        raise TypeError(f"rule must be {FORM}, with a name for each argument, not {where}")
    bound.apply_defaults()
    return dict(list(bound.arguments.items())[3:])


def _is_function(thing: Any) -> bool:
    return isinstance(_plain(thing), FunctionType) and not (isinstance(thing, partial) and thing.args)


def _plain(function: Any) -> Any:
    """The function that is inside a partial, a frozen rule, or numba's decorator."""
    function = function.func if isinstance(function, partial) else function
    return function.function if isinstance(function, FrozenRule) else getattr(function, "py_func", function)


class Copier:
    """Copies a function with all that it refers to, and takes a digest on the way. Each function is `wrap`ped."""

    def __init__(self, wrap: Callable[[FunctionType], Any] = lambda function: function) -> None:
        self.wrap = wrap
        self.seen: list[Any] = []
        self.callers: list[FunctionType] = []

    @property
    def key(self) -> str:
        return hashlib.sha256(repr(self.seen).encode()).hexdigest()[:32]

    def copy(self, value: Any, name: str) -> Any:
        if value is None or isinstance(value, int | float | str | range | np.number | np.bool_):
            self.seen.append(value)
            return value
        if isinstance(value, tuple):
            self.seen.append((len(value), getattr(value, "_fields", ())))
            return getattr(value, "_make", tuple)([self.copy(item, name) for item in value])
        if isinstance(value, list | np.ndarray) and (array := np.array(value)).dtype.kind in "biuf":
            self.seen.append((array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).digest()))
            array.flags.writeable = False
            return array
        kind = type(getattr(value, "__self__", value))
        home = getattr(value, "__module__", None) or ("" if kind is FunctionType else kind.__module__)
        if home == "random" or home.startswith("numpy.random"):
            raise ValueError(f"a rule may not use {name}, since no seed would reproduce it: use `chance`")
        if callable(value) and hasattr(value, "__name__") and home.split(".")[0] in LIBRARIES:
            self.seen.append((home, value.__name__))
            return value
        if _is_function(value):
            return self.wrap(self._function(_plain(value), getattr(value, "keywords", {})))
        raise TypeError(f"a rule cannot use {name}, which is a {type(value).__name__}. {MAY_USE}.")

    def _function(self, function: FunctionType, keywords: dict[str, Any]) -> FunctionType:
        if function in self.callers:
            raise TypeError(f"{function.__name__} calls itself, which a rule may not do: use a loop")
        self.callers.append(function)
        code = function.__code__
        scope = self._scope(function)
        own = inspect.signature(function, follow_wrapped=False).parameters
        for name, value in (keywords := dict(keywords)).items():
            if type(value) is int and type(own[name].default) is float:  # a slider's 1 must not need another compile
                keywords[name] = float(value)
        # numba wants every parameter to be positional, and those with values to come last.
        given = inspect.signature(partial(function, **keywords), follow_wrapped=False).parameters.values()
        ordered = inspect.Signature([each.replace(kind=each.POSITIONAL_OR_KEYWORD) for each in given]).parameters
        defaults = [self.copy(each.default, name) for name, each in ordered.items() if each.default is not each.empty]
        code = code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)
        cells = tuple(CellType(scope.get(name)) for name in code.co_freevars)
        self.callers.pop()
        return FunctionType(code, scope, function.__name__, tuple(defaults), cells)

    def _scope(self, function: FunctionType) -> dict[str, Any]:
        """Copies of the values that a function takes from outside. A module keeps only what is taken of it."""
        code = function.__code__
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        closed_over = {name: cell.cell_contents for name, cell in cells}
        scope: dict[str, Any] = {}
        for path, line in self._references(code, set(closed_over)):
            source, target = closed_over if path[0] in closed_over else function.__globals__, scope
            while len(path) > 1 and isinstance(source.get(path[0]), ModuleType):
                module = source[path[0]]
                target = vars(target.setdefault(path[0], ModuleType(f"<{path[0]}>")))
                path = path[1:]
                source = {path[0]: getattr(module, path[0])} if hasattr(module, path[0]) else {}
            name = f"`{path[0]}` (line {line} of {function.__name__})"
            if path[0] in source:
                target[path[0]] = self.copy(source[path[0]], name)
            elif target is not scope or not hasattr(builtins, path[0]):
                raise ValueError(f"the rule uses {name}, which is not defined")
        return scope

    def _references(self, code: CodeType, closed_over: set[str]) -> Iterator[tuple[list[str], int | None]]:
        """Each dotted name that the code loads from outside its function, such as [ns, rules, nasch], and its line."""
        constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
        self.seen.append((code.co_code, constants, code.co_names, code.co_varnames, code.co_exceptiontable))
        paths: list[tuple[list[str], int | None]] = []
        follows = False
        for each in dis.get_instructions(code):
            if each.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
                follows = each.opname == "LOAD_GLOBAL" or each.argval in closed_over
                paths += [([each.argval], each.positions and each.positions.lineno)] * follows
            elif follows and each.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                paths[-1][0].append(each.argval)
            elif each.opname != "EXTENDED_ARG":
                follows = False
        yield from paths
        for inner in code.co_consts:
            if isinstance(inner, CodeType):
                yield from self._references(inner, closed_over & set(inner.co_freevars))
