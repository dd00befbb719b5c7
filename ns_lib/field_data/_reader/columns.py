"""From a grid of cells to a table: where the header is, and what each column holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from .aligned import by_position
from .cells import HEAD, Grid

Columns = str | int | Sequence[str | int] | None  # one column or several, by name or by position from 0

# The names of the units of time, by their length in seconds
UNIT_NAMES = {
    1e-9: "ns",
    1e-6: "us microsecond microseconds",
    1e-3: "ms msec millis millisec millisecond milliseconds",
    1e-2: "cs hundredth hundredths centisecond centiseconds",
    1e-1: "tenth tenths",
    1.0: "s sec seconds",
    60.0: "min minutes",
    3600.0: "h hours",
    86400.0: "d days",
}
UNITS = {name: seconds for seconds, names in UNIT_NAMES.items() for name in names.split()}

# The usual names of columns, by their role: what they hold. The names are in lower case, without punctuation.
NAMES = {
    "time": "time t timestamp datetime dateandtime timeofday passagetime passingtime passage arrivaltime arrival "
    "detectiontime crossingtime eventtime entrytime elapsedtime timeofpassing timeofpassage timeofarrival "
    "hhmmss zeit uhrzeit zeitstempel heure hora tijd aika",
    "date": "date day dayofyear dayofmonth doy yyyymmdd ddmmyyyy mmddyyyy yymmdd ddmmyy mmddyy datum fecha päivä pvm",
    "year": "year yr",
    "month": "month",
    "hour": "hour hours hr hh",
    "minute": "min minute minutes",
    "second": "second seconds sec secs ss",
    "fraction": " ".join(names for seconds, names in UNIT_NAMES.items() if 1e-6 <= seconds < 1),
    "headway": "headway headways timeheadway hdwy",
    "lane": "lane spur fahrspur fahrstreifen voie carril rijstrook kaista",
    "detector": "detector det loop sensor channel",
    "direction": "direction dir dr heading carriageway richtung sens sentido richting suunta",
    "station": "station site location",
    "count": "count counts volume flow vehicles vehiclecount total nvehcontrib intensity anzahl",
    "speed": "speed velocity v vehiclespeed spotspeed speedkmh speedkph speedmph geschwindigkeit vitesse velocidad "
    "snelheid nopeus",
    "identity": "vehicleid vehid vehicleno vehno vehiclenumber carid trackid trackerid objectid plate",
    "vehicle": "length class type category axles weight gap occupancy vehicle veh vehicleclass vehicletype "
    "vehiclelength lengthm note notes comment",
    "state": "state",
    "event": "event eventcode eventtype",
}
ROLES = {name: role for role, names in NAMES.items() for name in names.split()}

MOST_LANES = 32

HUNDREDTHS = r"(1/100|0[.,]01) ?s(ec)?\b|1/100\b|hund(redths?)?[ _.]*(of (a )?)?sec\w*"  # in a column's name
DATE = r"\s*(\d{4}([-./]\d\d?){2}|(\d\d?[-./]){2}\d\d(\d\d)?)( 00:00:00)?\s*"  # a cell with a date alone
VALUE = re.compile(r"[-+]?[.,]?\d[\d.,' /eE+-]*|.{0,30}\d:\d\d.{0,20}")  # a cell with a number, a date or a time

_NOT_PART_OF_A_NAME = (
    r"[(\[][^(\[]*[)\]]"  # anything in brackets
    r"|^instantout_|^interval_"  # the prefixes of SUMO's converter to CSV
    r"|(?<=.)[ _](km[/_]?h|kph|mph|m[/_]s|mps)$"  # a unit of speed
)
_LAST_WORDS_TO_IGNORE = {*UNITS, "utc", "local"}


# What a name says


def role(name: str) -> str | None:
    """What a column of this name holds, whatever its case, punctuation and unit: a key of `NAMES`, or None."""
    name = re.sub(HUNDREDTHS, "cs", name[:100].casefold())
    words = words_of(re.sub(_NOT_PART_OF_A_NAME, "", name))
    if len(words) > 1 and words[-1] in _LAST_WORDS_TO_IGNORE:
        words.pop()

    key = "".join(words)
    without_ending = re.sub(r"(id|no|nr|number|name|index)$", "", key)
    return ROLES.get(key) or ROLES.get(without_ending)


def unit_of(name: str) -> str | None:
    """The unit that ends a name such as `time (ms)` or `headway_s`."""
    if ":" in name or name in ("s", "h", "d"):  # as in h:m:s, or a letter that may stand for anything
        return None

    words = words_of(re.sub(HUNDREDTHS, "cs", name.casefold()))
    if words and words[-1] in UNITS:
        return words[-1]
    return None


def words_of(name: str) -> list[str]:
    """The runs of letters and digits in a name."""
    return re.findall(r"[^\W_]+", name)


def named(choice: str | int, names: Sequence[str]) -> list[int]:
    """The positions that a caller's choice can mean. Text is first a name, and a number is first a position."""
    key = str(choice).strip()
    as_name = [i for i, name in enumerate(names) if name.strip().casefold() == key.casefold()]
    as_position = [int(key)] if key.isdecimal() and int(key) < len(names) else []

    if isinstance(choice, str):
        return as_name or as_position
    return as_position or as_name


