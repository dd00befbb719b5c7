"""A table of text, and what each of its columns holds, to judge by its name."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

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
    "fraction": " ".join(names for seconds, names in UNIT_NAMES.items() if 1e-6 <= seconds < 1) + " sub frac",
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
    "vehiclelength lengthm",
    "note": "note notes comment comments remark remarks",
    "faulty": "faulty",
    "state": "state",
    "event": "event eventcode eventtype",
}
ROLES = {name: role for role, names in NAMES.items() for name in names.split()}

PLACES = ["lane", "detector", "direction", "station"]  # the roles that say where, from the narrowest to the widest
MOST_LANES = 32
HEAD = 200  # the rows that decide the delimiter and the header

HUNDREDTHS = r"(1/100|0[.,]01) ?s(ec)?\b|1/100\b|hund(redths?)?[ _.]*(of (a )?)?sec\w*"  # in a column's name
DATE = r"\s*(\d{4}([-./]\d\d?){2}|(\d\d?[-./]){2}\d\d(\d\d)?)( 00:00:00)?\s*"  # a cell with a date alone
VALUE = re.compile(r"[-+]?[.,]?\d[\d.,' /eE+-]*|.{0,30}\d:\d\d.{0,20}")  # a cell with a number, a date or a time

_MISSING = ["", "-", "--", "?", "NA", "N/A", "NaN", "NaT", "Null", "None", "#N/A", "#REF!", "#VALUE!", "#DIV/0!"]
MISSING = {spelling for cell in _MISSING for spelling in (cell, cell.lower(), cell.upper())}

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
    words = words_of(re.sub(HUNDREDTHS, "cs", name.casefold()))
    is_vague = ":" in name or name in ("s", "h", "d")  # as in h:m:s, or a letter that may stand for anything
    return words[-1] if words and words[-1] in UNITS and not is_vague else None


def header_score(cells: Iterable[str], chosen: Collection[str]) -> tuple[bool, int]:
    """Whether a row names the times, and how many known names it has: none, unless they outnumber its values.

    The names that the caller has `chosen` count as known.
    """
    filled = [cell.strip().casefold() for cell in cells if cell]
    values = [cell for cell in filled if cell not in chosen and VALUE.fullmatch(cell)]
    known = [cell for cell in filled if cell in chosen or role(cell)]
    if len(known) <= len(values):
        return False, 0
    return any(cell in chosen or role(cell) in ("time", "second", "headway") for cell in known), len(known)


def words_of(name: str) -> list[str]:
    """The runs of letters and digits in a name."""
    return re.findall(r"[^\W_]+", name)


def named(choice: str | int, names: Sequence[str]) -> list[int]:
    """The positions that a caller's choice can mean. Text is first a name, and a number is first a position."""
    key = str(choice).strip()
    as_name = [i for i, name in enumerate(names) if name.strip().casefold() == key.casefold()]
    as_position = [int(key)] if key.isdecimal() and int(key) < len(names) else []

    return (as_name or as_position) if isinstance(choice, str) else (as_position or as_name)


def listed(columns: Columns) -> list[str | int]:
    """An option's columns as a list. Several may come as one string, 'date,time', since a command line has no lists."""
    if isinstance(columns, str):
        return [name for name in columns.split(",") if name]
    if isinstance(columns, Sequence):
        return list(columns)
    return [] if columns is None else [columns]


@dataclass(frozen=True)
class Table:
    """The rows under the header, as text. Columns are known by their position, and rows by their line number."""

    names: list[str]  # '' for a column with no name
    rows: pd.DataFrame
    delimiter: str = ""
    meanings: dict[int, str] = field(default_factory=dict)  # where the format says more than a column's name does

    def __getitem__(self, position: int) -> pd.Series:
        return self.rows[position]

    def only(self, lines: pd.Index) -> "Table":
        """The table with just these of its lines."""
        return self if len(lines) == len(self.rows) else replace(self, rows=self.rows.loc[lines])

    def meaning(self, position: int) -> str:
        """The name from which a column's role and unit are taken."""
        return self.meanings.get(position, self.names[position])

    def having(self, *roles: str | None) -> list[int]:
        """The columns with these roles, in the order of the roles. None stands for a column of unknown meaning."""
        role_of = [role(self.meaning(i)) for i in range(len(self.names))]
        return [i for wanted in roles for i, found in enumerate(role_of) if found == wanted]

    def identities(self) -> list[int]:
        """The columns that name vehicles. A bare `id` does if it has too many values to name lanes or classes."""
        vague = [i for i, name in enumerate(self.names) if name.casefold() in ("id", "vehicle", "veh", "track")]
        return self.having("identity") + [i for i in vague if self[i].nunique() > MOST_LANES and i not in self.meanings]

    def describe(self, positions: Sequence[int] | None = None) -> str:
        """Some columns, or else the first thirty, for a message. One with no name is shown by its first cell."""
        shown = positions or range(min(len(self.names), 30))
        return ", ".join(f"{i}: {(self.names[i] or self.rows.iat[0, i])[:40]!r}" for i in shown)

    def as_option(self, positions: Sequence[int]) -> str:
        """The quoted value of an option that chooses these columns: by name if that is clear, or by position."""
        names = [name.casefold() for name in self.names]
        are_clear = [name and "," not in name and names.count(name) == 1 for name in names]
        return repr(",".join(self.names[i] if are_clear[i] else str(i) for i in positions) or "none")

    def find(self, option: str, columns: Columns) -> list[int]:
        """The positions of the `columns` that the caller gave for an `option`."""
        names = [name.casefold() for name in self.names]
        if isinstance(columns, str) and columns.strip().casefold() in names:
            columns = [columns]  # one name, even if it has a comma

        found = []
        for column in listed(columns):
            matches = named(column, self.names)
            if len(matches) != 1:
                raise ValueError(f"{option}={column!r} fits {len(matches)} columns. Choose from {self.describe()}")
            found += matches
        return found
