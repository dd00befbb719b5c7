"""Which cells of a notebook depend on which, and what they show when they are run in this process."""

import ast
import contextlib
import io
import symtable
from typing import NamedTuple

import matplotlib
import matplotlib.pyplot as plt
import pytest
from matplotlib.figure import Figure

from ns_lib.paper import notebook as helper


def tagged(book, tag):
    return [cell for cell in book.cells if tag in cell.metadata.get("tags", [])]


def is_open(cell):
    return cell.cell_type == "code" and not cell.metadata.get("jupyter", {}).get("source_hidden")


def _globals_in(table):
    inner = {name for child in table.get_children() for name in _globals_in(child)}
    return inner | {each.get_name() for each in table.get_symbols() if each.is_global() and each.is_referenced()}


class _AsGenerators(ast.NodeTransformer):
    """From Python 3.12 on, symtable counts the variables of a comprehension as global, but not those of a generator."""

    def visit(self, node):
        node = self.generic_visit(node)
        if isinstance(node, ast.DictComp):
            return ast.GeneratorExp(ast.Tuple([node.key, node.value]), node.generators)
        if isinstance(node, ast.ListComp | ast.SetComp):
            return ast.GeneratorExp(node.elt, node.generators)
        return node


def statements(cell):
    """For each statement of a cell, the global names that it reads and those that it sets."""
    for node in _AsGenerators().visit(ast.parse(cell.source)).body:
        table = symtable.symtable(ast.unparse(node), "cell", "exec")
        written = {each.get_name() for each in table.get_symbols() if each.is_assigned() or each.is_imported()}
        is_block = isinstance(node, ast.For | ast.With)  # which reads its own variables
        yield _globals_in(table) - (written if is_block else set()), written


def below_the_parameters(book):
    code = [cell for cell in book.cells if cell.cell_type == "code"]
    return code[code.index(*tagged(book, "parameters")) + 1 :]


def following(book, *parameters):
    """The cells that read one of the `parameters`, or something that was computed from one."""
    changed, found = set(parameters), []
    for cell in below_the_parameters(book):
        for read, written in statements(cell):
            if read & changed and cell not in found:
                found.append(cell)
            changed = changed | written if read & changed else changed - written
    return found


def with_what_they_need(book, cells):
    """The `cells`, and those earlier ones that define what they read, in order."""
    needed, found = {"book"}, []
    for cell in reversed(below_the_parameters(book)):
        parts = list(statements(cell))
        if cell in cells or any(written & needed for _, written in parts):
            found.insert(0, cell)
            for read, written in reversed(parts):
                needed = (needed - written) | read
    return found


class Shown(NamedTuple):
    """A figure with its caption, a table, or what a cell prints."""

    words: str
    numbers: object


def _as_shown(fig):
    legends = [text for each in [*fig.legends, *(ax.get_legend() for ax in fig.axes)] if each for text in each.texts]
    words = [*(ax.get_title("left") for ax in fig.axes), *(text.get_text() for text in legends)]
    lines = [line.get_xydata().tobytes() for ax in fig.axes for line in ax.lines]
    pictures = [image.get_array().tobytes() for ax in fig.axes for image in ax.images]
    return Shown(" ".join(words), lines + pictures)


def shown_by(book, cells, **values):
    """Run the `cells` with these `values` of the parameters. Return what they show, apart from notices and checks."""
    shown = []

    def display(thing, **_):
        text = "" if isinstance(thing, Figure) else thing["text/markdown"]
        if isinstance(thing, Figure):
            shown.append(_as_shown(thing))
        elif text.startswith("*"):
            shown[-1] = shown[-1]._replace(words=f"{shown[-1].words} {text}")
        elif text.startswith("|"):
            shown.append(Shown(text, text))

    scope = {}
    exec(tagged(book, "parameters")[0].source, scope)
    scope.update(values)
    with pytest.MonkeyPatch.context() as patch, matplotlib.rc_context():
        patch.setattr(helper, "display", display)
        patch.setattr(plt, "show", lambda: display(plt.gcf()))
        for cell in cells:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(cell.source, scope)
            if printed.getvalue():
                shown.append(Shown(printed.getvalue(), printed.getvalue()))
    plt.close("all")
    return shown
