"""From the bytes of a detector file to grids of text cells, indexed by line number."""

import csv
import gzip
import io
import re
import unicodedata
import warnings
import zipfile
import zlib
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

import openpyxl
import pandas as pd

MAX_BYTES = 200_000_000
MAX_WORKBOOK_BYTES = 50_000_000  # unpacked; a cell of a workbook is far slower to read than one of a CSV
MAX_ROWS = 3_000_000
MAX_CELLS = 50_000_000
HEAD = 200  # the rows that decide the delimiter and the header

# The spaces within a date and time do not separate columns.
ONE_STAMP = (
    r"(?i)(?:[a-z]{3,9}\.?,? )?"
    r"(?:\d+[-./年] ?\w+[-./月] ?\d+[.日]?"
    r"|\d+[a-z]{0,2}\.? [a-z]+\.?,? \d+|[a-z]+\.? \w+,? \d{4}|\d{4} \d\d \d\d|\d{8})?"
    r",? *T?\d\d?[:.]\d\d[\d:.,]* *(?:[ap]\.?m\.?)? *(?:Z|UTC|GMT)?(?:[+-]\d\d?:?\d\d)?"
)
# Nor does the space in '8:30 PM' or 'time (s)'.
NO_SEPARATOR = r"(?i)(:\d\d(?:[.,]\d+)?) (?=(?:[ap]\.?m\.?|UTC|GMT|[+-]\d\d:\d\d)(?!\S))|([a-z]) (?=[(\[])"
NOT_VEHICLES = (
    "it holds counts for each interval, not vehicles, and headways cannot be recovered from counts. "
    "Export a row for each vehicle (in SUMO, use an instantInductionLoop)"
)


class Grid(NamedTuple):
    """The rows of a file that are not empty, with what is known of how they were written."""

    cells: pd.DataFrame
    delimiter: str = ""
    guessed_encoding: bool = False
    text: str = ""  # kept if spaces separate the columns, as their positions then matter


def read_grids(path: Path, encoding: str | None) -> dict[str, Grid]:
    """A grid for each sheet, by name. The content tells the format, whatever the file is called."""
    _limit(path.stat().st_size, MAX_BYTES, "bytes")
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"the gzip archive is damaged ({error}). Copy or pack it again") from None
    _limit(len(data), MAX_BYTES, "bytes")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data)
    text, guessed = _decode(data, encoding)
    if re.match(r"\s*<[?!a-zA-Z]", text):
        return {"": Grid(_sumo(text))}
    cells, delimiter = _delimited(text)
    return {"": Grid(cells, delimiter, guessed, text if delimiter == " " else "")}


