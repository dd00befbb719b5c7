"""Write figures/README.md from the records that the executed notebooks left in their outputs."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from ..paper.records import CLAIMS, OURS, RECORD, Record, literal, markdown_table, without_tags

if TYPE_CHECKING:
    from nbformat import NotebookNode

# `folder` knows the page for ours by its first words, so they must stay.
INTRODUCTION = """# Figures and verdicts

`ns-paper rebuild` writes this page from the executed notebooks. Figs. 1-4 are recomputed from the captions of
Chowdhury, Pasupathy and Sinha, Eur. Phys. J. B 5, 781 (1998); they have not been compared with the published plots.
Every verdict is computed from simulated or measured data, and its link leads to the numbers. Its control is a road or
a model that only just misses, on which the same test gives the opposite answer."""

SETTINGS = """These are the settings of each notebook that saves a figure. A notebook's parameters serve all of its
figures, so one figure need not use them all: its caption gives the values that it does use."""

_HEADING_OR_EQUATION = re.compile(r"^#{2,} (.+)$|\\tag\{(\d+)\}", re.MULTILINE)


class RebuildError(Exception):
    """A rebuild that was refused or did not finish. Its message says why, and what state the folder is in."""


def records(name: str, notebook: "NotebookNode") -> Iterator[Record]:
    """Find the numbered equations, saved figures, verdicts and notices of a notebook.

    Parameters
    ----------
    name : str
        The notebook's file name without its suffix, such as "01_model".
    notebook : nbformat.NotebookNode
        The notebook, with its outputs.

    Yields
    ------
    dict
        A record for each, in the order of the notebook. Its "link" leads to the section that holds it.
    """
    path = f"../notebooks/{name}.ipynb"
    link = f"[{name}]({path})"
    tabulated: list[Record] = []

    for cell in notebook.cells:
        prose = cell.source if cell.cell_type == "markdown" else ""
        for heading, equation in _HEADING_OR_EQUATION.findall(prose):
            if heading:
                # JupyterLab looks for the heading as it is written, so punctuation must not be percent-encoded.
                anchor = heading.replace(" ", "-")
                link = f"[{name[:2]}: {heading}]({path}#{anchor})"
            else:
                yield {"equation": equation, "link": link}

        for output in cell.get("outputs", []):
            record = output.get("metadata", {}).get(RECORD)
            if record is None:
                continue
            if CLAIMS not in record:
                yield {**record, "link": link}
                continue

            # A second table of verdicts repeats the rows of the first.
            new = [claim for claim in record[CLAIMS] if claim not in tabulated]
            tabulated += new
            for claim in new:
                yield {**claim, "link": link}


def records_with_files(name: str, notebook: "NotebookNode", files: Collection[str]) -> list[Record]:
    """Return the `records` of a notebook, without those of figures whose pictures are not among the `files`."""
    found = records(name, notebook)
    return [record for record in found if "figure" not in record or f"{record['figure']}.png" in files]


def readme(notebooks: Mapping[str, "NotebookNode"]) -> str:
    """Return the text of the page for the executed `notebooks`, which are given by name."""
    return page({name: list(records(name, notebook)) for name, notebook in notebooks.items()})


def page(recorded: Mapping[str, Sequence[Record]]) -> str:
    """Return the text of the page. `recorded` holds the `records` of each notebook, by name."""
    found = [record for name in sorted(recorded) for record in recorded[name]]

    def of_kind(key: str) -> list[Record]:
        return [record for record in found if key in record]

    claims = sorted(of_kind("claim"), key=lambda record: record["source"])
    equations = sorted(of_kind("equation"), key=lambda record: int(record["equation"]))
    figures = sorted(of_kind("figure"), key=lambda record: record["figure"])

    paragraphs = [
        INTRODUCTION,
        *(f"> {record['link']}: {record['notice']}" for record in of_kind("notice")),
        "## The paper's claims",
        _claims_table([claim for claim in claims if claim["source"] != OURS]),
        "## Our own claims",
        _claims_table([claim for claim in claims if claim["source"] == OURS]),
        "## Where each equation and figure is derived",
        _index_table(equations, figures),
        "## Figures",
        *map(_figure_entry, figures),
        "## How the figures were made",
        SETTINGS,
        _settings_table(recorded),
    ]
    return "\n\n".join(paragraphs) + "\n"


def _claims_table(claims: Sequence[Record]) -> str:
    rows = []
    for claim in claims:
        verdict = f"**{claim['verdict']}**"
        cells = [claim["source"], claim["claim"], verdict, claim.get("control", "")]
        rows.append([*map(without_tags, cells), claim["link"]])
    return markdown_table(["Source", "Claim", "Verdict", "Control", "Evidence"], rows)


def _index_table(equations: Sequence[Record], figures: Sequence[Record]) -> str:
    rows = [(f"Eq. {record['equation']}", record["link"]) for record in equations]
    rows += [(_title(record), record["link"]) for record in figures]
    return markdown_table(["Item", "Notebook"], rows)


def _figure_entry(figure: Record) -> str:
    """The picture, and its caption with links to its other files and to the section that draws it."""
    name = figure["figure"]
    files = f"[PDF]({name}.pdf), [numbers]({name}.csv)"
    return f"![{_title(figure)}]({name}.png)\n\n{figure['caption']} {files}. From {figure['link']}."


def _settings_table(recorded: Mapping[str, Sequence[Record]]) -> str:
    """For each notebook with figures: the version, the seed, the effort and the parameters."""
    rows = []
    for name in sorted(recorded):
        figures = [record for record in recorded[name] if "figure" in record]
        for made_with in sorted({figure.get("made", "an earlier release") for figure in figures}):
            rows.append([name, literal(made_with)])
    return markdown_table(["Notebook", "Made with"], rows)


def _title(figure: Record) -> str:
    """The bold words that open a caption, or else the figure's name."""
    bold = re.match(r"\*\*(.+?)\.?\*\*", figure["caption"])
    return bold[1] if bold else figure["figure"]
