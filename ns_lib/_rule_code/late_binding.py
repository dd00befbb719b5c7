"""Notice rules that were defined in a loop and use its variable.

Python looks such a variable up when the rule is called, and not when it is defined. So once the loop is over, all the
rules see its last value. That is what their Python says, but hardly ever what their author meant.
"""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator
from types import FunctionType
from typing import Any

from .keys import definitions, source_tree
from .labels import NamedRule, unwrap
from .references import closure_of, references

LOOPS = (ast.For, ast.While, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def late_binding_warnings(rules: Iterable[Any]) -> Iterator[str]:
    """A message for each variable of a loop that several of these rules share."""
    siblings = defaultdict(set)  # the distinct functions that one piece of source has made
    for rule in rules:
        if rule is not None and not isinstance(rule, NamedRule):
            function, _ = unwrap(rule)
            siblings[function.__code__].add(function)

    for first, *others in siblings.values():
        if not others:
            continue
        changing = _assigned_in_enclosing_loops(first)
        for (name, *attributes), value, where in references(first):
            if attributes or not all(_share(first, other, name) for other in others):
                continue
            # Without the source, any plain number that they share is suspect.
            if isinstance(value, int | float) if changing is None else name in changing:
                yield (
                    f"{len(others) + 1} rules were defined in a loop and share the variable {where}, so all of them "
                    f"see its last value, {value!r}. To give each its own, make it an argument of one rule, and pass "
                    f"functools.partial(rule, {name}={name})."
                )


def _share(first: FunctionType, second: FunctionType, name: str) -> bool:
    """Whether a name is the very same variable in two functions."""
    if name in first.__code__.co_freevars:
        return closure_of(first)[name] is closure_of(second)[name]
    return first.__globals__ is second.__globals__


def _assigned_in_enclosing_loops(function: FunctionType) -> set[str] | None:
    """The names that change in the loops round a function's definition, or None if its source cannot be had."""
    code = function.__code__
    tree = source_tree(code.co_filename)
    if tree is None or not definitions(tree, code):
        return None

    names = set()
    for loop in ast.walk(tree):
        if isinstance(loop, LOOPS) and definitions(loop, code):
            stored = [node for node in ast.walk(loop) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
            names |= {node.id for node in stored}
    return names
