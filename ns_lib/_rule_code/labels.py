"""The form of a rule, its parameters, and the text that names it. Seeds come from that text, so it must stay."""

import inspect
import reprlib
from dataclasses import dataclass
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

ARGUMENTS = ("me", "leader", "chance")
FORM = "a function of (me, leader, chance), like ns.rules.nasch"


@dataclass(frozen=True, eq=False)
class NamedRule:
    """A rule that knows its own name and parameters, even if its function is gone. `FrozenRule` builds on this."""

    name: str
    parameters: dict[str, Any]  # numbers, and the text of anything else

    @property
    def function(self) -> Any:
        raise NotImplementedError


def unwrap(rule: Any) -> tuple[Any, dict[str, Any]]:
    """The function inside a partial, a frozen rule or numba's decorator, and the keyword arguments bound to it."""
    if isinstance(rule, partial) and not rule.args:
        function, keywords = unwrap(rule.func)
        return function, keywords | rule.keywords
    if isinstance(rule, NamedRule):
        return unwrap(rule.function)
    return getattr(rule, "py_func", rule), {}


def is_function(thing: Any) -> bool:
    """Whether something is a function written in Python, perhaps wrapped."""
    function, _ = unwrap(thing)
    return isinstance(function, FunctionType)


def parameters_of(rule: Any) -> dict[str, Any]:
    """The values of a rule's arguments after the first three. This checks its form."""
    function, keywords = unwrap(rule)
    if not isinstance(function, FunctionType):
        raise TypeError(f"rule must be {FORM}, or functools.partial(function, name=value), not {rule!r}")

    signature = inspect.signature(function)

    def refusal(requirement: str, detail: str = "") -> TypeError:
        given = f"{function.__name__}{signature}, on line {function.__code__.co_firstlineno}"
        return TypeError(f"rule must be {FORM}, {requirement}, not {given}{detail}")

    try:
        bound = signature.bind(*ARGUMENTS, **keywords)
    except TypeError as error:
        raise refusal("whose further arguments have values", f": {error}") from None
    if function.__code__.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
        raise refusal("with a name for each argument")
    if any(name in ARGUMENTS and name != due for name, due in zip(signature.parameters, ARGUMENTS, strict=False)):
        raise refusal("with its arguments in that order")

    bound.apply_defaults()
    return dict(list(bound.arguments.items())[len(ARGUMENTS) :])


def name_and_parameters(rule: Any) -> tuple[str, dict[str, Any]]:
    """A rule's name, and its parameters as they are shown."""
    if isinstance(rule, NamedRule):
        return rule.name, rule.parameters
    parameters = {name: _as_shown(value) for name, value in parameters_of(rule).items()}
    function, _ = unwrap(rule)
    return function.__name__, parameters


def _as_shown(value: Any) -> Any:
    """A number stays a number. A function becomes its name, and anything else a short text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, int | float):
        return value
    function, _ = unwrap(value)
    return getattr(function, "__name__", reprlib.repr(value))


def label_of(rule: Any) -> str:
    """A rule's name with its parameters, such as slow_driver(slow=0.7)."""
    name, parameters = name_and_parameters(rule)
    if not parameters:
        return name
    listed = ", ".join(f"{key}={value}" for key, value in parameters.items())
    return f"{name}({listed})"
