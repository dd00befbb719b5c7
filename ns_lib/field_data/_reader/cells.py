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
from typing import TYPE_CHECKING, NamedTuple
from xml.parsers import expat

import openpyxl
import pandas as pd

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

MAX_BYTES = 200_000_000
MAX_WORKBOOK_BYTES = 50_000_000  # unpacked; a cell of a workbook is far slower to read than one of a CSV
MAX_ROWS = 3_000_000
MAX_CELLS = 50_000_000
HEAD = 200  # the rows that decide the delimiter and the header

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
# Other spaces that do not separate columns
NO_SEPARATOR = (
    r"(?i)(:\d\d(?:[.,]\d+)?) (?=(?:[ap]\.?m\.?|UTC|GMT|[+-]\d\d:\d\d)(?!\S))"  # in '8:30 PM'
    r"|([a-z]) (?=[(\[])"  # in 'time (s)'
)
NOT_VEHICLES = (
    "it holds counts for each interval, not vehicles, and headways cannot be recovered from counts. "
    "Export a row for each vehicle (in SUMO, use an instantInductionLoop)"
)

_GZIP_START = b"\x1f\x8b"
_ZIP_START = b"PK\x03\x04"  # an xlsx workbook is a zip archive
_BYTE_ORDER_MARK = "\ufeff"
_PLAIN_FORMS = {
    _BYTE_ORDER_MARK: "",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\r\n": "\n",
    "\r": "\n",
}
_FULL_WIDTH = "[０-９．：（）［］]"  # the wide digits and marks of East Asian text


class Grid(NamedTuple):
    """The rows of a file that are not empty, with what is known of how they were written."""

    cells: pd.DataFrame
    delimiter: str = ""
    guessed_encoding: bool = False
    text: str = ""  # kept if spaces separate the columns, as their positions then matter


def read_grids(path: Path, encoding: str | None) -> dict[str, Grid]:
    """Return a grid for each sheet of a workbook, by name, or one grid named '' for any other file.

    The content tells the format, whatever the file is called.
    """
    data = _unpacked_bytes(path)
    if data.startswith(_ZIP_START):
        return _workbook(data)

    text, guessed_encoding = _decode(data, encoding)
    text = _plain_text(text)

    is_xml = re.match(r"\s*<[?!a-zA-Z]", text)
    if is_xml:
        return {"": Grid(_sumo_xml(text))}

    cells, delimiter = _delimited(text)
    return {"": Grid(cells, delimiter, guessed_encoding, text if delimiter == " " else "")}


def _limit(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ValueError(f"it has more than {limit:,} {what}, which is the limit. Save it as CSV, in smaller parts")


def _unpacked_bytes(path: Path) -> bytes:
    _limit(path.stat().st_size, MAX_BYTES, "bytes")
    data = path.read_bytes()

    if data.startswith(_GZIP_START):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"the gzip archive is damaged ({error}). Copy or pack it again") from None

    _limit(len(data), MAX_BYTES, "bytes")
    return data


