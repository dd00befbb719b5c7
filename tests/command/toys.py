"""Small notebooks for the tests of the command."""

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

import ns_lib as ns

OURS = {"ns_lib": {"version": ns.__version__}}


def made(*sources, parameters='effort = 1\nseed = 0\nfigures = ""', metadata=OURS):
    cells = [new_markdown_cell("## A part"), new_code_cell(parameters, metadata={"tags": ["parameters"]})]
    cells += [new_code_cell(each) if isinstance(each, str) else each for each in sources]
    return new_notebook(cells=cells, metadata=metadata)


def write(out, name, *sources, **options):
    path = out / "notebooks" / f"{name}.ipynb"
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(made(*sources, **options), path)
    return path


def contents(out):
    """The notebooks and figures, and any hidden files among them."""
    return {path.relative_to(out).as_posix(): path.read_bytes() for path in out.glob("[!.]*/*") if path.is_file()}


def page(out):
    return (out / "figures" / "README.md").read_text(encoding="utf-8")
