"""Fintraffic's raw format: sixteen columns with no header, and a row for each vehicle."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .cells import HEAD
from .clock_changes import elapsed
from .columns import Table
from .lanes import lane_columns, lane_names
from .log import Log
from .numerals import plain_numbers
from .options import Options
from .times import DAY

NAMES = [
    "station",
    "year",  # its last two digits
    "day",  # of the year
    "hour",
    "minute",
    "second",
    "hundredths",
    "length",
    "lane",
    "direction",
    "class",
    "speed (km/h)",
    "faulty",  # 0 for a sound row
    "clock",  # the time of day again, in hundredths of a second
    "gap",
    "queue",
]
RESOLUTION = 1.0  # seconds; the hundredths read 99 in nearly half of the rows
OVERTAKING = 60  # km/h; no slower vehicle is taken to be overtaking


def is_fintraffic(table: Table) -> bool:
    """Whether the table has this format, in which one column repeats the time of day that four others give."""
    if len(table.names) != len(NAMES):
        return False

    def first_rows(name: str) -> pd.Series:
        return plain_numbers(table.rows[NAMES.index(name)].head(HEAD))

    minutes = first_rows("hour") * 60 + first_rows("minute")
    seconds = minutes * 60 + first_rows("second")
    hundredths = seconds * 100 + first_rows("hundredths")
    return bool((hundredths == first_rows("clock")).mean() >= 0.5)


def with_column_names(table: Table) -> Table:
    """Give the columns their meanings, and their usual names unless the file has a header of its own."""
    names = [own or usual for own, usual in zip(table.names, NAMES, strict=True)]
    return replace(table, names=names, meanings=dict(enumerate(NAMES)))


def vehicles(table: Table, options: Options, log: Log) -> pd.DataFrame:
    """Return the lane and time of each vehicle."""
    needed = ["station", "year", "day", "lane", "direction", "faulty", "clock"]
    rows = pd.DataFrame({name: plain_numbers(table.rows[NAMES.index(name)]) for name in [*needed, "speed (km/h)"]})

    in_range = rows.year.between(0, 99) & rows.day.between(1, 366) & rows.clock.between(0, 100 * DAY)
    is_readable = in_range & rows[needed].notna().all(axis=1)
    is_sound = is_readable & (rows.faulty == 0)

    # Each lane of a station has its own induction loop, and one direction.
    rows["loop"] = rows.groupby(["station", "lane"]).ngroup()
    usual_direction = _usual_directions(rows[is_sound]).reindex(rows.index)
    goes_against = is_sound & (rows.direction != usual_direction)
    is_overtaking = goes_against & _could_overtake(rows, usual_direction)
    table = _with_directions(table, usual_direction[goes_against])

    columns = []
    if is_sound.any():
        columns = lane_columns(table.only(rows.index[is_sound]), options.lane, [], log.notes)
    rows["lane"] = lane_names(table, columns, log.notes)

    rows["time"] = rows.clock.where(is_readable) / 100
    rows = log.lose(rows, ~is_readable, "unreadable")
    rows = rows.assign(day=_new_years_day(rows.year) + rows.day - 1, offset=np.nan)
    rows = elapsed(rows, options.timezone or "Europe/Helsinki", log)
    rows = log.lose(rows, rows.faulty != 0, "faulty")

    misjudged = (goes_against & ~is_overtaking).sum()
    if misjudged:
        log.notes.append(f"kept {misjudged:,} vehicles whose direction the loop seems to have misjudged")
    return log.lose(rows, is_overtaking[rows.index], "wrong way")


def _new_years_day(year: pd.Series) -> np.ndarray:
    """The first of January of each two-digit year, in days since 1970."""
    years_since_1970 = (year.to_numpy(dtype=int) + 30) % 100
    return years_since_1970.astype("datetime64[Y]").astype("datetime64[D]").astype(int)


def _usual_directions(rows: pd.DataFrame) -> pd.Series:
    """The direction of the majority in each row's lane. In a tie, each row keeps its own."""
    votes = rows.groupby(["loop", "direction"]).clock.transform("size")
    is_majority = votes == votes.groupby(rows.loop).transform("max")

    majority = rows.direction.where(is_majority)
    return majority.fillna(majority.groupby(rows.loop).transform("first"))


def _could_overtake(rows: pd.DataFrame, usual_direction: pd.Series) -> pd.Series:
    """Only a fast vehicle, on a road with one lane each way, meets the other direction's loop.

    Any other row that goes against its lane is a vehicle of that lane: in a jam, the loops misjudge many.
    """
    lanes_this_way = rows.groupby(["station", usual_direction]).loop.transform("nunique")
    return (lanes_this_way == 1) & (rows["speed (km/h)"] >= OVERTAKING)


def _with_directions(table: Table, directions: pd.Series) -> Table:
    """The table with these directions in place of its own, in the rows for which they are given."""
    cells = table.rows.copy(deep=False)
    column = NAMES.index("direction")

    is_corrected = cells.index.isin(directions.index)
    cells[column] = cells[column].mask(is_corrected, directions.map("{:g}".format))
    return replace(table, rows=cells)
