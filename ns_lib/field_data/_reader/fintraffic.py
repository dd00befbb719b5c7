"""Fintraffic's raw format: sixteen columns with no header, and a row for each vehicle."""

from dataclasses import replace

import pandas as pd

from .columns import HEAD, Table
from .log import Log
from .numerals import plain_numbers

# The year has two digits, and the day is that of the year. The clock repeats the time of day, in hundredths.
NAMES = ["station", "year", "day", "hour", "minute", "second", "hundredths", "length", "lane", "direction", "class"]
NAMES += ["speed (km/h)", "faulty", "clock", "gap", "queue"]
TIMEZONE = "Europe/Helsinki"
RESOLUTION = 1.0  # seconds; the hundredths read 99 in nearly half of the rows
OVERTAKING = 60  # km/h; no slower vehicle is taken to be overtaking


def recognised(table: Table) -> Table | None:
    """The table with the meanings of its columns, if it has this format. Other columns may stand before or after.

    The format shows in the column that repeats the time of day which four others give.
    """
    head = table.rows.head(HEAD)
    for start in range(len(table.names) - len(NAMES) + 1):
        value = {name: plain_numbers(head[i]) for i, name in enumerate(NAMES, start)}
        seconds = (value["hour"] * 60 + value["minute"]) * 60 + value["second"]

        if ((seconds * 100 + value["hundredths"] == value["clock"]) & (value["clock"] > 0)).mean() >= 0.5:
            usual = dict(enumerate(NAMES, start))
            names = [own or usual.get(i, "") for i, own in enumerate(table.names)]
            meanings = dict.fromkeys(range(len(names)), "note") | usual | {start + NAMES.index("clock"): "time (cs)"}
            return replace(table, names=names, meanings=meanings)
    return None


def with_true_directions(table: Table, log: Log) -> tuple[Table, pd.Series]:
    """Give each row the usual direction of its lane, and mark the vehicles that really went against it.

    Only a fast vehicle, on a road with one lane each way, meets the other direction's loop. Any other row that goes
    against its lane is a vehicle of that lane: in a jam, the loops misjudge many.
    """
    column = {role: table.having(role)[0] for role in ("station", "lane", "direction", "speed", "faulty")}
    rows = pd.DataFrame({role: plain_numbers(table[i]) for role, i in column.items()})
    sound = rows[rows.faulty == 0]

    # The directions are 1 and 2, so the median is that of the majority. In a tie, each row keeps its own.
    usual = rows.direction.where(rows.faulty == 0).groupby([rows.station, rows.lane]).transform("median")
    goes_against = (rows.direction - usual).abs() >= 1

    lanes_this_way = sound.groupby(["station", usual]).lane.transform("nunique").reindex(rows.index)
    is_overtaking = goes_against & (lanes_this_way == 1) & (rows.speed >= OVERTAKING)
    if misjudged := (goes_against & (rows.faulty == 0) & ~is_overtaking).sum():
        log.notes.append(f"kept {misjudged:,} vehicles whose direction the loop seems to have misjudged")

    cells = table.rows.copy(deep=False)
    cells[column["direction"]] = table[column["direction"]].mask(goes_against, usual[goes_against].map("{:g}".format))
    return replace(table, rows=cells), is_overtaking
