"""Cut a table whose columns are lined up with spaces, where a name or a cell may hold spaces too, or be blank."""

import re

import numpy as np
import pandas as pd

from .cells import HEAD, ONE_STAMP


def by_position(header: str, lines: pd.Series) -> tuple[list[str], pd.DataFrame] | None:
    """Return the names and cells, cut where the header and every row have a space. None if they are not lined up."""
    digits = lines.str.count(r"\d")
    body = lines[digits >= digits.median() / 2]  # footers have few digits

    spans = _column_spans([header, *body])
    names = [header[start:stop].strip() for start, stop in spans]
    columns = {i: lines.str.slice(start, stop).str.strip() for i, (start, stop) in enumerate(spans)}
    cells = pd.DataFrame(columns, dtype=object)

    first_rows = cells.loc[body.index[:HEAD]]
    if any(_is_badly_cut(name, first_rows[i]) for i, name in enumerate(names)):
        return None
    return names, cells


def _column_spans(lines: list[str]) -> list[tuple[int, int]]:
    """The start and the end of each stretch of positions at which some line has a character."""
    is_used = np.zeros(max(map(len, lines)), dtype=bool)

    # Most lines have the same pattern of characters and spaces, so each pattern is looked at only once.
    patterns = set(re.sub(r"\S", "x", "\n".join(lines)).split("\n"))
    for pattern in patterns:
        is_used[: len(pattern)] |= np.array(list(pattern)) == "x"

    outline = "".join(np.where(is_used, "x", " "))
    return [stretch.span() for stretch in re.finditer("x+", outline)]


def _is_badly_cut(name: str, cells: pd.Series) -> bool:
    """Whether a column holds numbers under no name, or mostly several values in a cell."""
    has_digits = cells.str.contains(r"\d")
    if not name and has_digits.any():
        return True

    holds_several = has_digits & cells.str.contains(" ") & ~cells.str.fullmatch(ONE_STAMP)
    return bool(holds_several.mean() > 0.5)
