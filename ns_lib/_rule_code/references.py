"""The values that a function takes from outside: globals, closed-over variables, and the attributes of modules."""

import builtins
import dis
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..rules import Me
from .labels import unwrap


class Reference(NamedTuple):
    """One use of an outside value."""

    path: tuple[str, ...]  # the modules that lead to it, and then its name: such as ("ns", "rules", "nasch")
    value: Any
    where: str  # for a message


def nested_codes(code: CodeType) -> Iterator[CodeType]:
    """Some code, and then that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_codes(constant)


def references_by_code(function: FunctionType) -> Iterator[tuple[CodeType, list[Reference]]]:
    """Each of a function's `nested_codes`, with the references that it makes, in order. Built-in names are left out."""
    closure = closure_of(function)
    for code, names in _outside_names(function.__code__, frozenset(closure)):
        found = (_look_up(function, closure, path, line) for path, line in names)
        yield code, [reference for reference in found if reference is not None]


def references(function: FunctionType) -> list[Reference]:
    """The outside values of a function, each once, in the order of their names."""
    first_uses: dict[tuple[str, ...], Reference] = {}
    for _, found in references_by_code(function):
        for reference in found:
            first_uses.setdefault(reference.path, reference)
    return [first_uses[path] for path in sorted(first_uses)]


def closure_of(function: FunctionType) -> dict[str, Any]:
    """The cells of the variables that a function shares with the function that made it."""
    return dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))


DottedName = tuple[tuple[str, ...], int | None]  # with its line


def _outside_names(code: CodeType, closed_over: frozenset[str]) -> Iterator[tuple[CodeType, list[DottedName]]]:
    yield code, _dotted_names(code, closed_over)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _outside_names(inner, closed_over & set(inner.co_freevars))


@lru_cache(maxsize=1024)
def _dotted_names(code: CodeType, closed_over: frozenset[str]) -> list[DottedName]:
    """Each global or closed-over name that the code loads, followed by the attributes that it takes of it."""
    names: list[DottedName] = []
    continues = False  # whether an attribute would belong to the last name
    for instruction in dis.get_instructions(code):
        operation, name = instruction.opname, instruction.argval
        if operation == "LOAD_GLOBAL" or (operation == "LOAD_DEREF" and name in closed_over):
            line = instruction.positions.lineno if instruction.positions else None
            names.append(((name,), line))
            continues = True
        elif continues and operation in ("LOAD_ATTR", "LOAD_METHOD"):
            path, line = names.pop()
            names.append(((*path, name), line))
        elif operation != "EXTENDED_ARG":
            continues = False
    return names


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
