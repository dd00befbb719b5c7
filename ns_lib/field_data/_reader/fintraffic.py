"""Fintraffic's raw format: sixteen columns with no header, and a row for each vehicle."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..passages import Log
from .cells import HEAD
from .columns import Table
from .lanes import lane_columns, lane_names
from .options import Options
from .times import DAY, elapsed, plain_numbers

NAMES = [
    *["station", "year", "day", "hour", "minute", "second", "hundredths", "length"],
    *["lane", "direction", "class", "speed (km/h)", "faulty", "clock", "gap", "queue"],
]
RESOLUTION = 1.0  # the hundredths read 99 in nearly half of the rows
OVERTAKING = 60  # km/h at least


def is_fintraffic(table: Table) -> bool:
    """The fourteenth column repeats the time of day in the fourth to seventh."""
    if len(table.names) != len(NAMES):
        return False
    hour, minute, second, hundredths, total = (plain_numbers(table.rows[i].head(HEAD)) for i in (3, 4, 5, 6, 13))
    return bool((((hour * 60 + minute) * 60 + second) * 100 + hundredths == total).mean() >= 0.5)


def vehicles(table: Table, options: Options, log: Log) -> pd.DataFrame:
    """The lane and time of each vehicle."""
    used = ["station", "year", "day", "lane", "direction", "speed (km/h)", "faulty", "clock"]
    rows = pd.DataFrame({name: plain_numbers(table.rows[NAMES.index(name)]) for name in used})
    in_range = rows.year.between(0, 99) & rows.day.between(1, 366) & rows.clock.between(0, 100 * DAY)
    readable = in_range & rows.drop(columns="speed (km/h)").notna().all(axis=1)
    rows["loop"] = rows.groupby(["station", "lane"]).ngroup()
    sound = readable & (rows.faulty == 0)
    usual = _usual_directions(rows[sound]).reindex(rows.index)
    against = sound & (rows.direction != usual)
    oncoming = against & _could_overtake(rows, usual)

    table = _with_directions(table, usual[against])
    columns = lane_columns(table.only(rows.index[sound]), options.lane, [], log.notes) if sound.any() else []
    rows["lane"] = lane_names(table, columns, log.notes)
    rows["time"] = rows.clock.where(readable) / 100
    rows = log.lose(rows, ~readable, "unreadable")

    years_since_1970 = (rows.year.to_numpy(dtype=int) + 30) % 100
    new_year = years_since_1970.astype("datetime64[Y]").astype("datetime64[D]").astype(int)
    rows = rows.assign(day=new_year + rows.day - 1, offset=np.nan)
    rows = elapsed(rows, options.timezone or "Europe/Helsinki", log)
    rows = log.lose(rows, rows.faulty != 0, "faulty")
    if misjudged := (against & ~oncoming).sum():
        log.notes.append(f"kept {misjudged:,} vehicles whose direction the loop seems to have misjudged")
    return log.lose(rows, oncoming[rows.index], "wrong way")


def _usual_directions(rows: pd.DataFrame) -> pd.Series:
    """The direction of the majority in each row's lane. In a tie, each row keeps its own."""
    votes = rows.groupby(["loop", "direction"]).clock.transform("size")
    winners = rows.direction.where(votes == votes.groupby(rows.loop).transform("max"))
    return winners.fillna(winners.groupby(rows.loop).transform("first"))


def _could_overtake(rows: pd.DataFrame, usual: pd.Series) -> pd.Series:
    """Only a fast vehicle, on a road with one lane each way, meets the other direction's loop.

    Any other row that goes against its lane is a vehicle of that lane: in a jam, the loops misjudge many.
    """
    lanes_this_way = rows.groupby(["station", usual]).loop.transform("nunique")
    return (lanes_this_way == 1) & (rows["speed (km/h)"] >= OVERTAKING)


def _with_directions(table: Table, directions: pd.Series) -> Table:
    cells = table.rows.copy(deep=False)
    column = NAMES.index("direction")
    cells[column] = cells[column].mask(cells.index.isin(directions.index), directions.map("{:g}".format))
    return replace(table, rows=cells)