def _trimmed(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells without empty rows, and without the empty columns at the right."""
    filled = cells.to_numpy() != ""
    filled_columns_from_here_on = filled.any(axis=0)[::-1].cumsum()[::-1]
    return cells.loc[filled.any(axis=1), filled_columns_from_here_on > 0]


# From bytes to text


def _decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    encoding = _marked_encoding(data) or encoding or _evident_encoding(data)
    try:
        return data.decode(encoding or "utf-8"), False
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise ValueError(f"it cannot be read as {encoding} ({error}). Name its encoding with encoding=") from None

    return data.decode(_likelier_encoding(data), "backslashreplace"), True


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte order mark shows. UTF-32 comes first, since its mark begins with that of UTF-16."""
    for name in ("utf-8", "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if data.startswith(_BYTE_ORDER_MARK.encode(name)):
            return name
    return None


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that an XML file declares, or UTF-16 if every other byte tends to be zero."""
    declared = re.match(rb"""\s*<\?xml[^>]{0,80}encoding=["']([\w-]+)""", data)
    if declared:
        return declared[1].decode()

    start = data[:1000]
    even_zeros, odd_zeros = start[::2].count(0), start[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(start) / 4:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def _likelier_encoding(data: bytes) -> str:
    """Bytes that are not valid UTF-8 are either UTF-8 with a few damaged bytes, or Windows' Western encoding."""
    valid_text = data.decode("utf-8", "ignore")
    valid_bytes = len(valid_text.encode())

    continuation_bytes = valid_bytes - len(valid_text)  # these are the sign of true UTF-8
    invalid_bytes = len(data) - valid_bytes
    return "utf-8" if continuation_bytes > invalid_bytes else "cp1252"


def _plain_text(text: str) -> str:
    """The text with one form for each line end, space, accent and digit."""
    text = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line} has a zero byte, as no text has. Save it as CSV or xlsx, or pass a DataFrame")

    for unusual, plain in _PLAIN_FORMS.items():
        text = text.replace(unusual, plain)

    text = unicodedata.normalize("NFC", text)
    return re.sub(_FULL_WIDTH, lambda wide: unicodedata.normalize("NFKC", wide[0]), text)


# Text with a delimiter between its columns


def _delimited(text: str) -> tuple[pd.DataFrame, str]:
    """The cells, and the delimiter."""
    rows = text.count("\n")
    _limit(rows, MAX_ROWS, "rows")

    head = [line for line in text[:1_000_000].split("\n") if line.strip()][:HEAD]
    if not head:
        raise ValueError("it is empty. Export a row for each vehicle")

    below_any_title = head[len(head) // 2 :]
    delimiter = _delimiter(below_any_title)
    if delimiter == " ":
        text = re.sub(NO_SEPARATOR, r"\1\2", text)

    try:
        width = 1 + max(_number_of_cells(line, delimiter) for line in head)
        _limit(width, 1000, "columns")
        _limit(rows * width, MAX_CELLS, "cells")
        cells = _read_csv(text, delimiter, width)
    except (csv.Error, pd.errors.ParserError) as error:
        raise ValueError(f"it is not a regular table ({_cause(error)}). Mend the quotes or delimiters there") from None

    return _trimmed(cells), delimiter


def _delimiter(body: list[str]) -> str:
    """The first mark that at least half of the lines have, outside quotes."""
    lines = pd.Series(body).str.replace(r'"[^"]*"', "x", regex=True).str.strip()
    for mark in ";\t|,":
        if lines.str.contains(mark, regex=False).mean() >= 0.5:
            return mark

    has_spaced_values = lines.str.contains(" ") & lines.str.contains(r"\d") & ~lines.str.fullmatch(ONE_STAMP)
    return " " if has_spaced_values.mean() >= 0.5 else ","


def _number_of_cells(line: str, delimiter: str) -> int:
    return len(next(csv.reader([line], delimiter=delimiter)))


def _read_csv(text: str, delimiter: str, width: int) -> pd.DataFrame:
    """An extra first line of full width stops pandas from judging the width by a title, and numbers lines from 1."""
    extra_line = delimiter.join("x" * width)
    cells = pd.read_csv(
        io.BytesIO(f"{extra_line}\n{text}".encode()),
        sep=delimiter,
        header=None,
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
    )
    return cells.iloc[1:]


def _cause(error: Exception) -> str:
    """The parser's message, with its line numbers corrected for the extra line."""
    message = str(error).split("C error: ")[-1].strip()
    return re.sub(r"(?<=line )\d+", lambda number: str(int(number[0]) - 1), message)


# Workbooks


def _workbook(data: bytes) -> dict[str, Grid]:
    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        grids = _sheets(data) if size <= MAX_WORKBOOK_BYTES else {}
    except Exception as error:  # a damaged workbook raises whatever its zip, XML or cell parser raises
        raise ValueError(f"it cannot be read as an xlsx workbook ({error}). Save it as CSV") from None

    _limit(size, MAX_WORKBOOK_BYTES, "bytes as an unpacked workbook")
    return grids


def _sheets(data: bytes) -> dict[str, Grid]:
    """openpyxl parses through defusedxml, which refuses entities."""
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions that openpyxl lacks
        workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        return {sheet.title: Grid(_sheet_cells(sheet)) for sheet in workbook.worksheets}


def _sheet_cells(sheet: "ReadOnlyWorksheet") -> pd.DataFrame:
    sheet.reset_dimensions()  # the size that a file states may be wrong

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
    if value is None:
        return ""
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    return str(value).replace("\N{NO-BREAK SPACE}", " ").strip()


# SUMO's XML


def _sumo_xml(text: str) -> pd.DataFrame:
    """The `enter` events of an instantInductionLoop, as a table with a header."""
    header = ["id", "time", "state", "vehID", "speed"]
    rows = [header]
    lines = [0]
    parser = expat.ParserCreate()

    def read_element(tag: str, attributes: dict[str, str]) -> None:
        if tag == "interval":
            raise ValueError(NOT_VEHICLES)

        if tag == "instantOut" and attributes.get("state", "").strip().lower() == "enter":
            attributes["state"] = "enter"
            rows.append([attributes.get(name, "") for name in header])
            lines.append(parser.CurrentLineNumber)

    def refuse_doctype(*_: object) -> None:
        raise ValueError("it has a DOCTYPE, which SUMO never writes and which can declare unsafe entities. Remove it")

    parser.StartElementHandler = read_element
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise ValueError(f"the XML is broken or cut short ({error}). Let SUMO finish, or mend that line") from None

    if len(rows) == 1:
        raise ValueError('the XML has no <instantOut state="enter">. Give the output of a SUMO instantInductionLoop')

    each_has_own_line = len(set(lines)) == len(lines)
    return pd.DataFrame(rows, index=lines if each_has_own_line else None, dtype=object)
