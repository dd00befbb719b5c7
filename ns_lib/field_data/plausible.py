"""Could this be traffic? Whatever wrote a file, a misreading of it shows in the outcome."""

import numpy as np
import pandas as pd
from scipy.special import gammainc

from .cells import NOT_VEHICLES
from .columns import Table
from .passages import Passages
from .times import plain_numbers

LANE_FLOW = 4500  # vehicles an hour, about twice a motorway lane's capacity
ROAD_FLOW = 8 * LANE_FLOW
CHANCE = 1e-3  # a few vehicles may come closer together by luck, down to this probability
RETURN = 10  # seconds; no vehicle comes round to the same detector so soon
FEW = 5  # so few rows show no pattern

OVERRULE = "If the file is right as it is, pass check=False"


def refuse_repeats(table: Table, vehicles: pd.DataFrame) -> None:
    """Trajectories, video trackers and event logs have many rows for each vehicle."""
    for column in table.identities():
        if table.rows[column].is_unique:
            continue
        rows = vehicles.assign(who=table[column]).sort_values("time")
        again = (rows.groupby(["lane", "who"]).time.diff() < RETURN) & (rows.who != "")
        if rows.who.nunique() > 1 and again.mean() > 0.3:
            repeated = ", ".join(repr(who[:40]) for who in rows.who[again].unique()[:3])
            raise ValueError(
                f"the same vehicles come again and again ({repeated} in column {table.describe([column])}), as in "
                f"trajectories. Keep one row for each passage, in the file or with rows=. {OVERRULE}"
            )
    for column in table.having("event", "state"):
        if table.rows[column].nunique() < 2:
            continue
        rows = vehicles.assign(event=table[column]).sort_values("time", kind="stable")
        before = rows.groupby("lane").event.shift().dropna()
        takes_turns = len(before) >= FEW and (before != rows.event[before.index]).mean() > 0.9
        if takes_turns and rows.event.nunique() <= len(rows) / 2:
            example = f"{table.names[column]}={rows.event.mode().iloc[-1][:40]}"
            raise ValueError(
                f"it is a log with several events for each vehicle. Choose the one that marks an arrival with rows=, "
                f"as in rows={example!r}, and the lane column with lane=, from {table.describe()}. {OVERRULE}"
            )


def refuse_impossible(passages: Passages, table: Table, most: float) -> None:
    """No lane carries over `most` vehicles an hour, and hardly any two of its vehicles pass at once."""
    for lane in passages.times:
        headways = passages.headways(lane).seconds
        duration = headways.sum() + passages.resolution
        if len(headways) >= FEW and (headways == 0).mean() >= 0.8:
            cause = f"{(headways == 0).mean():.0%} of the headways in lane {lane!r} are 0 s"
        elif len(headways) and gammainc(len(headways), duration * most / 3600) < CHANCE:
            cause = f"lane {lane!r} would carry {3600 * len(headways) / duration:,.0f} vehicles an hour"
        else:
            continue
        raise ValueError(
            f"{cause}, which cannot be traffic. Choose the rows that are vehicles with rows=, the lane column with "
            f"lane= ('none' for a whole road), or the times with time= and unit= (unit='d' for fractions of a day). "
            f"The columns are {table.describe()}. {OVERRULE}"
        )


def refuse_counts(table: Table, seconds: pd.Series, is_clock: bool) -> None:
    """Vehicles come at irregular times, intervals at regular ones."""
    distinct, rows_each = np.unique(seconds, return_counts=True)
    steps = pd.Series(np.diff(distinct).round(3))
    step = steps.mode().max()
    even_steps = (steps == step).sum() >= 0.8 * len(steps)
    even_rows = np.bincount(rows_each).max() >= 0.8 * len(distinct)
    regular = (even_steps and even_rows) or (steps % 60 == 0).all()
    counts = [column for column in table.having("count") if not _is_tally(table.rows[column])]
    if regular and counts:
        cause = f"to judge by column {table.describe(counts)},"
    elif regular and len(steps) >= 10 and step >= 10:
        cause = f"the rows come every {step:g} s, so"
    elif is_clock and len(steps) and (seconds % 60 == 0).all():
        cause = "every time is a whole minute. Either the seconds were lost, so save it with them, or"
    else:
        return
    raise ValueError(f"{cause} {NOT_VEHICLES}. {OVERRULE}")


def _is_tally(text: pd.Series) -> bool:
    """A count of 1 in every row, or one that numbers the rows."""
    counts = plain_numbers(text).dropna().sort_values()
    numbers_rows = len(counts) > 1 and counts.min() <= 1 and (np.diff(counts) == 1).all()
    return bool(numbers_rows or (counts == 1).all())
