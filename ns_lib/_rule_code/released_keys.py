"""The key that version 0.3.0 gave a rule. It serves to find the runs which that version stored, pickled or saved.

That key is a digest of bytecode and docstrings, so nothing in this file may be changed, not even a word of a docstring.
"""

import hashlib
from types import CodeType
from typing import Any

import numpy as np

from .. import rules
from ..rules import Leader, Me
from .copying import SCALARS, effective_defaults
from .keys import digest
from .labels import unwrap
from .references import home_of, is_library_function, references_by_code


def released_key_of(copy: Any) -> str:
    """The old key of a function that a `Copier` has accepted. It is empty if that version refused the function."""
    try:
        return digest(_describe(copy))
    except ValueError:
        return ""


def _describe(value: Any) -> list[Any]:
    if isinstance(value, SCALARS):
        return [value]
    if isinstance(value, tuple):
        items = [part for item in value for part in _describe(item)]
        return [(len(value), getattr(value, "_fields", ())), *items]
    if isinstance(value, list | np.ndarray):
        array = np.array(value)
        if array.dtype.kind not in "biuf":
            raise ValueError("not an array of numbers")
        return [(array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).digest())]
    if is_library_function(value):
        return [(home_of(value), value.__name__)]

    function, keywords = unwrap(value)
    description: list[Any] = []
    for code, references in references_by_code(function):
        code = _AS_RELEASED.get(code, code)
        constants = [constant for constant in code.co_consts if not isinstance(constant, CodeType)]
        description.append((code.co_code, constants, code.co_names, code.co_varnames, code.co_exceptiontable))
        for reference in references:
            description += _describe(reference.value)
    for default in effective_defaults(function, keywords).values():
        description += _describe(default)
    return description


# The two rules of `ns_lib.rules` in the words of that version. They are never called.


def nasch(me: Me, leader: Leader, chance: float) -> int:
    """Nagel and Schreckenberg's rule, which a road follows unless it is given another."""
    speed = min(me.speed + 1, me.v_max)  # 1. accelerate
    speed = min(speed, me.gap)  # 2. brake
    if chance < me.p:  # 3. dawdle
        speed = max(speed - 1, 0)
    return speed  # 4. move


def brake_light(
    me: Me, leader: Leader, chance: float, p_warned: float = 0.94, p_rest: float = 0.5, p_moving: float = 0.1
) -> tuple[int, bool]:
    """The rule of Knospe, Santen, Schadschneider and Schreckenberg (arXiv:cond-mat/0012204), for v_max = 20.

    A site is 1.5 m, a step is 1 s, and the memory is the brake light. Its own three chances take the place of `me.p`.
    We know the rule at second hand, and have read only the opening of the article.
    """
    body = 4  # the further sites that a vehicle covers
    horizon = 6  # seconds: a driver ignores a light that is further away
    margin = 7  # sites of the leader's next move that a driver does not count on

    room = max(me.gap - body, 0)
    close = room < me.speed * min(me.speed, horizon)
    warned = close and leader.memory == 1
    held_back = close and (me.memory == 1 or leader.memory == 1)
    leader_moves = min(max(leader.gap - body, 0), leader.speed)

    speed = min(me.speed + (not held_back), me.v_max)
    speed = min(speed, room + max(leader_moves - margin, 0))
    brakes = speed < me.speed
    p = p_warned if warned else p_rest if me.speed == 0 else p_moving
    dawdles = chance < p
    return max(speed - dawdles, 0), brakes or (warned and dawdles)


_AS_RELEASED = {
    rules.nasch.__code__: nasch.__code__,
    rules.brake_light.__code__: brake_light.__code__,
}
