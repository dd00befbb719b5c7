"""From a grid of cells to a table: where the header is, and what each column holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from .aligned import by_position
from .cells import HEAD, Grid

Columns = str | int | Sequence[str | int] | None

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
HUNDREDTHS = r"(1/100|0[.,]01) ?s(ec)?\b|1/100\b|hund(redths?)?[ _.]*(of (a )?)?sec\w*"
DATE = r"\s*(\d{4}([-./]\d\d?){2}|(\d\d?[-./]){2}\d\d(\d\d)?)( 00:00:00)?\s*"
VALUE = re.compile(r"[-+]?[.,]?\d[\d.,' /eE+-]*|.{0,30}\d:\d\d.{0,20}")


def role(name: str) -> str | None:
    """What a column of this name holds, whatever its case, punctuation and unit."""
    name = re.sub(HUNDREDTHS, "cs", name[:100].casefold())
    bare = re.sub(r"[(\[][^(\[]*[)\]]|^instantout_|^interval_|(?<=.)[ _](km[/_]?h|kph|mph|m[/_]s|mps)$", "", name)
    words = re.findall(r"[^\W_]+", bare)
    if len(words) > 1 and words[-1] in {*UNITS, "utc", "local"}:
        words.pop()
    key = "".join(words)
    return ROLES.get(key) or ROLES.get(re.sub(r"(id|no|nr|number|name|index)$", "", key))


def unit_of(name: str) -> str | None:
    """The unit that ends a name such as `time (ms)` or `headway_s`."""
    words = re.findall(r"[^\W_]+", re.sub(HUNDREDTHS, "cs", name.casefold()))
    return words[-1] if words and words[-1] in UNITS and ":" not in name and name not in ("s", "h", "d") else None


@dataclass(frozen=True)
class Table:
    """The rows under the header. A column with no name has the name ''."""

    names: list[str]
    rows: pd.DataFrame
    delimiter: str = ""
    meanings: dict[int, str] = field(default_factory=dict)  # where the format says more than a column's name does
    lined_up: bool = False  # whether the cells were cut by their position in the line

    def __getitem__(self, position: int) -> pd.Series:
        return self.rows[position].map(str.strip).astype(object)

    def only(self, lines: pd.Index) -> "Table":
        return self if len(lines) == len(self.rows) else replace(self, rows=self.rows.loc[lines])

    def meaning(self, position: int) -> str:
        return self.meanings.get(position, self.names[position])

    def having(self, *roles: str | None) -> list[int]:
        return [i for wanted in roles for i in range(len(self.names)) if role(self.meaning(i)) == wanted]

    def identities(self) -> list[int]:
        """The columns that name vehicles. A bare `id` does if it has too many values to name lanes or classes."""
        vague = [i for i, name in enumerate(self.names) if name.casefold() in ("id", "vehicle", "veh", "track")]
        many = [i for i in vague if i not in self.meanings and self.rows[i].nunique() > MOST_LANES]
        return self.having("identity") + many

    def describe(self, positions: Sequence[int] | None = None) -> str:
        shown = positions or range(min(len(self.names), 30))
        return ", ".join(f"{i}: {(self.names[i] or self.rows.iat[0, i])[:40]!r}" for i in shown)

    def find(self, option: str, columns: Columns) -> list[int]:
        """The positions of the columns that an option names."""
        folded = [name.casefold() for name in self.names]
        if isinstance(columns, str) and columns.strip().casefold() in folded:
            columns = [columns]
        found = []
        for column in listed(columns):
            matches = named(column, self.names)
            if len(matches) != 1:
                raise ValueError(
                    f"{option}={column!r} fits {len(matches)} columns. Give a name or a position from {self.describe()}"
                )
            found += matches
        return found


def named(choice: str | int, names: Sequence[str]) -> list[int]:
    """The places that a choice can mean. Text is first a name, and a number is first a position."""
    key = str(choice).strip()
    by_name = [i for i, name in enumerate(names) if name.strip().casefold() == key.casefold()]
    by_position = [int(key)] if key.isdecimal() and int(key) < len(names) else []
    return (by_name or by_position) if isinstance(choice, str) else (by_position or by_name)


def listed(columns: Columns) -> list[str | int]:
    """Several columns may come as one string, 'date,time', since a command line has no lists."""
    if isinstance(columns, str):
        return [*filter(None, columns.split(","))]
    return [] if columns is None else list(columns) if isinstance(columns, Sequence) else [columns]


def header_row(cells: pd.DataFrame, chosen: Sequence[str | int]) -> int | None:
    """The row with the most known names, among the first rows that are mostly words."""
    positions = {str(i) for i in range(cells.shape[1])}
    wanted = {str(name).strip().casefold() for name in chosen} - positions
    best, best_score, data_rows = None, (False, 0, 0), 0
    for i, row in enumerate(cells.head(HEAD).to_numpy()):
        filled = [cell.strip().casefold() for cell in row if cell]
        values = sum(bool(VALUE.fullmatch(cell)) for cell in filled if cell not in wanted)
        known = sum(cell in wanted or role(cell) is not None for cell in filled)
        has_times = any(cell in wanted or role(cell) in ("time", "second", "headway") for cell in filled)
        score = (has_times, known, len(filled))
        if known > values and score > best_score:
            best, best_score = i, score
        data_rows += bool(values) and not known
        if data_rows > 30:
            break
    return best


def to_table(grid: Grid, timing: Columns, lane: Columns) -> Table:
    """Leave out the title, and tell the header, if there is one, from the data."""
    cells = grid.cells
    header = header_row(cells, listed(timing) + listed(lane))
    header, start = _header_by_shape(cells, timing) if header is None else (header, header + 1)
    rows = cells.iloc[start:]
    if rows.empty:
        raise ValueError("it has no rows with a time or a headway. Export a row for each vehicle")
    if header is None:
        return Table([""] * cells.shape[1], rows, grid.delimiter)
    names = [cell.strip() for cell in cells.iloc[header]]
    width = max(i for i, name in enumerate(names, 1) if name)
    spilt = (rows.iloc[:, width:] != "").any(axis=1)
    if grid.delimiter == " " and (spilt.any() or (rows[width - 1] == "").any()):
        lines = pd.Series(["", *grid.text.split("\n")], dtype=object)
        if aligned := by_position(lines[cells.index[header]], lines[rows.index]):
            return _with_whole_names(*aligned)
    if grid.delimiter in (",", " ") and spilt.any():
        if width == 1 and grid.delimiter == "," and len(names) == 2 and rows[1].str.fullmatch(r"\d*\s*").all():
            with_decimal_commas = (rows[0] + "," + rows[1]).str.rstrip(", ")
            return Table(names[:1], with_decimal_commas.to_frame(0), grid.delimiter)
        raise ValueError(
            f"line {spilt.idxmax()} has more cells than the header. Name every column, and if the cells hold spaces "
            "or decimal commas, save the file with semicolons between the columns"
        )
    return Table(names, rows, grid.delimiter)


def from_frame(frame: pd.DataFrame) -> Table:
    """A DataFrame as text, so that it meets the same checks as a file. Its lines are its rows' positions."""
    if any(frame.index.names) or frame.index.dtype.kind in "Mm":
        levels = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=levels, drop=set(levels) <= set(frame.columns), allow_duplicates=True)
    if frame.empty:
        raise ValueError("it is empty. Give a row for each vehicle")
    names = [name.strip() if isinstance(name, str) else "" for name in frame.columns]
    durations = {i: f"{name} (s)" for i, name in enumerate(names) if frame.dtypes.iloc[i].kind == "m"}
    columns = [cells.dt.total_seconds() if cells.dtype.kind == "m" else cells for _, cells in frame.items()]
    text = [cells.convert_dtypes().astype(str).where(cells.notna(), "").to_numpy(dtype=object) for cells in columns]
    return Table(names, pd.DataFrame(dict(enumerate(text)), dtype=object), meanings=durations)


