"""Refuse rules that were defined in a loop and use its variable.

Python looks such a variable up when the rule is called, and not when it is defined. So once the loop is over, all the
rules see its last value. That is what their Python says, but hardly ever what their author meant.
"""

import ast
from collections import defaultdict
from collections.abc import Iterable
from types import FunctionType
from typing import Any

from .keys import definitions, source_tree
from .labels import NamedRule, unwrap
from .references import closure_of, references

LOOPS = (ast.For, ast.While, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def refuse_shared_loop_variables(rules: Iterable[Any]) -> None:
    """Raise an error if several of these rules share a variable of the loop that defined them."""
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
            if name in changing and not attributes and all(_share(first, other, name) for other in others):
                raise ValueError(
                    f"{len(others) + 1} rules were defined in a loop and share the variable {where}, so all of them "
                    f"see its last value, {value!r}. To give each its own, make it an argument of one rule, and pass "
                    f"functools.partial(rule, {name}={name})."
                )


def _share(first: FunctionType, second: FunctionType, name: str) -> bool:
    """Whether a name is the very same variable in two functions."""
    if name in first.__code__.co_freevars:
        return closure_of(first)[name] is closure_of(second)[name]
    return first.__globals__ is second.__globals__


def _assigned_in_enclosing_loops(function: FunctionType) -> set[str]:
    """The names that change in the loops round a function's definition, if its source can be had."""
    code = function.__code__
    tree = source_tree(code.co_filename)
    if tree is None:
        return set()

    names = set()
    for loop in ast.walk(tree):
        if isinstance(loop, LOOPS) and definitions(loop, code):
            stored = [node for node in ast.walk(loop) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
            names |= {node.id for node in stored}
    return names
