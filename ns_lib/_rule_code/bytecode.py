"""Read the bytecode of a function: the instructions into which Python has compiled it. No other module does that."""

import dis
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import Any

DottedName = tuple[tuple[str, ...], int | None]  # with its line


def nested_codes(code: CodeType) -> Iterator[CodeType]:
    """Some code, and then that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_codes(constant)


def instructions_of(code: CodeType) -> Any:
    """All that decides what some code does, and so not its docstring or its line numbers."""
    instructions = []
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, CodeType):
            argument = instructions_of(instruction.argval)
        elif instruction.opcode in dis.hasconst:
            argument = repr(code.co_consts[instruction.arg or 0])  # its index depends on the docstring
        else:
            argument = instruction.arg
        instructions.append((instruction.opname, argument))

    arguments = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
    names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
    return instructions, arguments, names, code.co_exceptiontable


@lru_cache(maxsize=1024)
def outside_names(code: CodeType, closed_over: frozenset[str]) -> list[DottedName]:
    """Each global or closed-over name that the code or its inner functions load, with the attributes taken of it."""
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

    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            names += outside_names(inner, closed_over & set(inner.co_freevars))
    return names