def _with_whole_names(names: list[str], cells: pd.DataFrame) -> Table:
    """In a name such as 'Passage time', one word may stand over the cells and the other over blanks."""
    whole, columns = names[:1], [cells[0]]
    for i, name in enumerate(names[1:], 1):
        joined = f"{whole[-1]} {name}".strip()
        one_is_blank = (columns[-1] == "").all() or (cells[i] == "").all()
        if one_is_blank and role(joined):
            whole[-1], columns[-1] = joined, columns[-1] + cells[i]
        else:
            whole.append(name)
            columns.append(cells[i])
    return Table(whole, pd.concat(columns, axis=1, ignore_index=True), " ", lined_up=True)


def _header_by_shape(cells: pd.DataFrame, timing: Columns) -> tuple[int | None, int]:
    """With no known name, the data start at the first row of values, and a full row above it is the header."""
    is_value = cells.head(HEAD).map(lambda cell: bool(VALUE.fullmatch(cell.strip()))).to_numpy(dtype=bool)
    if not is_value.any():
        return None, len(cells)
    positions = [int(c) for c in listed(timing) if str(c).isdecimal() and int(c) < cells.shape[1]]
    numeric = is_value[len(is_value) // 2 :].mean(axis=0) >= 0.5
    is_data = is_value[:, positions[-1]] if positions else 2 * is_value[:, numeric].sum(axis=1) > numeric.sum()
    start = int(is_data.argmax()) if is_data.any() else len(cells)
    needed = max([1, cells.shape[1] - 1, *(position + 1 for position in positions)])
    has_header = start > 0 and (cells.iloc[start - 1] != "").sum() >= needed
    return start - 1 if has_header else None, start
