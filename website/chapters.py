"""What a notebook needs in order to be read with no kernel: labels on its folds, and stand-ins for its widgets."""

import html
import re
from typing import Any

from nbformat.v4 import new_code_cell, new_output

from ns_lib.paper.records import RECORD

LIVE_ROAD = "live-road"  # the class of the element in which the road is mounted
STILL = """<div class="still-note">

This is a still. The sliders need JupyterLab: to get them, [run the notebooks yourself](../README.md).

</div>"""


def short_title(notebook: Any) -> str:
    """The title without its question, for the sidebar."""
    return notebook.cells[0].source.splitlines()[0].lstrip("# ").partition(":")[0]


def for_the_web(notebook: Any) -> Any:
    """Change `notebook` in place."""
    notebook.cells = [part for cell in notebook.cells for part in _parts(cell)]
    return notebook


def around_still(scene: str) -> tuple[str, str]:
    """The HTML before and after a picture that makes it the live road. Without JavaScript, the picture shows."""
    return f'<div class="{LIVE_ROAD}" data-scene="{html.escape(scene)}"></div><noscript>', "</noscript>"


def _parts(cell: Any) -> list[Any]:
    """The cell, cut before each picture but its first, since MyST-NB takes one alt text for a whole cell."""
    if cell.cell_type != "code":
        return [cell]
    if "hide-input" in cell.metadata.get("tags", []):
        label = cell.source.partition("\n")[0].lstrip("# ")
        cell.metadata["mystnb"] = {"code_prompt_show": label, "code_prompt_hide": label}
    outputs = [shown for output in cell.outputs for shown in _shown(output, explorer="explorers." in cell.source)]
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


def _shown(output: Any, explorer: bool) -> list[Any]:
    data, metadata = output.get("data", {}), output.get("metadata", {})
    if "live_road" in metadata:
        before, after = around_still(metadata["live_road"]["scene"])
        return [_markdown(before), output, _markdown(after)]
    if "image/png" in data and explorer:
        return [output, _markdown(STILL)]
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
