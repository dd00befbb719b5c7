"""The values that a function takes from outside: globals, closed-over variables, and the attributes of modules."""

import builtins
import sys
import sysconfig
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..rules import Me
from .bytecode import outside_names
from .labels import unwrap


class Reference(NamedTuple):
    """One use of an outside value."""

    path: tuple[str, ...]  # the modules that lead to it, and then its name: such as ("ns", "rules", "nasch")
    value: Any
    where: str  # for a message


def references(function: FunctionType) -> list[Reference]:
    """The outside values of a function, each once, in the order of their names. Built-in names are left out."""
    closure = closure_of(function)
    first_uses: dict[tuple[str, ...], Reference] = {}
    for path, line in outside_names(function.__code__, frozenset(closure)):
        if reference := _look_up(function, closure, path, line):
            first_uses.setdefault(reference.path, reference)
    return [first_uses[path] for path in sorted(first_uses)]


def closure_of(function: FunctionType) -> dict[str, Any]:
    """The cells of the variables that a function shares with the function that made it."""
    return dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))


def _look_up(function: FunctionType, closure: dict[str, Any], path: tuple[str, ...], line: int | None) -> Any:
    """Follow a dotted name as far as it leads through modules. Returns a `Reference`, or None for a built-in name."""

    def where(depth: int) -> str:
        return f"`{path[depth - 1]}` (line {line} of {function.__name__})"

    depth = 1
    try:
        value = closure[path[0]].cell_contents if path[0] in closure else function.__globals__[path[0]]
        while depth < len(path) and isinstance(value, ModuleType):
            depth += 1
            value = getattr(value, path[depth - 1])
    except (KeyError, ValueError, AttributeError):
        if depth == 1 and path[0] not in closure and hasattr(builtins, path[0]):
            return None
        hint = f": did you mean `me.{path[0]}`?" if depth == 1 and path[0] in Me._fields else ""
        raise ValueError(f"the rule uses {where(depth)}, which is not defined{hint}") from None
    return Reference(path[:depth], value, where(depth))


def home_of(value: Any) -> str:
    """The name of the module that a function, a method or an object comes from."""
    if name := getattr(value, "__module__", None):
        return name
    owner = getattr(value, "__self__", value)
    return "" if isinstance(owner, FunctionType) else type(owner).__module__


def is_library_function(value: Any) -> bool:
    """Whether something belongs to Python or NumPy, so that its name says what it does.

    That is decided by where its file lies, since a user's module may have the name of one in the standard library.
    """
    if not (callable(value) and hasattr(value, "__name__")):
        return False
    function, _ = unwrap(value)
    if isinstance(function, FunctionType):
        return _is_library_file(function.__code__.co_filename)

    home = home_of(value)
    if home in sys.builtin_module_names:
        return True
    return _is_library_file(getattr(sys.modules.get(home), "__file__", None) or "")


@cache
def _is_library_file(file: str) -> bool:
    if file.startswith("<frozen "):
        return True
    path = Path(file)
    if path.is_relative_to(Path(np.__file__).parent):
        return True
    extensions = Path(sys.base_exec_prefix, "DLLs")  # on Windows
    in_python = path.is_relative_to(sysconfig.get_path("stdlib")) or path.is_relative_to(extensions)
    return in_python and not {"site-packages", "dist-packages"} & set(path.parts)
