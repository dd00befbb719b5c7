"""Compile a rule into a loop over the vehicles of a lane. The code serves all values of the rule's parameters."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaWarning
from numba.extending import overload

from ...._rule_code.copying import effective_defaults
from ...._rule_code.keys import RULE_LOCK, key_of
from ...._rule_code.labels import unwrap
from ....frozen_rule import FrozenRule
from ....rules import Leader, Me
from ..compiling import NO_OVERLAP, NO_REFERENCE_COUNTS, PLAIN_PYTHON, inlined, inner
from ..rule_interface import SIGNATURE, Parameters
from ..tables import (
    GAP,
    HALVED_SPEED,
    LARGEST,
    LIMIT,
    MEMORY,
    NEW_MEMORY,
    NEW_SPEED,
    NUMBER,
    ONE,
    SITE,
    SPEED,
    WORD,
    narrow,
)
from .answers import MEMORY_LIMIT, NO_SPEED, CompiledRule
from .mistakes import explain_failed_compilation
from .translation import Translation, as_numbers

POOLS = {"i": 0, "u": 0, "f": 1, "b": 2}  # the field of `Parameters` for each of NumPy's kinds of number
POOL_TYPES = (np.int64, np.float64, np.bool_)


class Slot(NamedTuple):
    """Where a parameter's value lies in the `Parameters`."""

    pool: int
    first: int
    length: int | None  # of a list; None for a single number


class MachineCode(NamedTuple):
    """A compiled loop, and what was learnt in compiling it."""

    loop: Any
    call: Any  # the rule for one vehicle, which is compiled only when a failure has to be explained
    needs_tuples: bool  # its lists became arrays, but it does something with an array that a list would do otherwise


_machine_code: dict[str, MachineCode] = {}


@lru_cache(maxsize=64)
def compile_rule(rule: FrozenRule) -> CompiledRule:
    """The rule as the engine calls it. If it cannot be compiled, the error says why in its author's terms."""
    function, keywords = unwrap(rule)
    values = effective_defaults(function, keywords)
    slots, parameters = _pool(values)

    code, failure = None, None
    with RULE_LOCK:
        try:
            code = _compile(function, values, slots, lists_as_tuples=False)
        except Exception as error:
            failure = error

        if code is None or code.needs_tuples:
            numbers = {name: slot for name, slot in slots.items() if not isinstance(values[name], list | tuple)}
            with suppress(Exception):  # then the arrays stay, and the comparison with Python is the judge
                code = _compile(function, values, numbers, lists_as_tuples=True)

    if code is None:
        raise explain_failed_compilation(rule, str(failure))
    address = code.loop if PLAIN_PYTHON else code.loop.address
    return CompiledRule(rule, address, parameters, code.call)


def _pool(values: dict[str, Any]) -> tuple[dict[str, Slot], Parameters]:
    """Lay out the parameters that are numbers, or flat lists of them. Any others are compiled into the code."""
    pools: list[list[Any]] = [[] for _ in POOL_TYPES]
    slots = {}
    for name, value in values.items():
        is_plain = type(value) in (tuple, list, np.ndarray) or isinstance(value, int | float | np.generic)
        numbers = as_numbers(value) if is_plain else None
        if numbers is None or numbers.ndim > 1 or (numbers.dtype.kind == "u" and numbers.max(initial=0) >= 2**63):
            continue
        pool = POOLS[numbers.dtype.kind]
        slots[name] = Slot(pool, len(pools[pool]), len(numbers) if numbers.ndim else None)
        pools[pool].extend(numbers.ravel().tolist())

    arrays: list[np.ndarray] = [np.array(pool, kind) for pool, kind in zip(pools, POOL_TYPES, strict=True)]
    for array in arrays:
        array.flags.writeable = False
    return slots, Parameters(*arrays)


def _compile(function: Any, values: dict[str, Any], slots: dict[str, Slot], lists_as_tuples: bool) -> MachineCode:
    """Compile the function, unless that has been done for the same slots and the same other parameters."""
    is_list = {name: isinstance(values[name], list | tuple) for name in slots}
    key = key_of([partial(function, **(values | slots)), list(is_list.values()), lists_as_tuples])
    if key in _machine_code:
        return _machine_code[key]

    translation = Translation(lists_as_tuples)
    arguments = _first_three_arguments
    for name, value in values.items():
        read = _reader(slots[name]) if name in slots else _constant(translation.copy(value, name))
        arguments = _with_one_more(arguments, read)
    rule = translation.compile(function)
    call = numba.njit(lambda me, leader, chance, parameters: rule(*arguments(me, leader, chance, parameters)))
    loop = _loop_over_vehicles(rule, arguments)
    if not PLAIN_PYTHON:
        with _refusing_variables_without_a_value():
            loop = numba.cfunc(SIGNATURE, **NO_OVERLAP, **NO_REFERENCE_COUNTS)(loop)

    has_lists = translation.has_lists or any(is_list.values())
    needs_tuples = has_lists and not lists_as_tuples and (PLAIN_PYTHON or translation.operates_on_arrays())
    _machine_code[key] = MachineCode(loop, call, needs_tuples)
    return _machine_code[key]


