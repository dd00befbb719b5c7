"""Cut lines of text into cells. Each line stays a row of its own, so that a stray quote can swallow none."""

import csv
import io
import re
from collections.abc import Collection
from contextlib import suppress

import pandas as pd

from .columns import HEAD, VALUE, header_score
from .limits import limit

ONE_COLUMN = "\x1f"  # the delimiter of a table that needs none: a character that no table has

# One date and time. The spaces within it do not separate columns.
ONE_STAMP = (
    r"(?i)(?:[a-z]{3,9}\.?,? )?"  # the day of the week
    r"(?:\d+[-./年] ?\w+[-./月] ?\d+[.日]?"  # the date, as 2024-05-06 or 6/May/24
    r"|\d+[a-z]{0,2}\.? [a-z]+\.?,? \d+"  # or as 6th May 2024
    r"|[a-z]+\.? \w+,? \d{4}"  # or as May 6, 2024
    r"|\d{4} \d\d \d\d|\d{8})?"  # or as 2024 05 06 or 20240506
    r",? *T?\d\d?[:.]\d\d[\d:.,]*"  # the time
    r" *(?:[ap]\.?m\.?)?"
    r" *(?:Z|UTC|GMT)?(?:[+-]\d\d?:?\d\d)?"
)
# Nor do those in 'time (s)' and '8:30 PM'.
_NO_SEPARATOR = re.compile(r" (?=(?<=[A-Za-z] )[(\[]|(?<=\d )(?:[apAP]\.?[mM]\.?|UTC|GMT|[+-]\d\d:\d\d)(?!\S))")
_NOT_A_DECIMAL_COMMA = re.compile(r"(?<!\d),|,(?!\d)|[,.]\d+,|,\d+[.:]")


def find_delimiter(lines: list[str], chosen_names: Collection[str]) -> str:
    """Of the marks that most rows have, take the one that cuts a header into known names.

    Failing that, take one that cannot be part of a number, and then the one that is in the most lines.
    """
    head = [line.strip(" ") for line in lines[: 10 * HEAD] if line.strip()][:HEAD]
    unquoted = [re.sub(r'"[^"]*"', "x", line) for line in head]
    with_digits = [bare for bare, line in zip(unquoted, head, strict=True) if re.search(r"\d", line)] or unquoted
    body = with_digits[len(with_digits) // 2 :]  # below any title

    marks = [mark for mark in ";\t|," if 2 * sum(mark in line for line in body) >= len(body) > 0]
    sure_marks = [mark for mark in marks if mark != "," or any(map(_NOT_A_DECIMAL_COMMA.search, body))]
    spaced = [line for line in body if " " in line and not re.fullmatch(ONE_STAMP, line[:100])]
    if not sure_marks and 2 * len(spaced) >= len(body) > 0:
        marks.append(" ")

    def merit(mark: str) -> tuple[tuple[bool, int], bool, int]:
        rows = [line.split(mark) for line in head if mark in line or mark == ONE_COLUMN]
        best_header = max((header_score(row, chosen_names) for row in rows), default=(False, 0))
        return best_header, mark in sure_marks, sum(mark in line for line in unquoted)

    merits = {mark: merit(mark) for mark in [*marks, ONE_COLUMN]}
    best = [mark for mark in merits if merits[mark] == max(merits.values())]
    if len(best) > 1:
        raise ValueError(f"several marks could separate the columns. Pass delimiter={best[0]!r} or {best[1]!r}")
    return best[0]


def cut(lines: list[str], delimiter: str) -> pd.DataFrame:
    """Return a row of cells for each line, indexed by line number."""
    if delimiter == " ":
        lines = _NO_SEPARATOR.sub("", "\n".join(lines)).split("\n")
    lines = _with_closed_quotes(lines, delimiter)

    marks = [len(line.split()) if delimiter == " " else line.count(delimiter) for line in lines]
    width = max(marks) + 1
    limit(len(lines) * width, "cells", f", since line {marks.index(width - 1) + 1} has {width:,} columns")

    # An extra first line stops pandas from judging the width by a title, and makes the lines count from 1.
    data = io.BytesIO("\n".join([delimiter.join("x" * width), *lines, ""]).encode())
    as_text = {"dtype": object, "na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
    with suppress(pd.errors.ParserError):
        cells = pd.read_csv(data, sep=delimiter, header=None, **as_text)
        if len(cells) == len(lines) + 1:
            return cells.drop(index=0)
    raise ValueError("a quote opens a cell and does not close it. Mend the quotes, or remove them all")


def cut_by_position(header: str, lines: pd.Series) -> pd.DataFrame | None:
    """Cut where the header and every row have a space. The names are the first row. None if nothing is lined up."""
    digits = lines.str.count(r"\d")
    is_footer = digits < digits.median() / 2
    ordered = pd.concat([pd.Series([header]), lines[~is_footer], lines[is_footer]])

    text = io.StringIO("\n".join(ordered))
    cells = pd.read_fwf(text, header=None, dtype=object, na_filter=False, infer_nrows=1 + int((~is_footer).sum()))
    cells = cells.set_axis(ordered.index).sort_index()

    for _, column in cells.head(HEAD).items():
        values = column[column.str.contains(r"\d") & (column.index > 0)]
        holds_several = values.str.contains(" ") & ~values.str.fullmatch(ONE_STAMP)
        if 2 * holds_several.sum() > len(column) - 1 or (len(values) and not column.iloc[0]):
            return None
    return cells


def _with_closed_quotes(lines: list[str], delimiter: str) -> list[str]:
    """Put a quoted cell of several lines on the first of them, and take away a quote that opens no such cell."""
    lines = ["NA" if line == '""' else line for line in lines]  # as pandas writes a lone missing value
    unpaired = [i for i, line in enumerate(lines) if '"' in line and line.count('"') % 2]
    stray_quote = re.compile(rf'(^|{re.escape(delimiter)}) *"(?=[^"]*$)')

    for first, last in zip(unpaired, [*unpaired[1:], *unpaired[-1:]], strict=True):
        if _are_one_row(lines[first : last + 1], delimiter, first + 1):
            lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
        elif lines[first].count('"') % 2:
            lines[first] = stray_quote.sub(r"\1", lines[first])
    return lines


def _are_one_row(lines: list[str], delimiter: str, line_number: int) -> bool:
    """Whether a quoted cell begins in the first of these lines and ends in the last."""
    try:
        [cells] = csv.reader([line + "\n" for line in lines], delimiter=delimiter, skipinitialspace=True, strict=True)
    except (csv.Error, ValueError):
        return False

    inner_lines = [line for cell in cells if "\n" in cell for line in cell.split("\n")]
    could_be_rows = [line for line in inner_lines if delimiter in line or delimiter == ONE_COLUMN]
    if any(VALUE.fullmatch(part.strip()) for line in could_be_rows for part in line.split(delimiter)):
        raise ValueError(f"line {line_number}: a quoted cell runs on over what could be rows. Remove its quotes")
    return bool(inner_lines)
