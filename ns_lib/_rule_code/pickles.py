"""Keep a rule's code in a pickle.

A function from a notebook can be pickled only as bytecode, and bytecode that another version of Python made can crash
this one. So it is pickled apart, with a mark of its version, and is unpacked only when the rule is to run.
"""

import pickle
from collections.abc import Callable
from importlib.util import MAGIC_NUMBER
from typing import Any

MARK = b"python:" + MAGIC_NUMBER


def pack(function: Callable[..., Any]) -> bytes:
    """A function as bytes. The mark comes after the pickle's end, where `pickle.loads` does not look."""
    import cloudpickle

    return cloudpickle.dumps(function) + MARK


def unpack(packed: bytes) -> Callable[..., Any] | None:
    """The function again, or None unless its mark says that this version of Python made it."""
    return pickle.loads(packed) if packed.endswith(MARK) else None
