"""Keep a rule's code in a pickle.

A function from a notebook can be pickled only as bytecode, and bytecode that another version of Python made can crash
this one. So it is pickled apart, with a mark of its version, and is unpacked only when the rule is to run.
"""

import io
import opcode
import pickle
from collections.abc import Callable, Mapping
from importlib.util import MAGIC_NUMBER
from types import CodeType
from typing import Any

MARK = b"python:"


class ForeignCodeError(Exception):
    """The code was made by another version of Python."""


def pack(function: Callable[..., Any]) -> bytes:
    """A function as bytes. The mark comes after the pickle's end, where `pickle.loads` does not look."""
    import cloudpickle

    return cloudpickle.dumps(function) + MARK + MAGIC_NUMBER


def unpack(packed: bytes) -> Callable[..., Any]:
    """The function again. Raises ForeignCodeError if this Python cannot run it."""
    if packed.endswith(MARK + MAGIC_NUMBER):
        return pickle.loads(packed)
    if packed[: -len(MAGIC_NUMBER)].endswith(MARK):
        raise ForeignCodeError
    return _UnmarkedUnpickler(io.BytesIO(packed)).load()


class _UnmarkedUnpickler(pickle.Unpickler):
    """Version 0.3.0 left no mark, so the bytecode itself is looked at before it is made into a function."""

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if name != "_builtin_type":  # with which cloudpickle asks for the constructor of code
            return found
        return lambda kind: _checked_code if kind == "CodeType" else found(kind)


def _checked_code(*arguments: Any) -> CodeType:
    bytecode = next(argument for argument in arguments if isinstance(argument, bytes))
    if not _is_native(bytecode):
        raise ForeignCodeError
    return CodeType(*arguments)


def _is_native(bytecode: bytes) -> bool:
    """Whether the instructions are this Python's.

    Each version numbers them differently, and follows each by a different number of blank slots for its own use.
    """
    blanks_after: Any = getattr(opcode, "_inline_cache_entries", None)
    if blanks_after is None:
        return False
    if not isinstance(blanks_after, Mapping):  # before Python 3.13, it is a list
        blanks_after = dict(zip(opcode.opname, blanks_after, strict=False))

    operations = list(bytecode[::2])
    instructions = [operation for operation in operations if operation != opcode.opmap["CACHE"]]
    expected = []
    for instruction in instructions:
        expected.append(instruction)
        expected += [opcode.opmap["CACHE"]] * blanks_after.get(opcode.opname[instruction], 0)

    are_known = set(instructions) <= set(opcode.opmap.values())
    preamble = {opcode.opmap[name] for name in ("MAKE_CELL", "COPY_FREE_VARS", "EXTENDED_ARG")}
    first = next((instruction for instruction in instructions if instruction not in preamble), None)
    return are_known and first == opcode.opmap["RESUME"] and operations == expected