@contextmanager
def _refusing_variables_without_a_value() -> Iterator[None]:
    """Python refuses a variable that has not been assigned, whereas numba would take 0."""
    setting = "ALWAYS_WARN_UNINIT_VAR"
    usual = getattr(numba.config, setting, 0)
    setattr(numba.config, setting, 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "(?s).*uninitialized variable", NumbaWarning)
            yield
    finally:
        setattr(numba.config, setting, usual)


# Compiled code cannot loop over values of different types. So the tuple of a rule's arguments is built by a chain of
# tiny functions, each of which adds one parameter. The compiler inlines them all.


@inlined
def _first_three_arguments(me: Me, leader: Leader, chance: float, parameters: Parameters) -> Any:
    return me, leader, chance


def _with_one_more(earlier: Any, read: Any) -> Any:
    def arguments(me: Me, leader: Leader, chance: float, parameters: Parameters) -> Any:
        return earlier(me, leader, chance, parameters) + (read(parameters),)

    return inlined(arguments)


def _reader(slot: Slot) -> Any:
    pool, first, length = slot
    if length is None:
        return inlined(lambda parameters: parameters[pool][first])
    return inlined(lambda parameters: parameters[pool][first : first + length])


def _constant(value: Any) -> Any:
    return inlined(lambda parameters: value)


def _loop_over_vehicles(rule: Any, arguments: Any) -> Callable[..., bool]:
    def loop(table: Any, p: Any, answers: Any, parameters: Any, begin: Any, end: Any, lane: int, time: int) -> bool:
        try:
            for i in range(begin, end):
                me, leader, chance = _seen_by(i, table, p, lane, time)
                answer = rule(*arguments(me, leader, chance, parameters))
                speed, memory = _speed_and_memory(answer, me.memory)

                is_speed = (speed % 1 == 0) & (0 <= speed <= LARGEST)
                is_memory = (memory % 1 == 0) & (-MEMORY_LIMIT <= memory < MEMORY_LIMIT)
                answers[NEW_SPEED, i] = speed if is_speed & is_memory else NO_SPEED
                answers[NEW_MEMORY, i] = memory
        except Exception:
            return False
        return True

    return loop


_wide: Any = int if PLAIN_PYTHON else np.int64


@inner
def _seen_by(i: Any, table: Any, p: Any, lane: int, time: int) -> tuple[Me, Leader, float]:
    """The arguments of a rule for the vehicle in column i. The masks show the compiler that 32 bits are enough."""
    me = Me(
        speed=_wide(table[HALVED_SPEED, i] & LARGEST),
        gap=_wide(table[GAP, i] & LARGEST),
        site=_wide(table[SITE, i] & LARGEST),
        lane=lane,
        v_max=_wide(table[LIMIT, i] & LARGEST),
        p=p[i],
        number=_wide(table[NUMBER, i]),
        time=time,
        memory=_wide(table[MEMORY, i]),
    )
    leader = Leader(
        speed=_wide(table[SPEED, i + ONE] & LARGEST),
        gap=_wide(table[GAP, i + ONE] & LARGEST),
        memory=_wide(table[MEMORY, i + ONE]),
    )

    # chance = (word + 1/2) / 2^32. Only a signed number is quickly made real, so 2^31 is taken off and put back.
    signed = narrow(table[WORD, i] ^ -(2**31))
    chance = (signed + (2**31 + 0.5)) * 2.0**-32
    return me, leader, chance


def _speed_and_memory(answer: Any, memory: Any) -> Any:
    """A rule returns a speed, which leaves the memory as it is, or (speed, memory)."""
    return answer if isinstance(answer, tuple) else (answer, memory)


@overload(_speed_and_memory)
def _compiled_speed_and_memory(answer: Any, memory: Any) -> Any:
    def from_a_pair(answer: Any, memory: Any) -> Any:
        return answer

    def from_a_speed(answer: Any, memory: Any) -> Any:
        return answer, memory

    kind = getattr(answer, "type", answer)  # the type of an answer that may also be None
    return from_a_pair if isinstance(kind, types.BaseTuple) else from_a_speed
