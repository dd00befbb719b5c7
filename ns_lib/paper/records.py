"""What a notebook and the rebuild tell each other, and the text that both of them write."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

RECORD = "ns_lib"  # the key in an output's metadata that holds a verdict or a figure's caption
# Only the rebuild sets these.
FIGURES_VARIABLE = "NS_PAPER_FIGURES"  # where notebooks save their figures
STORE_VARIABLE = "NS_PAPER_STORE"  # where they keep their finished runs
USED_VARIABLE = "NS_PAPER_USED"  # the file in which they list those of the runs that they use
SCHEDULER_VARIABLE = "NS_PAPER_SCHEDULER"
OURS = "ours"  # the source of a claim that is not the paper's


def markdown_table(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", r"\|") for cell in line) + " |" for line in lines)


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]", cell) else cell

    table.map(as_text).to_csv(path, index=False, float_format="%.6g", lineterminator="\n")


def literal(text: str) -> str:
    """Text from a user's file, in a form that Markdown and MathJax leave alone."""
    text = " ".join(text.split())
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}"
