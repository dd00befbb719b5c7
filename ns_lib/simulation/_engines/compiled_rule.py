"""Compile a reader's rule for the engine, and say in a few lines what is wrong with it."""

import linecache
import re
import traceback
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import lru_cache
from threading import Lock
from types import CodeType, FunctionType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaWarning
from numba.extending import overload

from ...frozen_rule import MAY_USE, Copier, FrozenRule, parameters_of
from ...rules import Leader, Me
from .compiling import INNER, NO_COUNTS, NO_OVERLAP, PLAIN_PYTHON, WITH_COUNTS, inlined
from .engine import SMALL, sight

MEMORY_LIMIT = 2**31
RETURNS = "A rule returns a speed, or (speed, memory), and the same one of the two on every path"
TABLE, REALS, COLUMN = types.int32[:, ::1], types.float64[::1], types.uint64
GIVEN = types.Tuple([types.int64[::1], REALS])
SIGNATURE = types.boolean(TABLE, REALS, TABLE, GIVEN, COLUMN, COLUMN, types.int64, types.int64)

_compiled: dict[tuple[str, str], Any] = {}
_lock = Lock()  # the threads of a sweep all ask for its rule at once


def split(answer: Any, memory: int) -> Any:
    """(speed, memory) from either form of a rule's answer."""
    return answer if isinstance(answer, tuple) else (answer, memory)


@overload(split)
def _split(answer: Any, memory: Any) -> Any:
    is_pair = isinstance(getattr(answer, "type", answer), types.BaseTuple)  # the `type` of what may be None

    def compiled_split(answer: Any, memory: Any) -> Any:
        return answer if is_pair else (answer, memory)

    return compiled_split


@lru_cache(maxsize=64)
def compile_rule(rule: FrozenRule) -> tuple[Any, tuple[np.ndarray, np.ndarray]]:
    """The engine's `decide`, and what it is `given`: those parameters that are numbers, or lists of them."""
    function, keywords, defaults = rule.function, "", []
    given: tuple[list[int], list[float]] = [], []
    for name, value in parameters_of(function).items():
        if _is_data(value):  # its value is no part of the code, so a new one finds that compiled
            kind = int(np.asarray(value).dtype.kind == "f")
            first = len(given[kind])
            given[kind].extend(np.ravel(value))
            keywords += f", {name}=given[{kind}][{first}" + (f":{len(given[kind])}]" if np.ndim(value) else "]")
        defaults.append(0 if _is_data(value) else value)
    codes: list[CodeType] = []

    def jit(each: FunctionType) -> Any:
        codes.append(each.__code__)
        return numba.njit(each, boundscheck=True, **INNER, **WITH_COUNTS)

    copier = Copier(jit)
    template = FunctionType(function.__code__, function.__globals__, None, tuple(defaults), function.__closure__)
    scope = {"rule": copier.copy(template, "the rule")}
    with _lock:
        if (copier.key, keywords) not in _compiled:
            call = eval(f"lambda me, leader, chance, given: rule(me, leader, chance{keywords})", scope)
            try:
                _compiled[copier.key, keywords] = _compile(_loop(inlined(call)))
            except Exception as error:
                raise TypeError(f"The rule {rule} cannot be compiled. {_reason(error, codes)}") from None
    return _compiled[copier.key, keywords], (np.array(given[0], np.int64), np.array(given[1], float))


def _is_data(value: Any) -> bool:
    is_list = type(value) is tuple or (isinstance(value, np.ndarray) and value.ndim == 1)
    return all(isinstance(each, int | float | np.number | np.bool_) for each in (value if is_list else [value]))


def _loop(call: Any) -> Callable[..., bool]:
    def decide(cars: Any, p: Any, wishes: Any, given: Any, begin: Any, end: Any, lane: int, time: int) -> bool:
        """Write the wishes of some columns, with -1 for what is no speed. Returns whether the rule raised no error."""
        try:
            for i in range(begin, end):
                me, leader, chance = sight(cars, p, i, lane, time)
                speed, memory = split(call(me, leader, chance, given), me.memory)
                is_whole = (speed % 1 == 0) & (memory % 1 == 0) & (-MEMORY_LIMIT <= memory < MEMORY_LIMIT)
                wishes[0, i] = speed if is_whole & (0 <= speed <= SMALL) else -1
                wishes[1, i] = memory
        except Exception:
            return False
        return True

    return decide


