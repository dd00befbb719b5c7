"""Say what is wrong with a rule, in its author's terms and at their line.

Python's own errors are far clearer than numba's, so the rule is run in Python wherever that shows the cause.
"""

import difflib
import linecache
import re
import traceback
from collections.abc import Callable
from types import CodeType
from typing import Any

import numpy as np

from ...._messages import about_the_users_code, users_frames
from ...._rule_code.bytecode import nested_codes
from ...._rule_code.copying import MAY_USE, Copier
from ...._rule_code.labels import unwrap
from ....frozen_rule import FrozenRule
from ....model import Road
from ....rules import Leader, Me
from .answers import is_number
from .situations import as_arguments, spread

RETURNS = "A rule returns a speed, or (speed, memory), and the same one of the two on every path. Each is one number"
READ_ONLY = (
    "`me`, `leader` and all outside a rule are read-only, so work with variables of your own. To keep a number for "
    "the next step, return (speed, memory), and read it there as `me.memory`"
)
TRIALS = 200  # situations in which a rule that cannot be compiled is run in Python


def quote(function: str, file: str, line: int | None) -> str:
    """A line of the user's code, if its source can be had."""
    text = linecache.getline(file, line or 0).strip()
    return f"See line {line}, in {function}" + (f":\n    {text}" if text else ".")


def quote_definition(rule: Any) -> str:
    code = unwrap(rule)[0].__code__
    return quote(code.co_name, code.co_filename, code.co_firstlineno)


def describe_error(error: Exception) -> str:
    """The cause of an error that Python raised in a rule, and its line."""
    frames = traceback.extract_tb(users_frames(error.__traceback__) or error.__traceback__)
    place = quote(frames[-1].name, frames[-1].filename, frames[-1].lineno)

    if isinstance(error, AttributeError) and isinstance(error.obj, Me | Leader):
        return f"{_no_such_field(type(error.obj).__name__, error.name or '')}. {place}"
    if isinstance(error, AttributeError) and re.search("can't set|read-?only", str(error)):
        return f"{READ_ONLY}. {place}"
    return f"{type(error).__name__}: {error}. {place}"


def _no_such_field(kind: str, name: str) -> str:
    fields = (Me if kind == "Me" else Leader)._fields
    message = f"`{kind.lower()}` has no `{name}`, only {', '.join(fields)}"
    for alike in difflib.get_close_matches(name, fields, n=1):
        message += f" (did you mean `{alike}`?)"
    return message


def describe_form(answer: Any, rule: Any) -> str | None:
    """What is wrong with the form of an answer, if it is neither a number nor a pair of them."""
    is_pair = isinstance(answer, tuple) and len(answer) == 2
    if is_number(answer) or (is_pair and is_number(answer[0]) and is_number(answer[1])):
        return None

    advice = "Is a `return` missing?" if answer is None else f"{RETURNS}."
    return f"it returned {answer!r}. {advice} {quote_definition(rule)}"


def explain_failed_compilation(rule: FrozenRule, numbas_message: str) -> Exception:
    """The error to raise for a rule that numba refuses."""
    copier = Copier()
    copy = copier.copy(rule.function, "the rule")  # a faulty rule may change a list
    cause, python_error = _fault_in_python(copy)
    if cause is None:
        codes = [inner for code in copier.codes for inner in nested_codes(code)]
        cause = _read_numbas_message(numbas_message, codes)

    error = TypeError(f"The rule {rule} cannot be compiled: {cause}")
    return about_the_users_code(error.with_traceback(python_error.__traceback__ if python_error else None))


def _fault_in_python(function: Callable[..., Any]) -> tuple[str | None, Exception | None]:
    """Run a rule in Python, and look for a fault that would arise on any road."""
    situations = spread(Road(100, 0.2, lanes=2), TRIALS, 1000, np.random.default_rng(0))
    for arguments in as_arguments(situations):
        try:
            answer = function(*arguments)
        except (AttributeError, TypeError, NameError) as error:
            return describe_error(error), error
        except Exception:  # such as an index into a table that was made for another road
            continue
        if problem := describe_form(answer, function):
            return problem, None
    return None, None


def _read_numbas_message(message: str, codes: list[CodeType]) -> str:
    """Find the user's line and the cause in numba's screenful."""
    text = re.sub(r"\x1b\[[\d;]*m", "", message)  # without its colours
    place = quote(codes[0].co_name, codes[0].co_filename, codes[0].co_firstlineno)
    for file, line in re.findall(r'(?:File "|Raised from )(.+?)(?:", line | \()(\d+)', text):
        holders = [code for code in codes if _holds(code, file, int(line))]
        if holders:
            place = quote(holders[0].co_name, holders[0].co_filename, int(line))
            break

    if unknown := re.search(r"Unknown attribute '(\w+)' of type (Me|Leader)\b", text):
        cause = _no_such_field(unknown[2], unknown[1])
    elif unset := re.search(r"uninitialized variable (\w+)", text):
        cause = f"`{unset[1]}` may be used before it has a value"
    elif "unify return type" in text:
        cause = f"its paths return different things. {RETURNS}"
    elif "getitem(Tuple(" in text:
        cause = "it indexes a tuple that mixes whole numbers with decimals. Write them all alike, such as 0.0 for 0"
    elif re.search("readonly|STORE_GLOBAL|STORE_DEREF", text):
        cause = READ_ONLY
    else:
        cause = f"numba, which compiles it, says: {_first_complaint(text)}. {MAY_USE}"
    return f"{cause}. {place}"


def _first_complaint(text: str) -> str:
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in")]
    if lines and lines[0].endswith("signature:"):  # which is on the next line
        return f"it does not support {lines[1].removeprefix('>>> ')}"[:200]
    return "".join(lines[:1])[:200].rstrip(".")


def _holds(code: CodeType, file: str, line: int) -> bool:
    """Whether a line of a file lies in some code. numba may have shortened the file's path."""
    lines = [number for *_, number in code.co_lines() if number]
    return code.co_filename.endswith(file.lstrip("./\\")) and min(lines) <= line <= max(lines)
