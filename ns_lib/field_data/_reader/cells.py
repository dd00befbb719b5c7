"""From a file or a DataFrame to grids of text. Whatever the source, `_grid` gives its cells the same cleaning."""

import gzip
import io
import re
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from datetime import timedelta
from itertools import islice, zip_longest
from typing import NamedTuple
from xml.parsers import expat

import charset_normalizer
import openpyxl
import pandas as pd

from .delimited import cut, find_delimiter
from .limits import LIMITS, limit
from .options import Options
from .plausible import NOT_VEHICLES

WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]  # with many zero bytes
FRAME_HEADER = -1  # the line of a DataFrame's column names, since its rows count from 0
SHEET_COLUMNS = 256  # those further right are not read

_INVISIBLE = re.compile("[\xad\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufeff]")
_WIDE_OR_SPACE = re.compile("[\uff01-\uff5e\xa0\u2000-\u200a\u202f\u3000]")  # East Asian forms of ASCII, and odd spaces


class Grid(NamedTuple):
    """The rows that are not empty, indexed by line number. A text file also has its delimiter and its lines."""

    cells: pd.DataFrame
    delimiter: str = ""
    lines: Sequence[str] = ()


def file_grids(data: bytes, options: Options) -> dict[str, Grid]:
    """Return a grid for each sheet of a workbook, by name, or one grid named '' for any other file."""
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(data)
    limit(len(data), "bytes")
    if data.startswith(b"PK\x03\x04"):  # an xlsx workbook is a zip archive
        return _workbook(data)

    text = _plain(_decode(data, options.encoding)).rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line} has a zero byte, as no text has. Save it as CSV or xlsx, or pass a DataFrame")

    if re.match(r"\s*<[?!a-zA-Z]", text):
        return {"": _grid(_sumo_xml(text))}

    limit(text.count("\n"), "rows")
    lines = text.split("\n")
    delimiter = options.delimiter or find_delimiter(lines, options.chosen_names)
    return {"": _grid(cut(lines, delimiter), delimiter, lines)}


def frame_grid(frame: pd.DataFrame) -> Grid:
    """Write a DataFrame as text. An index counts as data if it has a name or holds times, unless it is a column too."""
    if any(frame.index.names) or frame.index.dtype.kind in "Mm":
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, drop=set(names) <= set(frame.columns), allow_duplicates=True)

    missing = "NA" if frame.shape[1] == 1 else ""  # or else a lone missing time would pass for an empty row
    columns = {}
    for position, (name, values) in enumerate(frame.items()):
        text = values.map(_cell_text) if values.dtype.kind in "mO" else values.convert_dtypes().astype(str)
        cells = text.astype(object).where(values.notna(), missing)
        columns[position] = [name if isinstance(name, str) else "", *cells.tolist()]

    return _grid(pd.DataFrame(columns, index=range(FRAME_HEADER, len(frame)), dtype=object))


def _grid(cells: pd.DataFrame, delimiter: str = "", lines: Sequence[str] = ()) -> Grid:
    """Clean each cell, and leave out the empty rows, and the empty columns at the right."""
    for position in cells:
        column = cells[position].tolist()
        plain = column if "".join(column).isascii() else map(_plain, column)
        cells[position] = pd.Series(list(map(str.strip, plain)), index=cells.index, dtype=object)

    filled = cells.to_numpy() != ""
    filled_columns_from_here_on = filled.any(axis=0)[::-1].cumsum()[::-1]
    return Grid(cells.loc[filled.any(axis=1), filled_columns_from_here_on > 0], delimiter, lines)


def _plain(text: str) -> str:
    """The text with one form for each space, accent and digit, and without invisible characters."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return _WIDE_OR_SPACE.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)


def _cell_text(value: object) -> str:
    """A duration is written with its unit, which then overrules that of its column."""
    if isinstance(value, timedelta):
        return f"{value / timedelta(seconds=1)} s"
    return "" if value is None else str(value)


def _gunzip(data: bytes) -> bytes:
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(LIMITS["bytes"] + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"the gzip archive is damaged ({error}). Copy or pack it again") from None


def _decode(data: bytes, encoding: str | None) -> str:
    if encoding:
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError) as error:
            raise ValueError(f"it cannot be read as {encoding} ({error}). Name its encoding with encoding=") from None

    # Left to itself, the library takes a short table for Chinese, or rejects it for not looking like prose.
    candidates = WIDE_ENCODINGS if 5 * data.count(0) > len(data) else ["utf_8", "cp1252"]
    matches = charset_normalizer.from_bytes(data, cp_isolation=candidates, threshold=10)
    if not matches:
        raise ValueError("it is not text in a usual encoding. Save it as CSV, or pass encoding=")
    return str(max(matches, key=lambda match: match.encoding == "utf_8"))


def _workbook(data: bytes) -> dict[str, Grid]:
    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        sheets = _sheets(data) if size <= LIMITS["bytes as an unpacked workbook"] else {}
    except Exception as error:  # a damaged workbook raises whatever its zip, XML or cell parser raises
        cause = error.__cause__ or error  # openpyxl wraps the error with which defusedxml refuses entities
        raise ValueError(f"it cannot be read as an xlsx workbook ({cause}). Save it as CSV") from None

    limit(size, "bytes as an unpacked workbook")
    limit(sum(len(rows) * max(map(len, rows), default=0) for rows in sheets.values()), "cells")
    return {name: _grid(_sheet_cells(rows)) for name, rows in sheets.items()}


def _sheet_cells(rows: list[tuple[object, ...]]) -> pd.DataFrame:
    columns = {i: list(map(_cell_text, column)) for i, column in enumerate(zip_longest(*rows))}
    return pd.DataFrame(columns, index=range(1, len(rows) + 1), dtype=object)


def _sheets(data: bytes) -> dict[str, list[tuple[object, ...]]]:
    sheets = {}
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions that openpyxl lacks
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # the size that a file states may be wrong
            rows = islice(sheet.values, LIMITS["rows"])  # more than any sheet can have
            sheets[sheet.title] = [row[:SHEET_COLUMNS] for row in rows]
    return sheets


def _sumo_xml(text: str) -> pd.DataFrame:
    """The events of an instantInductionLoop, as a table with a header. Their lines count the events."""
    rows = [["id", "time", "state", "vehID", "speed"]]

    def read_element(tag: str, attributes: dict[str, str]) -> None:
        if tag == "interval":
            raise ValueError(NOT_VEHICLES)
        if tag == "instantOut":
            rows.append([attributes.get(name, "") for name in rows[0]])

    if "<!DOCTYPE" in text:
        raise ValueError("it has a DOCTYPE, which SUMO never writes and which can declare unsafe entities. Remove it")
    parser = expat.ParserCreate()
    parser.StartElementHandler = read_element
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise ValueError(f"the XML is broken or cut short ({error}). Let SUMO finish, or mend that line") from None

    if len(rows) == 1:
        raise ValueError("the XML has no <instantOut>. Give the output of a SUMO instantInductionLoop")
    return pd.DataFrame(rows, dtype=object)