def listed(columns: Columns) -> list[str | int]:
    """An option's columns as a list. Several may come as one string, 'date,time', since a command line has no lists."""
    if columns is None:
        return []
    if isinstance(columns, str):
        return [name for name in columns.split(",") if name]
    if isinstance(columns, Sequence):
        return list(columns)
    return [columns]


@dataclass(frozen=True)
class Table:
    """The rows under the header, as text. Columns are known by their position, and rows by their line number."""

    names: list[str]  # '' for a column with no name
    rows: pd.DataFrame
    delimiter: str = ""
    meanings: dict[int, str] = field(default_factory=dict)  # where the format says more than a column's name does
    lined_up: bool = False  # whether the cells were cut by their position in the line

    def __getitem__(self, position: int) -> pd.Series:
        """A column's cells, without spaces around them."""
        return self.rows[position].map(str.strip).astype(object)

    def only(self, lines: pd.Index) -> "Table":
        """The table with just these of its lines."""
        if len(lines) == len(self.rows):
            return self
        return replace(self, rows=self.rows.loc[lines])

    def meaning(self, position: int) -> str:
        """The name from which a column's role and unit are taken."""
        return self.meanings.get(position, self.names[position])

    def having(self, *roles: str | None) -> list[int]:
        """The columns with these roles, in the order of the roles. None stands for a column of unknown meaning."""
        role_of = [role(self.meaning(i)) for i in range(len(self.names))]
        return [i for wanted in roles for i, found in enumerate(role_of) if found == wanted]

    def identities(self) -> list[int]:
        """The columns that name vehicles. A bare `id` does if it has too many values to name lanes or classes."""
        found = self.having("identity")
        for i, name in enumerate(self.names):
            is_vague = name.casefold() in ("id", "vehicle", "veh", "track") and i not in self.meanings
            if is_vague and self.rows[i].nunique() > MOST_LANES:
                found.append(i)
        return found

    def describe(self, positions: Sequence[int] | None = None) -> str:
        """Some columns, or else the first thirty, for a message. One with no name is shown by its first cell."""
        parts = []
        for i in positions or range(min(len(self.names), 30)):
            label = self.names[i] or self.rows.iat[0, i]
            parts.append(f"{i}: {label[:40]!r}")
        return ", ".join(parts)

    def find(self, option: str, columns: Columns) -> list[int]:
        """The positions of the `columns` that the caller gave for an `option`."""
        names = [name.casefold() for name in self.names]
        if isinstance(columns, str) and columns.strip().casefold() in names:
            columns = [columns]  # one name, even if it has a comma

        found = []
        for column in listed(columns):
            matches = named(column, self.names)
            if len(matches) != 1:
                raise ValueError(
                    f"{option}={column!r} fits {len(matches)} columns. Give a name or a position from {self.describe()}"
                )
            found += matches
        return found


# From a grid to a table


def to_table(grid: Grid, timing: Columns, lane: Columns) -> Table:
    """Leave out the title, and tell the header, if there is one, from the data. The caller's columns help with that."""
    cells = grid.cells
    header = header_row(cells, listed(timing) + listed(lane))
    if header is None:
        header, start = _header_by_shape(cells, timing)
    else:
        start = header + 1

    rows = cells.iloc[start:]
    if rows.empty:
        raise ValueError("it has no rows with a time or a headway. Export a row for each vehicle")

    if header is None:
        return Table([""] * cells.shape[1], rows, grid.delimiter)
    return _fitted_to_header(grid, header, rows)


def _fitted_to_header(grid: Grid, header: int, rows: pd.DataFrame) -> Table:
    """Rows with more or fewer cells than the header were cut in the wrong places, and may have to be cut again."""
    names = [cell.strip() for cell in grid.cells.iloc[header]]
    width = max(i for i, name in enumerate(names, 1) if name)
    is_too_long = (rows.iloc[:, width:] != "").any(axis=1)

    if grid.delimiter == " " and (is_too_long.any() or (rows[width - 1] == "").any()):
        lines = pd.Series(["", *grid.text.split("\n")], dtype=object)  # indexed by line number
        aligned = by_position(lines[grid.cells.index[header]], lines[rows.index])
        if aligned:
            return _with_whole_names(*aligned)

    if grid.delimiter not in (",", " ") or not is_too_long.any():
        return Table(names, rows, grid.delimiter)

    one_column_was_cut_in_two = grid.delimiter == "," and width == 1 and len(names) == 2
    if one_column_was_cut_in_two and rows[1].str.fullmatch(r"\d*\s*").all():
        with_decimal_commas = (rows[0] + "," + rows[1]).str.rstrip(", ")
        return Table(names[:1], with_decimal_commas.to_frame(0), grid.delimiter)

    raise ValueError(
        f"line {is_too_long.idxmax()} has more cells than the header. Name every column, and if the cells hold spaces "
        "or decimal commas, save the file with semicolons between the columns"
    )


