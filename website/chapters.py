"""What a notebook needs in order to be read with no kernel: labels on its folds, and stand-ins for its widgets."""

import base64
import html
import io
import re
from itertools import pairwise

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_output
from PIL import Image

from ns_lib.paper.explorers import panel
from ns_lib.paper.records import CLAIMS, RECORD

from . import ROOT

LIVE_ROAD = "live-road"  # the class of the element in which the road is mounted
EXPLORER = re.compile(r"\bexplorers\.(\w+)\(")  # how a cell calls one
FOLD = re.compile(r"^<details><summary>(.*?)</summary>", re.MULTILINE)  # a fold that is not inside a table

DOWNLOAD = """<div class="aside download">

{{download}}`Download this notebook <{path}>`, and [run it](../README.md) to change any value or line of code.

</div>"""
AHEAD = """<div class="aside">

These pictures were drawn beforehand. Each control offers the values that were drawn with the others as they stand, and
is grey if there is only one. [In JupyterLab](../README.md) the sliders take any value.

</div>"""
EXERCISES = """<div class="aside">

To work in the cells below, you need the notebook and [JupyterLab](../README.md).

</div>"""
PARAMETERS = "# The parameters of the figures, which can be changed only in JupyterLab"


def short_title(notebook: NotebookNode) -> str:
    """The title without its question, for the sidebar."""
    title = _first_line(notebook.cells[0])
    return title.partition(":")[0]


def explorers_in(notebook: NotebookNode) -> list[str]:
    """The names of the explorers that its cells call."""
    return list(filter(None, map(_explorer_in, notebook.cells)))


def prepare(notebook: NotebookNode, original: str) -> None:
    """Make a chapter of `notebook`, in place. It offers the file at `original` for download."""
    notebook.cells[0].source += "\n\n" + DOWNLOAD.format(path=original)

    for earlier, cell in pairwise(notebook.cells):
        if "book.caption(" in cell.source:  # the picture is in the open cell above, and its caption joins it there
            earlier.outputs.append(cell.outputs.pop(0))

    cells = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            _label_folded_code(cell)
            cells += _one_picture_to_a_cell(cell, _outputs_for_the_web(cell))
        else:
            cell.source = cell.source.replace("## Exercises\n", f"## Exercises\n\n{EXERCISES}\n")
            cells.append(cell)
    notebook.cells = cells


def around_still(scene: str) -> tuple[str, str]:
    """The HTML before and after a picture that makes it the live road. Without JavaScript, the picture shows."""
    return f'<div class="{LIVE_ROAD}" data-scene="{html.escape(scene)}"></div><noscript>', "</noscript>"


def figure_anchor(name: str) -> str:
    """The id, in its chapter, of the figure that is saved under this name."""
    return f"figure-{name}"


def figure_files(name: str) -> str:
    """Markdown that offers the PDF and the table of the figure that is saved under this name."""
    links = []
    for suffix, words in [("pdf", "PDF"), ("csv", "Table of its numbers")]:
        path = f"figures/{name}.{suffix}"
        if (ROOT / path).exists():
            links.append(f"{{download}}`{words} </{path}>`")

    return f'<span class="figure-files">{" ".join(links)}</span>'


def _first_line(cell: NotebookNode) -> str:
    """Its words, without the mark of a heading or a comment."""
    return cell.source.partition("\n")[0].lstrip("# ")


def _explorer_in(cell: NotebookNode) -> str | None:
    called = cell.cell_type == "code" and EXPLORER.search(cell.source)
    return called[1] if called else None


def _label_folded_code(cell: NotebookNode) -> None:
    """Folded code is shown as its first comment. The parameters are folded too, since they cannot be changed here."""
    tags = cell.metadata.get("tags", [])
    if "parameters" in tags:
        cell.source = f"{PARAMETERS}\n{cell.source}"
        tags.append("hide-input")

    if "hide-input" in tags:
        label = _first_line(cell)
        cell.metadata["mystnb"] = {"code_prompt_show": label, "code_prompt_hide": label}


def _outputs_for_the_web(cell: NotebookNode) -> list[NotebookNode]:
    explorer = _explorer_in(cell)

    shown: list[NotebookNode] = []
    for output in cell.outputs:
        metadata = output.get("metadata", {})
        record = metadata.get(RECORD, {})

        if "live_road" in metadata:
            before, after = around_still(metadata["live_road"]["scene"])
            shown += [_markdown(before), _without_notice(output), _markdown(after)]
        elif explorer and _is_picture(output):
            before = f'<div class="explorer" data-name="{explorer}"></div><noscript>'
            shown += [_markdown(before), _without_notice(output), _markdown(f"</noscript>\n\n{AHEAD}")]
        elif "figure" in record:  # the caption of a saved figure, whose picture came just before
            shown.insert(-1, _markdown(f'<div id="{figure_anchor(record["figure"])}"></div>'))
            shown.append(_markdown(_styled(output.data["text/markdown"], record)))
        elif "text/markdown" in output.get("data", {}):
            shown.append(_markdown(_styled(output.data["text/markdown"], record)))
        else:
            shown.append(output)
    return shown


def _one_picture_to_a_cell(cell: NotebookNode, outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Share the `outputs` between the cell and new ones, since MyST-NB takes one alt text for a whole cell."""
    cell.outputs = []
    cells = [cell]

    for output in outputs:
        if _is_picture(output):
            if any(map(_is_picture, cells[-1].outputs)):
                cells.append(new_code_cell(metadata={"tags": ["remove-input"]}))

            alt = output.metadata.get("image/png", {}).get("alt", output.data.get("text/plain", ""))
            cells[-1].metadata.setdefault("mystnb", {})["image"] = {"alt": alt}
        cells[-1].outputs.append(output)
    return cells


def _is_picture(output: NotebookNode) -> bool:
    return "image/png" in output.get("data", {})


def _without_notice(still: NotebookNode) -> NotebookNode:
    """Cut off the strip that asks for the cell to be run, which a reader of the site cannot do."""
    rows = still.metadata.get(panel.NOTICE, 0)
    with Image.open(io.BytesIO(base64.b64decode(still.data["image/png"]))) as image:
        picture = image.crop((0, rows, image.width, image.height))

    still.data["image/png"] = base64.b64encode(panel.png(picture, compression=6)).decode()
    still.metadata["image/png"]["height"] = picture.height // 2
    return still


def _styled(markdown: str, record: dict[str, str]) -> str:
    """An output's Markdown, with the classes and links that its `record` calls for."""

    def styled_fold(fold: re.Match[str]) -> str:
        """The class gives its colour. The summary is set apart, so that mathematics in it is typeset too."""
        summary = fold[1]
        kind = "solution" if summary == "Solution" else record.get("verdict", "check").replace(" ", "-")
        return f'<details class="fold {kind}"><summary>\n\n{summary}\n\n</summary>'

    markdown = markdown.replace(" ± ", "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}")
    markdown = FOLD.sub(styled_fold, markdown)

    if CLAIMS in record:
        return f'<div class="claims">\n\n{markdown}\n\n</div>'
    if "figure" in record:
        return f"{markdown} {figure_files(record['figure'])}"
    return markdown


def _markdown(text: str) -> NotebookNode:
    return new_output("display_data", {"text/markdown": text})
