"""Find the columns of a table that hold the times."""

from typing import NamedTuple

import pandas as pd

from .cells import HEAD, NOT_VEHICLES
from .columns import DATE, Table
from .options import Options
from .times import are_clocks

_TIME_OF_DAY = (
    r"\d:\d\d"  # 8:30
    r"|[ T]\d\d?\.\d\d\.\d\d"  # 8.30.12, after a date
    r"|^\d{5}[.,]\d*[1-9]"  # a spreadsheet's day number with a fraction
    r"|^\d{9}"  # seconds, or a smaller unit, since 1970
)


class Timing(NamedTuple):
    """Where a table keeps its times. Columns are given by position."""

    columns: list[int]  # one, or hour, minute, second and perhaps a fraction of a second
    date: int | None = None
    is_headway: bool = False

    @property
    def what(self) -> str:
        """What the columns hold, as a word for messages."""
        return "headway" if self.is_headway else "time"

    @property
    def all_columns(self) -> list[int]:
        """The columns of the time, and that of the date if there is one."""
        return self.columns if self.date is None else [*self.columns, self.date]


def find_timing(table: Table, options: Options, notes: list[str]) -> Timing:
    """Take the columns that the caller chose, or else find them by their names, or else by their cells."""
    if options.headway is not None:
        return _headway_timing(table, table.find("headway", options.headway))

    if options.time is not None:
        return _chosen_timing(table, table.find("time", options.time), options)

    if found := _times_by_name(table):
        return _with_date(table, found, options)

    if found := table.having("headway"):
        return _headway_timing(table, found)

    return _with_date(table, _only_one(table, _times_by_content(table, notes)), options)


def _headway_timing(table: Table, found: list[int]) -> Timing:
    return Timing(_only_one(table, found), is_headway=True)


def _chosen_timing(table: Table, chosen: list[int], options: Options) -> Timing:
    if set(chosen) & set(table.having("headway")):
        raise ValueError(f"column {table.describe(chosen)} holds headways, not times. Choose it with headway=")

    # A date may come before one, three or four columns of the time.
    starts_with_date = len(chosen) in (2, 4, 5) and chosen[0] not in table.having("hour")
    if starts_with_date:
        return Timing(chosen[1:], date=chosen[0])

    if len(chosen) not in (1, 3, 4):
        raise ValueError("time= takes a time, a date and a time, or hour, minute and second. Give one of those")
    return _with_date(table, chosen, options)


def _with_date(table: Table, time_columns: list[int], options: Options) -> Timing:
    """Add the column of dates, if there is one. A column whose cells look like dates comes before a mere name."""
    first = time_columns[0]
    if first in table.having("date") and options.unit is None and not _has_time_of_day(table[first]):
        raise ValueError(f"column {table.describe(time_columns)} holds only days. Choose time= from {table.describe()}")

    look_like_dates = [i for i in table.having("date", None) if table.rows[i].head(HEAD).str.fullmatch(DATE).any()]
    candidates = [i for i in look_like_dates + table.having("date") if i not in time_columns]
    return Timing(time_columns, date=candidates[0] if candidates else None)


def _times_by_name(table: Table) -> list[int]:
    """A column of times, or else the parts of a clock, or else a column of seconds. Empty if there is none."""
    if found := table.having("time"):
        return _only_one(table, found)

    hour, minute, second = (table.having(part) for part in ("hour", "minute", "second"))
    if len(hour) == len(minute) == len(second) == 1:
        return hour + minute + second

    if minute and second:
        raise ValueError(
            "minutes and seconds are in separate columns, but the hour is not plain. Add a column of hours, or "
            f"choose three with time='hour,minute,second' from {table.describe()}"
        )
    return _only_one(table, second) if second else []


def _times_by_content(table: Table, notes: list[str]) -> list[int]:
    """A column of dates that has the time of day too, or else any column of clock readings or of hundredths."""
    if found := [i for i in table.having("date") if _has_time_of_day(table[i])]:
        return found

    if table.having("count"):
        raise ValueError(f"{NOT_VEHICLES}. If the rows are vehicles, choose time= from {table.describe()}")

    clocks = [i for i in table.having(None) if are_clocks(table[i]) and ":" in table[i].iloc[0]]
    for i in clocks:
        if table.names[i]:
            notes.append(f"read the times from column {table.names[i]!r}; see time=")
    return clocks or table.having("fraction")


def _only_one(table: Table, found: list[int]) -> list[int]:
    if len(found) != 1:
        cause = "several columns could hold the times" if found else "no column has a usual name for times or headways"
        raise ValueError(f"{cause}. Choose one with time= or headway=, by name or position: {table.describe(found)}")
    return found


def _has_time_of_day(dates: pd.Series) -> bool:
    is_date_alone = dates.str.fullmatch(DATE)
    return bool((dates.str.contains(_TIME_OF_DAY) & ~is_date_alone).any())
