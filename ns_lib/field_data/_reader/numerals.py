"""Read a column of text as numbers. What cannot be read is NaN."""

import re

import pandas as pd

# Numbers that show which mark is the decimal one. These are searched for in a whole column, with a cell on each line.
_SHOWS_DECIMAL_COMMA = re.compile(
    r",(\d{1,2}|\d{4,})$"  # 1,25: a comma with other than three digits after it
    r"|(\d{4}|\.\d{3}|^0),\d+$",  # 1234,567 or 1.234,567 or 0,125
    re.MULTILINE,
)
_SHOWS_THOUSANDS_POINTS = re.compile(r"\.(?<=\d\.)\d{3}\.\d{3}$", re.MULTILINE)  # 1.234.567
_SHOWS_DECIMAL_POINT = re.compile(r",\d{3}[.,]\d")  # 1,234.5 or 1,234,567


def plain_numbers(text: pd.Series) -> pd.Series:
    """Read numbers that have no decimal comma. Each distinct cell is read once, which is quick if there are few."""
    codes, distinct = pd.factorize(text)
    values = pd.to_numeric(distinct.str.strip(), errors="coerce").to_numpy(dtype=float)
    return pd.Series(values[codes], index=text.index)


def numbers(text: pd.Series, decimal: str | None, delimiter: str) -> pd.Series:
    """Read numbers with either decimal mark, and perhaps a mark between thousands."""
    whole_column = "\n".join(text)
    if decimal is None:
        decimal = _decimal_mark(text, whole_column, delimiter)

    if decimal == "," or re.search("[,' ’]", whole_column):
        thousands = "." if decimal == "," else ","
        between_thousands = rf"(?<=\d)[' ’](?=\d{{3}})|(?<=\d)[{thousands}](?=\d{{3}}(?!\d))"
        text = text.str.replace(between_thousands, "", regex=True).str.replace(decimal, ".")

    values = pd.to_numeric(text, errors="coerce").astype(float)
    return values.where(values.abs() < 1e19)


def _decimal_mark(text: pd.Series, whole_column: str, delimiter: str) -> str:
    """The mark that some number shows to be the decimal one, or else the only mark, unless that is ambiguous."""
    has_comma = "," in whole_column  # asked first, since it is far quicker than the search
    if has_comma and _SHOWS_DECIMAL_COMMA.search(whole_column):
        return ","
    if _SHOWS_THOUSANDS_POINTS.search(whole_column):
        return ","
    if _SHOWS_DECIMAL_POINT.search(whole_column):
        return "."

    mark = "," if has_comma else "."
    usual_mark = "," if delimiter == ";" else "."
    if mark != usual_mark and mark in whole_column:
        _refuse_if_thousands(text, mark)
    return mark


def _refuse_if_thousands(text: pd.Series, mark: str) -> None:
    """A column such as 980, 1,250, 1,730 can be read in two ways."""
    has_mark = text.str.contains(mark, regex=False)
    fits_thousands = text.str.fullmatch(rf"(\d{{1,3}}|[1-9]\d{{0,2}}[{mark}]\d{{3}}|\D*)").all()

    if fits_thousands and (mark == "," or not has_mark.all()):
        raise ValueError(
            f"line {has_mark.idxmax()}: the {mark!r} in {text[has_mark].iloc[0]!r} could mark decimals or thousands. "
            "Pass decimal=',' or decimal='.'"
        )
