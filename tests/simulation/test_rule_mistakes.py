"""Rules as a beginner gets them wrong. Each must be told the true cause, at their line, without our traceback."""

import linecache
import math
import traceback

import numpy as np
import pytest

import ns_lib as ns

pytestmark = pytest.mark.slow

# The body of a rule; the line to which the message must point, counted from its first; and a part of the message.
MISTAKES = [
    ("me.p = 0; return 0", 1, "read-only, so work with variables of your own"),
    ("speed = 1\nme.speed = speed\nreturn me.speed", 2, "read-only"),
    ("me.memory += 1\nreturn 0", 1, "return (speed, memory)"),
    ("global count\ncount = 1\nreturn 0", 2, "read-only"),
    ("COUNTS[0] += 1\nreturn 0", 1, "read-only"),
    ("COUNTS.append(me.gap)\nreturn 0", 1, "read-only"),
    ("return 0, (me.speed, me.gap)", 0, "Each is one number"),
    ("return 0, me.speed, me.gap", 0, "A rule returns a speed, or (speed, memory)"),
    ("return [0, 1]", 0, "it returned [0, 1]"),
    ("return 'stop'", 0, "it returned 'stop'"),
    ("if me.gap > 2:\n    return 1, 1\nreturn 0", None, "the same one of the two on every path"),
    ("speed = min(me.gap, 1)", 0, "Is a `return` missing?"),
    ("if me.time < 7:\n    return min(me.gap, 1)", 0, "Is a `return` missing?"),
    ("if leader < 2:\n    return 0\nreturn 0", 1, "not supported between instances of 'Leader' and 'int'"),
    ("if me.gap > 0 & chance < me.p:\n    return 1\nreturn 0", 1, "unsupported operand type(s) for &"),
    ("return min(me.gap, int(chance > (0.5, 0.4, 0.3, 0.2, 0.1, 0)[me.speed]))", 1, "such as 0.0 for 0"),
    ("return min(me.gap, me.vmax)", 1, "did you mean `v_max`?"),
    ("if me.time > 10**9:\n    return me.sped\nreturn 0", 2, "`me` has no `sped`"),
    ("return min(leader.site - me.site, 1)", 1, "`leader` has no `site`, only speed, gap, memory"),
    ("return min(me.gap, v_max)", 1, "did you mean `me.v_max`?"),
    ("if me.number == 0:\n    limit = 1\nreturn min(me.gap, limit)", 3, "local variable 'limit' where it is not"),
    ("return int(np.random.random() < me.p)", 1, "use `chance`"),
    ("return min(me.speed + 1, me.v_max) - (chance < me.p)", None, "would hit its leader"),
    ("return min(me.speed + 1, me.gap, me.v_max) - (chance < me.p)", None, "Write max(speed, 0)"),
    ("return min(me.speed + 1, me.gap)", None, "Write min(speed, me.v_max)"),
    ("return min(me.gap / 2, 1)", None, "Divide with //"),
    ("return min(me.gap, 5 // me.speed)", 1, "ZeroDivisionError"),
    ("return min(me.gap, COUNTS[me.number])", 1, "IndexError"),
    ("speed = me.speed + 1\nwhile speed > me.gap: speed - 1\nreturn min(speed, 5)", 2, "a loop does not end"),
    ("while me.time == 700:\n    pass\nreturn 0", 1, "a loop does not end"),
]


def typed_in_a_cell(body, arguments="me, leader, chance"):
    source = f"def mine({arguments}):\n" + "".join(f"    {line}\n" for line in body.splitlines())
    file = f"<cell {hash(source)}>"
    linecache.cache[file] = len(source), None, source.splitlines(True), file
    exec(compile(source, file, "exec"), scope := {"math": math, "np": np, "COUNTS": [0, 0]})
    return scope["mine"]


@pytest.mark.timeout(300)
@pytest.mark.parametrize(("body", "line", "cause"), MISTAKES, ids=[body for body, *_ in MISTAKES])
def test_a_mistake_is_named_at_its_line(body, line, cause):
    rule = typed_in_a_cell(body)
    with pytest.raises((TypeError, ValueError)) as caught:
        ns.simulate(ns.Road(100, 0.2, rule=rule), 1000, 2, warmup=0)
    message = str(caught.value)
    assert cause in message
    assert line is None or f"line {line + 1}" in message
    assert len(message.splitlines()) <= 4
    assert {frame.filename for frame in traceback.extract_tb(caught.tb)} <= {__file__, rule.__code__.co_filename}
    assert rule.__globals__["COUNTS"] == [0, 0] and "count" not in rule.__globals__


@pytest.mark.parametrize("arguments", ["leader, me, chance", "me, chance, leader", "ahead, me, luck"])
def test_arguments_in_the_wrong_order_are_refused(arguments):
    with pytest.raises(TypeError, match=r"\(me, leader, chance\).*in that order"):
        ns.Road(rule=typed_in_a_cell("return 0 * me.gap", arguments))
