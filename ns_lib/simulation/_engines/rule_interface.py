"""How the general engine calls a compiled rule.

The engine is given only the rule's address in memory. So it is compiled once for all rules, and a call from Python is
quick: numba would spend about 0.1 ms on recognising a function object each time.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .compiling import PLAIN_PYTHON, compiled


class Parameters(NamedTuple):
    """The numbers among a rule's parameters, by their type. They are data, so new values need no new compilation."""

    integers: np.ndarray
    reals: np.ndarray
    flags: np.ndarray


def _read_only(kind: Any) -> Any:
    return types.Array(kind, 1, "C", readonly=True)


_PARAMETERS = types.NamedTuple([_read_only(kind) for kind in (types.int64, types.float64, types.boolean)], Parameters)
_TABLE = types.int32[:, ::1]

# A compiled rule takes (table, p, answers, parameters, begin, end, lane, time). It writes the answers for the columns
# from `begin` to before `end`, and returns whether it did so without an error.
SIGNATURE = types.boolean(
    _TABLE, types.float64[::1], _TABLE, _PARAMETERS, types.uint64, types.uint64, types.int64, types.int64
)


@intrinsic
def _call_by_address(typing_context: Any, rule: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, arguments = values[0], cgutils.unpack_tuple(builder, values[1])
        function_type = ir.FunctionType(context.get_value_type(types.boolean), [each.type for each in arguments])
        return builder.call(builder.inttoptr(address, function_type.as_pointer()), arguments)

    return types.boolean(types.intp, types.Tuple(SIGNATURE.args)), generate


def _call_directly(rule: Any, arguments: Any) -> bool:
    """With numba turned off, the function itself stands in for its address."""
    return rule(*arguments)


apply_rule: Any = _call_directly if PLAIN_PYTHON else _call_by_address


@compiled
def apply_to_pairs(
    rule: int, parameters: Parameters, table: Any, p: Any, answers: Any, lanes: Any, times: Any, first: int
) -> int:
    """Apply a rule to a table of unrelated pairs of columns, each a vehicle and its leader, from the `first` pair on.

    Returns the index of the first pair for which it raises an error, or else the number of pairs.
    """
    for pair in range(first, len(lanes)):
        begin, end = np.uint64(2 * pair), np.uint64(2 * pair + 1)
        if not apply_rule(rule, (table, p, answers, parameters, begin, end, lanes[pair], times[pair])):
            return pair
    return len(lanes)
