"""A digest of what a rule means: of its code, and of every value that it refers to, through its helpers too.

Two rules with the same key give the same answers. The converse holds as far as it safely can. The code is known by its
syntax tree, without docstrings, comments and annotations, so the key outlasts an upgrade of Python. The source may have
been edited since the function was defined, so it is used only if it compiles to the very instructions that the function
has. Otherwise, as for a function typed at a prompt, the code is known by those instructions and by Python's version.
"""

import ast
import hashlib
import linecache
import warnings
from functools import lru_cache
from importlib.util import MAGIC_NUMBER
from threading import RLock
from types import CodeType
from typing import Any

import numpy as np

from .bytecode import instructions_of, nested_codes
from .copying import SCALARS, Copier, are_plain_numbers, defaults_of
from .labels import unwrap
from .references import home_of, is_library_function, references

Definition = ast.FunctionDef | ast.Lambda

# Held while a rule is parsed or compiled, as the threads of a cluster's worker all do at once. Neither `ast.parse`
# (CPython issue 106905) nor `warnings.catch_warnings` is safe in two threads.
RULE_LOCK = RLock()


def digest(description: object) -> str:
    """A short name for some plain data."""
    return hashlib.sha256(repr(description).encode()).hexdigest()[:32]


def key_of(copy: Any) -> str:
    """The key of a function, or of any other value, that a `Copier` has accepted."""
    return digest(_describe(copy))


def present_key(rule: Any) -> str | None:
    """The key of a user's function as it is now. It has none if it uses something forbidden or undefined."""
    try:
        return key_of(Copier().copy(rule, "the rule"))
    except (TypeError, ValueError):
        return None


def _describe(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        contents = hashlib.sha256(value.tobytes()).hexdigest()
        return type(value).__name__, value.dtype.str, value.shape, contents
    if isinstance(value, SCALARS):
        return value
    if isinstance(value, tuple | list):
        kind = "list" if isinstance(value, list) else "tuple"
        items = list(value) if are_plain_numbers(value) else [_describe(item) for item in value]
        return kind, getattr(value, "_fields", ()), items
    if is_library_function(value):
        return home_of(value), value.__name__

    function, keywords = unwrap(value)
    outside = {reference.path: _describe(reference.value) for reference in references(function)}
    defaults = {name: _describe(default) for name, default in defaults_of(function, keywords).items()}
    code = function.__code__
    return _meaning(code, code.co_filename), outside, defaults


@lru_cache(maxsize=1024)
def _meaning(code: CodeType, file: str) -> str:
    """The `file` is given apart, since code objects that differ only in their file are equal."""
    definition = _verified_definition(code, file)
    if definition is None:
        return digest((MAGIC_NUMBER, instructions_of(code)))
    return digest(ast.unparse(_without_remarks(definition)))


def source_tree(file: str) -> ast.Module | None:
    """The syntax tree of a file or of a notebook's cell, as it is now, if it can be had."""
    linecache.checkcache(file)
    try:
        with RULE_LOCK, warnings.catch_warnings(action="ignore"):
            return ast.parse("".join(linecache.getlines(file)))
    except (SyntaxError, ValueError):
        return None


def definitions(tree: ast.AST, code: CodeType) -> list[Definition]:
    """The functions in a tree that have the name and the first line of some code."""
    found: list[Definition] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            first_line = node.decorator_list[0].lineno if node.decorator_list else node.lineno
            if (node.name, first_line) == (code.co_name, code.co_firstlineno):
                found.append(node)
        elif isinstance(node, ast.Lambda) and (code.co_name, code.co_firstlineno) == ("<lambda>", node.lineno):
            found.append(node)
    return found


def _verified_definition(code: CodeType, file: str) -> Definition | None:
    tree = source_tree(file)
    if tree is None:
        return None
    candidates = [(statement, node) for statement in tree.body for node in definitions(statement, code)]
    if len(candidates) != 1:
        return None

    # A file is compiled as a whole, but a notebook's cell statement by statement, and the results can differ.
    [(statement, definition)] = candidates
    if _compiles_to(ast.Module([statement], []), code) or _compiles_to(tree, code):
        return definition
    return None


def _compiles_to(tree: ast.Module, code: CodeType) -> bool:
    try:
        with RULE_LOCK, warnings.catch_warnings(action="ignore"):
            compiled = compile(tree, "<source>", "exec", dont_inherit=True)
    except SyntaxError:
        return False
    for inner in nested_codes(compiled):
        if (inner.co_name, inner.co_firstlineno) == (code.co_name, code.co_firstlineno):
            return instructions_of(inner) == instructions_of(code)
    return False


def _without_remarks(definition: Definition) -> Definition:
    """Strip docstrings and annotations, and the outer function's defaults and decorators, whose values are known."""
    definition.args.defaults = []
    definition.args.kw_defaults = [None] * len(definition.args.kwonlyargs)
    if isinstance(definition, ast.FunctionDef):
        definition.decorator_list = []

    for node in ast.walk(definition):
        if isinstance(node, ast.arg):
            node.annotation = None
        elif isinstance(node, ast.FunctionDef):
            node.returns = None
            if ast.get_docstring(node) is not None:
                node.body = node.body[1:] or [ast.Pass()]
    return definition
