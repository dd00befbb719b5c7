"""Tables whose columns are lined up with spaces, where a name or a cell may hold spaces too, or be blank."""

import re

import numpy as np
import pandas as pd

from .cells import HEAD, ONE_STAMP


def by_position(header: str, lines: pd.Series) -> tuple[list[str], pd.DataFrame] | None:
    """Names and cells, cut where the header and every row have a space. None if they are not lined up."""
    digits = lines.str.count(r"\d")
    body = lines[digits >= digits.median() / 2]  # not the footers
    inked = np.zeros(max(len(header), body.str.len().max()), dtype=bool)
    for shape in {*re.sub(r"\S", "x", "\n".join([header, *body])).split("\n")}:
        inked[: len(shape)] |= np.array(list(shape)) == "x"
    outline = "".join(np.where(inked, "x", " "))
    spans = [word.span() for word in re.finditer("x+", outline)]
    names = [header[start:stop].strip() for start, stop in spans]
    cells = pd.DataFrame({i: lines.str.slice(*span).str.strip() for i, span in enumerate(spans)}, dtype=object)
    for name, (_, column) in zip(names, cells.loc[body.index[:HEAD]].items(), strict=True):
        has_digits = column.str.contains(r"\d")
        run_together = has_digits & column.str.contains(" ") & ~column.str.fullmatch(ONE_STAMP)
        if run_together.mean() > 0.5 or (not name and has_digits.any()):
            return None
    return names, cells
