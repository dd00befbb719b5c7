"""Keep Python's meaning where numba's differs, and stop endless loops.

A guard only raises an error. Unless that is an endless loop, what to tell the user is then found by running the rule in
Python. The guards need private parts of numba, since it has no public way to change a function's operators and loops.
"""

import math
import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba import types
from numba.core import ir, ir_utils
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import overload

from ..compiling import INNER, PLAIN_PYTHON

LOOP_LIMIT = 10**7  # turns of all its loops together, in one call of a function

# Where these have no finite result, Python raises an error, but numba goes on with NaN or infinity.
PARTIAL_FUNCTIONS = {
    getattr(math, name)
    for name in "sqrt log log2 log10 log1p exp expm1 pow acos asin acosh atanh cosh sinh gamma lgamma".split()  # noqa: SIM905
}

OPERATORS = ("binop", "inplace_binop", "unary")  # the kinds of expression, as numba calls them


@cache
def with_domain_check(function: Callable[..., float]) -> Callable[..., float]:
    """One of the `PARTIAL_FUNCTIONS`, made to raise an error where Python does."""
    if PLAIN_PYTHON:
        return function

    def checked(*arguments: float) -> float:
        result = function(*arguments)
        if not math.isfinite(result) and math.isfinite(arguments[0]):
            raise ValueError
        return result

    return numba.njit(checked, **INNER)


def _are_integers(*kinds: Any) -> bool:
    return all(isinstance(kind, types.Integer | types.Boolean) for kind in kinds)


def real_power(base: Any, exponent: Any) -> Any:
    """For an exponent with a minus sign. Python makes a float of 2 ** -1, where numba would make it 0."""
    return base**exponent


@overload(real_power)
def _real_power(base: Any, exponent: Any) -> Any:
    def of_integers(base: Any, exponent: Any) -> Any:
        if base == 0 and exponent < 0:
            raise ZeroDivisionError
        return float(base) ** float(exponent)

    return of_integers if _are_integers(base, exponent) else real_power


def checked_power(base: Any, exponent: Any) -> Any:
    """For any other exponent. A compiled result cannot be whole at one time and a float at another."""
    return base**exponent


@overload(checked_power)
def _checked_power(base: Any, exponent: Any) -> Any:
    def of_integers(base: Any, exponent: Any) -> Any:
        if exponent < 0:
            raise ValueError
        return base**exponent

    return of_integers if _are_integers(base, exponent) else checked_power


class EndlessLoopError(Exception):
    """A rule has run for so long that it will hardly end. The arguments are its loop's function, file and line."""


def _turn_counter(function: str, file: str, line: int) -> Any:
    def one_more_turn(turns: int) -> int:
        if turns >= LOOP_LIMIT:
            raise EndlessLoopError(function, file, line)
        return turns + 1

    return numba.njit(one_more_turn, **INNER)


# The guards are put into numba's intermediate form of a function: blocks of simple assignments, joined by jumps.
def _call(function: Any, arguments: list[Any], target: Any) -> list[Any]:
    """The statements for target = function(*arguments)."""
    place = target.loc
    name = target.scope.redefine("$guard", place)
    load = ir.Assign(ir.Global("guard", function, place), name, place)
    return [load, ir.Assign(ir.Expr.call(name, arguments, (), place), target, place)]


def _count_turns(code: Any) -> None:
    """Let every turn of every loop add to one counter."""
    loops = compute_cfg_from_blocks(code.blocks).loops()
    if not loops:
        return
    entry = code.blocks[min(code.blocks)]
    turns = entry.scope.redefine("$turns", entry.loc)
    for header, loop in loops.items():
        first_line = min(statement.loc.line for label in loop.body for statement in code.blocks[label].body)
        one_more_turn = _turn_counter(code.func_id.func_name, code.func_id.filename, first_line)
        code.blocks[header].body[:0] = _call(one_more_turn, [turns], turns)
    entry.body.insert(0, ir.Assign(ir.Const(0, entry.loc), turns, entry.loc))


def _operator_of(value: Any) -> Any:
    return value.fn if isinstance(value, ir.Expr) and value.op in OPERATORS else None


def _guard_for(code: Any, statement: Any) -> Any:
    """The function that must take the place of a statement's ** operator, if it has one and needs that."""
    power: Any = statement.value if isinstance(statement, ir.Assign) else None
    if _operator_of(power) not in (operator.pow, operator.ipow):
        return None
    base, exponent = (ir_utils.guard(ir_utils.get_definition, code, each) for each in (power.lhs, power.rhs))
    if isinstance(base, ir.Const) and isinstance(base.value, float):
        return None
    if isinstance(exponent, ir.Const):
        return real_power if type(exponent.value) is int and exponent.value < 0 else None
    has_minus_sign = _operator_of(exponent) is operator.neg
    return real_power if has_minus_sign else checked_power


def _guard_powers(code: Any) -> None:
    for block in code.blocks.values():
        statements = []
        for statement in block.body:
            guard = _guard_for(code, statement)
            if guard is None:
                statements.append(statement)
            else:
                statements += _call(guard, [statement.value.lhs, statement.value.rhs], statement.target)
        block.body = statements


@register_pass(mutates_CFG=False, analysis_only=False)
class AddGuards(FunctionPass):
    _name = "ns_lib_guards"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        _guard_powers(state.func_ir)
        _count_turns(state.func_ir)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True


class GuardingCompiler(CompilerBase):
    def define_pipelines(self) -> Any:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(AddGuards, InlineClosureLikes)
        passes.finalize()
        return [passes]