def _with_whole_names(names: list[str], cells: pd.DataFrame) -> Table:
    """In a name such as 'Passage time', one word may stand over the cells and the other over blanks."""
    whole_names = names[:1]
    columns = [cells[0]]

    for i, name in enumerate(names[1:], 1):
        joined = f"{whole_names[-1]} {name}".strip()
        one_is_blank = (columns[-1] == "").all() or (cells[i] == "").all()

        if one_is_blank and role(joined):
            whole_names[-1] = joined
            columns[-1] = columns[-1] + cells[i]
        else:
            whole_names.append(name)
            columns.append(cells[i])

    return Table(whole_names, pd.concat(columns, axis=1, ignore_index=True), " ", lined_up=True)


def header_row(cells: pd.DataFrame, chosen: Sequence[str | int]) -> int | None:
    """The position of the header: among the first rows that have more known names than values, the best one.

    The names that the caller has `chosen` count as known. A row is better if it names the times, then if it has more
    known names, and then if it has more cells.
    """
    positions = {str(i) for i in range(cells.shape[1])}
    chosen_names = {str(name).strip().casefold() for name in chosen} - positions

    best_row, best_score = None, (False, 0, 0)
    data_rows = 0
    for i, row in enumerate(cells.head(HEAD).to_numpy()):
        filled = [cell.strip().casefold() for cell in row if cell]
        values = [cell for cell in filled if cell not in chosen_names and VALUE.fullmatch(cell)]
        known = [cell for cell in filled if cell in chosen_names or role(cell)]
        names_the_times = any(cell in chosen_names or role(cell) in ("time", "second", "headway") for cell in known)

        score = (names_the_times, len(known), len(filled))
        if len(known) > len(values) and score > best_score:
            best_row, best_score = i, score

        if values and not known:
            data_rows += 1
        if data_rows > 30:
            break

    return best_row


def _header_by_shape(cells: pd.DataFrame, timing: Columns) -> tuple[int | None, int]:
    """The positions of the header (or None) and of the first row of data, in a table with no known name.

    The data start at the first row of values, and a full row above it is the header.
    """
    is_value = cells.head(HEAD).map(lambda cell: bool(VALUE.fullmatch(cell.strip()))).to_numpy(dtype=bool)
    if not is_value.any():
        return None, len(cells)

    width = cells.shape[1]
    time_columns = [int(column) for column in listed(timing) if str(column).isdecimal() and int(column) < width]
    if time_columns:
        is_data = is_value[:, time_columns[-1]]
    else:
        lower_half = is_value[len(is_value) // 2 :]
        is_value_column = lower_half.mean(axis=0) >= 0.5
        is_data = is_value[:, is_value_column].sum(axis=1) > is_value_column.sum() / 2

    start = int(is_data.argmax()) if is_data.any() else len(cells)

    # One name may be missing, as that of an index often is.
    names_needed = max(1, width - 1, *(column + 1 for column in time_columns))
    if start > 0 and (cells.iloc[start - 1] != "").sum() >= names_needed:
        return start - 1, start
    return None, start


# From a DataFrame to a table


def from_frame(frame: pd.DataFrame) -> Table:
    """Turn a DataFrame into text, so that it meets the same checks as a file. Its lines are its rows' positions."""
    frame = _with_index_as_columns(frame)
    if frame.empty:
        raise ValueError("it is empty. Give a row for each vehicle")

    names = [name.strip() if isinstance(name, str) else "" for name in frame.columns]
    meanings = {}
    text = {}
    for i, (_, cells) in enumerate(frame.items()):
        if cells.dtype.kind == "m":  # durations
            cells = cells.dt.total_seconds()
            meanings[i] = f"{names[i]} (s)"
        text[i] = cells.convert_dtypes().astype(str).where(cells.notna(), "").to_numpy(dtype=object)

    return Table(names, pd.DataFrame(text, dtype=object), meanings=meanings)


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """An index that has a name, or holds times, counts as data, unless the frame has such a column already."""
    holds_times = frame.index.dtype.kind in "Mm"
    if not any(frame.index.names) and not holds_times:
        return frame

    names = [name or "" for name in frame.index.names]
    are_columns_already = set(names) <= set(frame.columns)
    return frame.reset_index(names=names, drop=are_columns_already, allow_duplicates=True)
