"""Argument checks. Each returns the value as a plain Python type, or raises an error that names the argument."""

import math
import os
import reprlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from . import _memory

_LARGE = 2**26  # bytes; smaller requests are not worth a look at the machine
_USABLE = 0.8  # the share of the memory that one request may take


def whole(name: str, value: Any, low: int, high: float = math.inf, why: str = "") -> int:
    """An integer from `low` to `high`. `why` is the reason for the upper limit."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if is_whole and low <= int(value) <= high:
        return int(value)

    bounds = f"from {low} to {high:,}" if high < math.inf else f"of {low} or more"
    allowed = f"{name} must be a whole number {bounds}"
    if not is_whole:
        raise TypeError(f"{allowed}, not the {type(value).__name__} {value!r}")
    reason = f": {why}" if why and int(value) > high else ""
    raise ValueError(f"{allowed}, not {value}{reason}")


def fraction(name: str, value: Any, meaning: str) -> float:
    """A number from 0 to 1."""
    allowed = f"{name} ({meaning}) must be a number from 0 to 1"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{allowed}, not the {type(value).__name__} {value!r}")
    if not 0 <= float(value) <= 1:
        raise ValueError(f"{allowed}, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """A finite number above 0."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number above 0, not the {type(value).__name__} {value!r}")
    if not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a finite number above 0, not {value}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """True or False, or the 1 or 0 that stands for it."""
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def numbers(name: str, values: Any, example: str) -> np.ndarray:
    """An array of real numbers, or of truth values, in any shape."""
    with suppress(ValueError):  # rows of unequal length
        array = np.asarray(values)
        if array.dtype.kind in "biuf":
            return array
    raise TypeError(f"{name} must be numbers such as {example}, not {reprlib.repr(values)}")


def leaves(thing: Any) -> Iterator[Any]:
    """The items of nested lists and tuples, or else the thing itself."""
    if isinstance(thing, list | tuple):
        for item in thing:
            yield from leaves(item)
    else:
        yield thing


def has_labels(thing: Any) -> bool:
    """Whether it is a pandas Series or DataFrame, without loading pandas to ask."""
    return hasattr(type(thing), "reindex_like")


def unmasked(name: str, values: Any) -> None:
    """Refuse a masked array, alone or in a list, where the numbers that are hidden under its mask would be counted."""
    if any(isinstance(item, np.ma.MaskedArray) and np.ma.is_masked(item) for item in leaves(values)):
        raise TypeError(
            f"{name} must be Estimates or numbers, not a masked array, whose hidden values would be counted: "
            "use its .compressed() or .filled(np.nan), or the Estimate's .value"
        )


def one_of(name: str, value: Any, options: tuple[str, ...]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def several(name: str, values: Any, example: str, kind: type = object) -> tuple[Any, ...]:
    """The items of a list, tuple, array or generator, each of type `kind`."""
    if isinstance(values, str | bytes | Mapping) or not np.iterable(values):
        raise TypeError(f"{name} must be a list such as {example}, not {values!r}")
    items = tuple(values)
    for item in items:
        if not isinstance(item, kind):
            raise TypeError(f"{name} must be a list such as {example}, but it holds {item!r}")
    return items


def path(name: str, value: Any, of: str) -> Path:
    """The path `of` a file or a folder."""
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be the path of {of}, not {value!r}")
    if value == "":
        raise ValueError(f"{name} must be the path of {of}, not an empty string")
    return Path(value).expanduser()


def fits_in_memory(size: float, what: str, remedy: str) -> None:
    """Refuse work that needs `size` bytes if this process may not have as many."""
    if size <= _LARGE:
        return
    limit, whose = _memory.allowance()
    if size > _USABLE * limit:
        verdict = ", which leaves too little for everything else" if size <= limit else ""
        comparison = f"{what} needs {size / 1e9:,.1f} GB of memory and {whose} {limit / 1e9:.1f}"
        raise ValueError(f"{comparison}{verdict}: {remedy}")
