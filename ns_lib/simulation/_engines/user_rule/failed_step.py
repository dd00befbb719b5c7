"""When the engine stops in the middle of a step, find the vehicle for which the rule failed, and say why."""

from contextlib import suppress
from typing import Any

import numpy as np

from ...._messages import about_the_users_code
from ....model import Road
from .. import tables
from .answers import MEMORY_LIMIT, CompiledRule
from .guards import EndlessLoopError
from .mistakes import describe_error, describe_form, quote, quote_definition
from .situations import Situations, as_arguments, situations_in_lane, vehicle_columns

DIFFERENCES = (
    "The usual causes are a whole number beyond 64 bits; a negative power of one (write 2.0**n); a list times a "
    "number; ~ in place of `not`; and sums of NumPy's booleans or small integers (put int() round each)"
)


def explain_failed_step(rule: CompiledRule, state: tables.State, lane: int, road: Road) -> Exception:
    """The error to raise when the engine has stopped in a lane."""
    situations = situations_in_lane(state, lane)
    speeds, _ = rule.answers(situations)

    [impossible] = np.nonzero((speeds < 0) | (speeds > road.top_speed))
    if len(impossible):
        return explain_answer(rule, situations[impossible[:1]], road)

    leaders_speeds = state.answers[tables.NEW_SPEED, vehicle_columns(state, lane) + 1]
    i = int(np.argmax(speeds > situations["gap"] + leaders_speeds))
    problem = (
        f"it returned the speed {speeds[i]}, and would hit its leader, which moves by {leaders_speeds[i]}. "
        "To brake, write min(speed, me.gap)."
    )
    return _error(rule, situations[i : i + 1], problem)


def explain_answer(rule: CompiledRule, situation: Situations, road: Road, verb: str = "failed") -> Exception:
    """The error to raise for one situation in which the compiled rule fails, or differs from its Python."""
    function = rule.source.users_function()
    [arguments] = as_arguments(situation)
    if problem := _describe_endless_loop(rule, arguments):  # which Python must not be left to run
        return _error(rule, situation, problem, verb)

    try:
        with np.errstate(all="ignore"):
            answer = function(*arguments)
    except Exception as error:
        return _error(rule, situation, describe_error(error), verb).with_traceback(error.__traceback__)

    problem = describe_form(answer, function) or _describe_values(answer, road.top_speed)
    if problem is None:
        speed, memory = rule.answers(situation)[:, 0].tolist()
        compiled = (speed, memory) if isinstance(answer, tuple) else speed
        outcome = "fails" if speed < 0 else f"returns {compiled}"
        problem = f"it returns {answer} in Python, but {outcome} when it is compiled. {DIFFERENCES}."
        problem += f" {quote_definition(function)}"
    return _error(rule, situation, problem, verb)


def _describe_endless_loop(rule: CompiledRule, arguments: tuple[Any, ...]) -> str | None:
    with suppress(Exception):  # Python explains any other error better
        try:
            rule.call(*arguments, rule.parameters)
        except EndlessLoopError as error:
            return f"a loop does not end. Does its body change what its condition tests? {quote(*error.args)}"
    return None


def _describe_values(answer: Any, top_speed: int) -> str | None:
    """What is wrong with the numbers in an answer, if anything."""
    speed, memory = answer if isinstance(answer, tuple) else (answer, 0)
    if speed < 0:
        advice = " Write max(speed, 0)."
    elif speed > top_speed:
        advice = " Write min(speed, me.v_max)."
    elif speed % 1 != 0:
        advice = " Divide with //, or use int()."
    elif not (-MEMORY_LIMIT <= memory < MEMORY_LIMIT and memory % 1 == 0):
        return f"it returned {answer}, but a memory is a whole number below 2^31 in size."
    else:
        return None
    return f"it returned {answer}, but a speed is a whole number from 0 to {top_speed}.{advice}"


def _error(rule: CompiledRule, situation: Situations, problem: str, verb: str = "failed") -> Exception:
    [(me, leader, chance)] = as_arguments(situation)
    who = f"The rule {rule.source} {verb} in step {me.time}, for vehicle {me.number}"
    return about_the_users_code(ValueError(f"{who}: {problem}\nIt saw {me}, {leader} and chance={chance!r}."))
