"""What a notebook tells ``ns-paper rebuild``, and the kinds of text that both of them write.

A notebook leaves *records*: small dictionaries in the metadata of its outputs, one for each verdict, saved figure or
notice.
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING

from ..results import never_a_formula

if TYPE_CHECKING:
    import pandas as pd

Record = dict[str, str]

RECORD = "ns_lib"  # the key, in an output's metadata, that holds its record
CLAIMS = "claims"  # a table of verdicts is one output with many records, which it lists under this key
OURS = "ours"  # the source of a claim that is not the paper's


def markdown_table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Write a table in Markdown.

    Parameters
    ----------
    header : sequence of str
        The title of each column.
    rows : iterable of iterables
        The cells of each row. Each is written as `str` writes it.

    Returns
    -------
    str

    Examples
    --------
    >>> print(markdown_table(["density", "flow"], [(0.1, 0.32)]))
    | density | flow |
    | --- | --- |
    | 0.1 | 0.32 |
    """
    rule = ["---"] * len(header)
    return "\n".join(markdown_row(cells) for cells in [header, rule, *rows])


def markdown_row(cells: Iterable[object]) -> str:
    """One line of a Markdown table. A bar inside one of the `cells` is escaped, so that it does not end the cell."""
    escaped = [str(cell).replace("|", r"\|") for cell in cells]
    return f"| {' | '.join(escaped)} |"


def write_csv(table: "pd.DataFrame", path: Path | IO[str]) -> None:
    """Write a table as a CSV file in which text stays text.

    A spreadsheet runs a cell that starts with ``=``, ``+``, ``-`` or ``@`` as a formula. Such text gets a leading
    apostrophe, in the header as well as in the body, and so does such text after a semicolon. Tabs and line breaks
    become spaces. Numbers are written with six significant digits.

    Parameters
    ----------
    table : pandas.DataFrame
        The table. Its index is not written.
    path : pathlib.Path or text file
        The file to write. One that exists is replaced.

    Examples
    --------
    >>> import io
    >>> import pandas as pd
    >>> file = io.StringIO()
    >>> write_csv(pd.DataFrame({"station": ["=1+1"], "shift": [-0.5]}), file)
    >>> print(file.getvalue(), end="")
    station,shift
    '=1+1,-0.5
    """
    safe = table.map(never_a_formula).rename(columns=never_a_formula)
    safe.to_csv(path, index=False, float_format="%.6g", lineterminator="\n")


def without_tags(markdown: str) -> str:
    """Escape whatever a browser would take for an HTML tag, outside code and mathematics.

    Parameters
    ----------
    markdown : str
        Text that may hold the name of a user's rule.

    Returns
    -------
    str

    Examples
    --------
    >>> without_tags("$a<b$ and 1 < 2 under rule=<lambda>")
    '$a<b$ and 1 < 2 under rule=&lt;lambda>'
    """
    code_or_mathematics = r"(`+).*?\1|\$[^$]+\$"
    pattern = f"{code_or_mathematics}|<(?=[A-Za-z/!?])"
    return re.sub(pattern, lambda found: "&lt;" if found[0] == "<" else found[0], markdown)


def literal(text: str) -> str:
    """Quote text from a user's file, so that Markdown and MathJax leave it alone.

    Parameters
    ----------
    text : str
        Any text. Line breaks and runs of spaces become single spaces.

    Returns
    -------
    str
        A Markdown code span, between more backticks than the text has in a row.

    Examples
    --------
    >>> literal("$5 *toll*")
    '` $5 *toll* `'
    """
    one_line = " ".join(text.split())
    longest_run = max(map(len, re.findall("`+", one_line)), default=0)
    fence = "`" * (longest_run + 1)
    return f"{fence} {one_line} {fence}"
