"""figures/README.md, from what the executed notebooks recorded in their outputs."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..paper.records import OURS, RECORD, literal, markdown_table

INTRODUCTION = """# Figures and verdicts

`ns-paper rebuild` writes this page from the executed notebooks. Figs. 1-4 are recomputed from the captions of
Chowdhury, Pasupathy and Sinha, Eur. Phys. J. B 5, 781 (1998); they have not been compared with the published plots.
Every verdict is computed from simulated or measured data, and its link leads to the numbers. Its control is a road or
a model that only just misses, on which the same test gives the opposite answer."""

Record = dict[str, str]


class RebuildError(Exception):
    """A rebuild that was refused or did not finish. Nothing has been changed."""


def records(name: str, notebook: Any) -> Iterator[Record]:
    """Each numbered equation, saved figure and verdict of a notebook, with a link to the section that holds it."""
    page = f"../notebooks/{name}.ipynb"
    link = f"[{name}]({page})"
    for cell in notebook.cells:
        prose = cell.source if cell.cell_type == "markdown" else ""
        for heading, equation in re.findall(r"^#{2,} (.+)$|\\tag\{(\d+)\}", prose, re.MULTILINE):
            if heading:
                # JupyterLab looks for the heading as it is written, so punctuation must not be percent-encoded.
                link = f"[{name[:2]}: {heading}]({page}#{heading.replace(' ', '-')})"
            else:
                yield {"equation": equation, "link": link}
        for output in cell.get("outputs", []):
            if RECORD in output.get("metadata", {}):
                yield {**output.metadata[RECORD], "link": link}


def readme(notebooks: Mapping[str, Any]) -> str:
    """The page, for the executed notebooks given by name."""
    return page({name: list(records(name, notebook)) for name, notebook in notebooks.items()})


def page(recorded: Mapping[str, Sequence[Record]]) -> str:
    """The page, for each notebook's records."""
    found = [record for name in sorted(recorded) for record in recorded[name]]

    def kind(key: str) -> list[Record]:
        return [record for record in found if key in record]

    parts = [INTRODUCTION, *(f"> {record['link']}: {record['notice']}" for record in kind("notice"))]
    claims = sorted(kind("claim"), key=lambda record: record["source"])
    for title, ours in (("The paper's claims", False), ("Our own claims", True)):
        rows = [_claim_row(claim) for claim in claims if (claim["source"] == OURS) == ours]
        parts += [f"## {title}", markdown_table(["Source", "Claim", "Verdict", "Control", "Evidence"], rows)]

    equations = sorted(kind("equation"), key=lambda record: int(record["equation"]))
    figures = sorted(kind("figure"), key=lambda record: record["figure"])
    index = [(f"Eq. {record['equation']}", record["link"]) for record in equations]
    index += [(_title(record), record["link"]) for record in figures]
    parts += ["## Where each equation and figure is derived", markdown_table(["Item", "Notebook"], index), "## Figures"]
    for record in figures:
        name = record["figure"]
        parts.append(f"![{_title(record)}]({name}.png)")
        parts.append(f"{record['caption']} [PDF]({name}.pdf), [numbers]({name}.csv).")
        parts.append(f"Made with {literal(record.get('made', 'an earlier release'))}.")
    return "\n\n".join(parts) + "\n"


def _claim_row(claim: Record) -> list[str]:
    return [claim["source"], claim["claim"], f"**{claim['verdict']}**", claim.get("control", ""), claim["link"]]


def _title(figure: Record) -> str:
    """The bold words that open a caption, or else the figure's name."""
    bold = re.match(r"\*\*(.+?)\.?\*\*", figure["caption"])
    return bold[1] if bold else figure["figure"]
