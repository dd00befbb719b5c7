"""Find the columns of a table that hold the times."""

from typing import NamedTuple

import pandas as pd

from .columns import DATE, HEAD, Table
from .options import Options
from .plausible import NOT_VEHICLES
from .times import are_clocks

# 8:30, or 8.30.12 after a date, or a spreadsheet's day number with a fraction, or a count since 1970
_TIME_OF_DAY = r"\d:\d\d|[ T]\d\d?\.\d\d\.\d\d|^\d{5}[.,]\d*[1-9]|^\d{9}"


class Timing(NamedTuple):
    """Where a table keeps its times. Columns are given by position."""

    columns: list[int]  # one, or hour, minute, second and perhaps a fraction of a second
    date: int | None = None
    is_headway: bool = False

    @property
    def all_columns(self) -> list[int]:
        """The columns of the time, and that of the date if there is one."""
        return self.columns if self.date is None else [*self.columns, self.date]


def find_timing(table: Table, options: Options) -> Timing:
    """Take the columns that the caller chose, or else find them by their names, or else by their cells."""
    if options.headway is not None:
        return Timing(_only_one(table, table.find("headway", options.headway)), is_headway=True)

    columns = _times_by_name(table) if options.time is None else table.find("time", options.time)
    if not columns and table.having("headway"):
        return Timing(_only_one(table, table.having("headway")), is_headway=True)
    columns = columns or _only_one(table, _times_by_content(table))

    if set(columns) & set(table.having("headway")):
        raise ValueError(f"column {table.describe(columns)} holds headways, not times. Choose it with headway=")
    if len(columns) > 5:
        raise ValueError("time= takes a time, a date and a time, or hour, minute and second. Give one of those")

    # A date may come before one, three or four columns of the time.
    if len(columns) in (2, 5) or (len(columns) == 4 and columns[0] not in table.having("hour")):
        return Timing(columns[1:], date=columns[0])
    if columns[0] in table.having("date") and options.unit is None and not _has_time_of_day(table[columns[0]]):
        raise ValueError(f"column {table.describe(columns)} holds only days. Choose time= from {table.describe()}")

    # A column whose cells look like dates comes before one that merely has such a name.
    look_like_dates = [i for i in table.having("date", None) if table[i].head(HEAD).str.fullmatch(DATE).any()]
    return Timing(columns, next((i for i in look_like_dates + table.having("date") if i not in columns), None))


def _times_by_name(table: Table) -> list[int]:
    """A column of times, or else the parts of a clock, or else a column of seconds. Empty if there is none."""
    if found := [i for i in table.having("time") if (table[i] != "").any()]:
        return _only_one(table, found)

    hour, minute, second = (table.having(part) for part in ("hour", "minute", "second"))
    if len(hour) == len(minute) == len(second) == 1:
        return hour + minute + second
    if minute and second:
        raise ValueError("minutes and seconds are in separate columns. Choose three with time='hour,minute,second'")
    return _only_one(table, second) if second else []


def _times_by_content(table: Table) -> list[int]:
    """A column of dates that has the time of day too, or else any column of clock readings or of hundredths."""
    if found := [i for i in table.having("date") if _has_time_of_day(table[i])]:
        return found
    if table.having("count"):
        raise ValueError(f"{NOT_VEHICLES}. If the rows are vehicles, choose time= from {table.describe()}")

    clocks = [i for i in table.having(None) if are_clocks(table[i]) and table[i].head(HEAD).str.contains(":").any()]
    return clocks or table.having("fraction")


def _only_one(table: Table, found: list[int]) -> list[int]:
    if len(found) != 1:
        cause = "several columns could hold the times" if found else "no column has a usual name for times or headways"
        raise ValueError(f"{cause}. Choose one with time= or headway=, by name or position: {table.describe(found)}")
    return found


def _has_time_of_day(dates: pd.Series) -> bool:
    return bool((dates.str.contains(_TIME_OF_DAY) & ~dates.str.fullmatch(DATE)).any())
