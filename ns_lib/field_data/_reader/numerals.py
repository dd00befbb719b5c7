"""Read a column of text as numbers. What cannot be read is NaN."""

import re

import pandas as pd


def plain_numbers(text: pd.Series) -> pd.Series:
    """Read numbers that have no decimal comma. Each distinct cell is read once, which is quick if there are few."""
    codes, distinct = pd.factorize(text)
    values = pd.to_numeric(distinct, errors="coerce").to_numpy(dtype=float)
    return pd.Series(values[codes], index=text.index)


def numbers(text: pd.Series, decimal: str | None, delimiter: str) -> pd.Series:
    """Read numbers with the decimal mark that fits more of them. Refuse a column that fits both, as 1,250 does."""
    whole_column = "\n".join(text.tolist())
    marks = [mark for mark in ".," if mark in whole_column]
    if decimal is None and len(marks) == 1 and _is_decimal(marks[0], whole_column, delimiter):
        decimal = marks[0]
    if decimal is not None or not marks:
        return _read(text, decimal or ".", whole_column)

    point, comma = _read(text, ".", whole_column), _read(text, ",", whole_column)
    is_unclear = (point - comma).abs() > 0
    if point.count() == comma.count() and is_unclear.any():
        line = is_unclear.idxmax()
        raise ValueError(f"line {line}: {text[line]!r} could show decimals or thousands. Pass decimal=',' or '.'")
    return max(point, comma, key=pd.Series.count)


def _is_decimal(mark: str, whole_column: str, delimiter: str) -> bool:
    """Whether the only mark in a column is the decimal one, by the digits after it or by the custom of such files."""
    if re.search(r"[.,](\d\d?|\d{4,})$", whole_column, re.MULTILINE):
        return True
    if re.search(r"[.,]\d{3}[.,]", whole_column):
        return False
    all_have_it = not re.search(r"^\d+$", whole_column, re.MULTILINE)
    return all_have_it if delimiter == ";" or (delimiter, mark) == ("\t", ".") else mark == "."


def _read(text: pd.Series, decimal: str, whole_column: str) -> pd.Series:
    thousands = "' ’" + ("." if decimal == "," else ",")
    if any(mark in whole_column for mark in thousands):
        is_grouped = text.str.fullmatch(rf"-?[1-9]\d{{0,2}}([{thousands}]\d{{3}})+([{decimal}]\d*)?")
        ungrouped = text[is_grouped].str.replace(f"[{thousands}]", "", regex=True)
        text = text.mask(is_grouped, ungrouped)
    if decimal == ",":
        text = text.mask(text.str.contains(".", regex=False), "") if "." in whole_column else text
        text = text.str.replace(",", ".")

    values = pd.to_numeric(text, errors="coerce").astype(float)
    return values.where(values.abs() < 1e19)