def _compile(decide: Callable[..., bool]) -> Any:
    if PLAIN_PYTHON:
        return decide
    with ExitStack() as stack:
        # Python refuses a variable that has no value, whereas numba would take 0.
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("error", "(?s).*uninitialized variable", NumbaWarning)
        name = "ALWAYS_WARN_UNINIT_VAR"
        stack.callback(setattr, numba.config, name, getattr(numba.config, name, 0))
        setattr(numba.config, name, 1)
        return numba.cfunc(SIGNATURE, **NO_OVERLAP, **NO_COUNTS)(decide)


def _reason(error: Exception, codes: list[CodeType]) -> str:
    """The reader's line and the cause, out of numba's screenful."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    places = re.findall(r'File "(.+)", line (\d+)', text)
    own = [(code, int(line)) for file, line in places for code in codes if _holds(code, file, int(line))]
    code, line = own[0] if own else (codes[-1], codes[-1].co_firstlineno)
    if unknown := re.search(r"Unknown attribute '(\w+)' of type (Me|Leader)\b", text):
        fields = (Me if unknown[2] == "Me" else Leader)._fields
        cause = f"`{unknown[2].lower()}` has no `{unknown[1]}`, only {', '.join(fields)}"
    elif unset := re.search(r"uninitialized variable (\w+)", text):
        cause = f"`{unset[1]}` may be used before it has a value"
    elif not own or "unify return type" in text:
        cause = f"Is a `return` missing? {RETURNS}"
    else:
        causes = [each for each in text.splitlines() if each.strip() and not each.startswith("Failed in")]
        cause = f"numba says: {causes[0][:200]}\n{MAY_USE}"
    return f"{_quote(code.co_name, code.co_filename, line)}\n{cause}."


def _holds(code: CodeType, file: str, line: int) -> bool:
    lines = [number for *_, number in code.co_lines() if number]
    return code.co_filename.endswith(file.lstrip("./\\")) and min(lines) <= line <= max(lines)


def _quote(function: str, file: str, line: int | None) -> str:
    text = linecache.getline(file, line or 0).strip()
    return f"See line {line}, in {function}" + (f":\n    {text}" if text else ".")


def audit(rule: FrozenRule, sights: dict[int, Any], wishes: np.ndarray, top_speed: int) -> None:
    """Run the rule as plain Python on some vehicles of a step, and raise an error at the first that goes wrong.

    `sights` has its arguments for each of their columns, and `wishes` what the compiled rule made of them.
    """

    def fault(i: int, problem: str) -> ValueError:
        me, leader, chance = sights[i]
        who = f"The rule {rule} failed in step {me.time}, for vehicle {me.number}"
        return ValueError(f"{who}: {problem}\nIt saw {me}, {leader} and chance={chance:.6f}.")

    for i, (me, leader, chance) in sights.items():
        try:
            answer = rule(me, leader, chance)
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            raise fault(i, f"{error!r}. {_quote(frame.name, frame.filename, frame.lineno)}") from None
        speed, memory = split(answer, me.memory)
        if speed is None:
            code = rule.function.__code__
            where = _quote(code.co_name, code.co_filename, code.co_firstlineno)
            raise fault(i, f"it returned None. Is a `return` missing? {where}")
        if not (0 <= speed <= top_speed and speed % 1 == 0):
            raise fault(i, f"it returned {answer}, but a speed is a whole number from 0 to {top_speed}.")
        if not (-MEMORY_LIMIT <= memory < MEMORY_LIMIT and memory % 1 == 0):
            raise fault(i, f"it returned {answer}, but a memory is a whole number below 2^31 in size.")
        if [speed, memory] != wishes[:, i].tolist():
            cause = "Compiled, a whole number has 64 bits, and a negative power of one is 0: write 2.0**-n"
            raise fault(i, f"it returns {answer} in Python, but something else when it is compiled. {cause}.")
    for i, (me, _, _) in sights.items():
        speed, leaders = wishes[0, i : i + 2]
        if speed > me.gap + leaders >= me.gap:
            raise fault(i, f"it returned the speed {speed}, and would hit its leader, which moves by {leaders}.")
