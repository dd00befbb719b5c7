"""What a notebook needs in order to be read with no kernel: labels on its folds, and stand-ins for its widgets."""

import html
import re
from typing import Any

from nbformat.v4 import new_code_cell, new_output

from ns_lib.paper.records import RECORD

LIVE_ROAD = "live-road"  # the class of the element in which the road is mounted
EXPLORER = r"\bexplorers\.(\w+)\("  # how a cell calls one
DOWNLOAD = """<div class="aside download">

{{download}}`Download this notebook <{path}>`, and [run it](../README.md) to change any value or line of code.

</div>"""
AHEAD = """<div class="aside">

These pictures were drawn beforehand. [In JupyterLab](../README.md) the sliders take any value.

</div>"""
EXERCISES = """<div class="aside">

To work in the cells below, you need the notebook and [JupyterLab](../README.md).

</div>"""
PARAMETERS = "# The parameters of the figures, which can be changed only in JupyterLab"


def short_title(notebook: Any) -> str:
    """The title without its question, for the sidebar."""
    return notebook.cells[0].source.splitlines()[0].lstrip("# ").partition(":")[0]


def explorers_in(notebook: Any) -> list[str]:
    return [name for cell in notebook.cells if (name := _explorer(cell))]


def for_the_web(notebook: Any, original: str) -> Any:
    """Change `notebook` in place. It offers the file at `original` for download."""
    notebook.cells[0].source += "\n\n" + DOWNLOAD.format(path=original)
    notebook.cells = [part for cell in notebook.cells for part in _parts(cell)]
    return notebook


def around_still(scene: str) -> tuple[str, str]:
    """The HTML before and after a picture that makes it the live road. Without JavaScript, the picture shows."""
    return f'<div class="{LIVE_ROAD}" data-scene="{html.escape(scene)}"></div><noscript>', "</noscript>"


def _explorer(cell: Any) -> str | None:
    called = cell.cell_type == "code" and re.search(EXPLORER, cell.source)
    return called[1] if called else None


def _parts(cell: Any) -> list[Any]:
    """The cell, cut before each picture but its first, since MyST-NB takes one alt text for a whole cell."""
    if cell.cell_type != "code":
        cell.source = cell.source.replace("## Exercises\n", f"## Exercises\n\n{EXERCISES}\n")
        return [cell]
    if "parameters" in cell.metadata.get("tags", []):
        cell.source = f"{PARAMETERS}\n{cell.source}"
        cell.metadata.tags.append("hide-input")
    if "hide-input" in cell.metadata.get("tags", []):
        label = cell.source.partition("\n")[0].lstrip("# ")
        cell.metadata["mystnb"] = {"code_prompt_show": label, "code_prompt_hide": label}
    outputs = [shown for output in cell.outputs for shown in _shown(output, _explorer(cell))]
    pictures = [index for index, output in enumerate(outputs) if "image/png" in output.get("data", {})]
    parts = [cell]
    cell.outputs = []
    for index, output in enumerate(outputs):
        if index in pictures[1:]:
            parts.append(new_code_cell(metadata={"tags": ["remove-input"]}))
        if index in pictures:
            alt = output.metadata.get("image/png", {}).get("alt", output.data.get("text/plain", ""))
            parts[-1].metadata.setdefault("mystnb", {})["image"] = {"alt": alt}
        parts[-1].outputs.append(output)
    return parts


def _shown(output: Any, explorer: str | None) -> list[Any]:
    data, metadata = output.get("data", {}), output.get("metadata", {})
    if "live_road" in metadata:
        before, after = around_still(metadata["live_road"]["scene"])
        return [_markdown(before), output, _markdown(after)]
    if "image/png" in data and explorer:
        before = f'<div class="explorer" data-name="{explorer}"></div><noscript>'
        return [_markdown(before), output, _markdown(f"</noscript>\n\n{AHEAD}")]
    if "text/markdown" in data:
        text = data["text/markdown"].replace(" ± ", "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}")
        data["text/markdown"] = _styled_fold(text, metadata.get(RECORD, {}).get("verdict"))
    return [output]


def _styled_fold(markdown: str, verdict: str | None) -> str:
    """Give a fold a class for its colour, and set its summary apart, so that mathematics in it is typeset too."""
    fold = re.match(r"<details><summary>(.*?)</summary>", markdown)
    if not fold:
        return markdown
    kind = "solution" if fold[1] == "Solution" else (verdict or "check").replace(" ", "-")
    return f'<details class="fold {kind}"><summary>\n\n{fold[1]}\n\n</summary>{markdown[fold.end() :]}'


def _markdown(text: str) -> Any:
    return new_output("display_data", {"text/markdown": text})