def _limit(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ValueError(f"it has more than {limit:,} {what}, which is the limit. Save it as CSV, in smaller parts")


def _decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    marked = [name for name in ("utf-8", "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
              if data.startswith("\ufeff".encode(name))]  # fmt: skip
    if marked:
        encoding = marked[0]
    elif encoding is None:
        even, odd = data[:1000:2].count(0), data[1:1000:2].count(0)
        if declared := re.match(rb"""\s*<\?xml[^>]{0,80}encoding=["']([\w-]+)""", data):
            encoding = declared[1].decode()
        elif max(even, odd) > len(data[:1000]) / 4:
            encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text, guessed = data.decode(encoding or "utf-8"), False
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise ValueError(f"it cannot be read as {encoding} ({error}). Name its encoding with encoding=") from None
        text, guessed = data.decode("utf-8", "backslashreplace"), True
        valid = data.decode("utf-8", "ignore")
        if len(valid.encode()) - len(valid) <= len(data) - len(valid.encode()):  # not just UTF-8 with a stray byte
            text = data.decode("cp1252", "backslashreplace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line} has a zero byte, as no text has. Save it as CSV or xlsx, or pass a DataFrame")
    for old, new in ("\ufeff", ""), ("\u200b", ""), ("\xa0", " "), ("\u202f", " "), ("\r\n", "\n"), ("\r", "\n"):
        text = text.replace(old, new)
    text = unicodedata.normalize("NFC", text)
    return re.sub("[０-９．：（）［］]", lambda wide: chr(ord(wide[0]) - 0xFEE0), text), guessed


def _delimited(text: str) -> tuple[pd.DataFrame, str]:
    rows = text.count("\n")
    _limit(rows, MAX_ROWS, "rows")
    head = [line for line in text[:1_000_000].split("\n") if line.strip()][:HEAD]
    if not head:
        raise ValueError("it is empty. Export a row for each vehicle")
    delimiter = _delimiter(head[len(head) // 2 :])
    if delimiter == " ":
        text = re.sub(NO_SEPARATOR, r"\1\2", text)
    try:
        width = 1 + max(len(next(csv.reader([line], delimiter=delimiter))) for line in head)
        _limit(width, 1000, "columns")
        _limit(rows * width, MAX_CELLS, "cells")
        # A first line of full width stops pandas from judging the width by a title.
        source = io.BytesIO((delimiter.join("x" * width) + "\n" + text).encode())
        cells = pd.read_csv(
            source, sep=delimiter, header=None, dtype=object, na_filter=False, skip_blank_lines=False,
            skipinitialspace=True,
        ).iloc[1:]  # fmt: skip
    except (csv.Error, pd.errors.ParserError) as error:
        cause = re.sub(r"(?<=line )\d+", lambda line: str(int(line[0]) - 1), str(error).split("C error: ")[-1].strip())
        raise ValueError(f"it is not a regular table ({cause}). Mend the quotes or delimiters there") from None
    return _trimmed(cells), delimiter


def _delimiter(body: list[str]) -> str:
    """The first mark that at least half of the lines have, outside quotes."""
    lines = pd.Series(body).str.replace(r'"[^"]*"', "x", regex=True).str.strip()
    for mark in ";\t|,":
        if lines.str.contains(mark, regex=False).mean() >= 0.5:
            return mark
    spaced = lines.str.contains(" ") & lines.str.contains(r"\d") & ~lines.str.fullmatch(ONE_STAMP)
    return " " if spaced.mean() >= 0.5 else ","


def _trimmed(cells: pd.DataFrame) -> pd.DataFrame:
    filled = cells.to_numpy() != ""
    return cells.loc[filled.any(axis=1), filled.any(axis=0)[::-1].cumsum()[::-1] > 0]


def _workbook(data: bytes) -> dict[str, Grid]:
    """openpyxl parses through defusedxml, which refuses entities."""
    grids, size = {}, 0
    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if size <= MAX_WORKBOOK_BYTES:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions that openpyxl lacks
                for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                    grids[sheet.title] = Grid(_sheet_cells(sheet))
    except Exception as error:  # a damaged workbook raises whatever its zip, XML or cell parser raises
        raise ValueError(f"it cannot be read as an xlsx workbook ({error}). Save it as CSV") from None
    _limit(size, MAX_WORKBOOK_BYTES, "bytes as an unpacked workbook")
    return grids


def _sheet_cells(sheet: Any) -> pd.DataFrame:
    sheet.reset_dimensions()
    rows: dict[int, list[str]] = {}
    width = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        width = max(width, len(row))
        _limit(line, MAX_ROWS, "rows")
        _limit(len(rows) * width, MAX_CELLS, "cells")
        if row:
            rows[line] = [_cell_text(value) for value in row]
    cells = pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)
    return _trimmed(cells.where(cells.notna(), ""))


def _cell_text(value: object) -> str:
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    return "" if value is None else str(value).replace("\xa0", " ").strip()


def _sumo(text: str) -> pd.DataFrame:
    """The `enter` events of an instantInductionLoop, as a table with a header."""
    lines = [0]
    rows = [("id", "time", "state", "vehID", "speed")]
    parser = expat.ParserCreate()

    def element(tag: str, attributes: dict[str, str]) -> None:
        if tag == "interval":
            raise ValueError(NOT_VEHICLES)
        if tag == "instantOut" and attributes.get("state", "").strip().lower() == "enter":
            lines.append(parser.CurrentLineNumber)
            value = attributes.get
            rows.append((value("id", ""), value("time", ""), "enter", value("vehID", ""), value("speed", "")))

    def doctype(*_: object) -> None:
        raise ValueError("it has a DOCTYPE, which SUMO never writes and which can declare unsafe entities. Remove it")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = element, doctype
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise ValueError(f"the XML is broken or cut short ({error}). Let SUMO finish, or mend that line") from None
    if len(rows) == 1:
        raise ValueError('the XML has no <instantOut state="enter">. Give the output of a SUMO instantInductionLoop')
    index = lines if len(set(lines)) == len(lines) else None  # several events may share a line
    return pd.DataFrame(rows, index=index, dtype=object)
