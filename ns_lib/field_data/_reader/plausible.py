"""Could this be traffic? Whatever wrote a file, a misreading of it shows in the outcome."""

import numpy as np
import pandas as pd
from scipy.special import gammainc, pdtr

from ..passages import Passages
from .cells import NOT_VEHICLES
from .columns import Table
from .times import plain_numbers

LANE_FLOW = 4500  # vehicles an hour, about twice a motorway lane's capacity
CHANCE = 1e-3  # a few vehicles may come closer together by luck, down to this probability
RETURN = 10  # seconds; no vehicle comes round to the same detector so soon
FEW = 5  # so few rows show no pattern
MANY = 20  # ... and so many do not show one by luck
OVERRULE = "If the file is right as it is, pass check=False"


def refuse_repeats(table: Table, vehicles: pd.DataFrame) -> None:
    """Trajectories and video trackers have many rows for each vehicle."""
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


def refuse_events(table: Table, vehicles: pd.DataFrame) -> None:
    """In a log of events, 'on' and 'off' pair off. A column of unknown meaning must show that beyond doubt."""
    for column in table.having("event", "state", None):
        commonest = table.rows[column].value_counts().head(2)
        is_named = column not in table.having(None)
        if len(commonest) < 2 or (not is_named and commonest.min() < len(vehicles) / 5):
            continue
        rows = vehicles.assign(event=table.rows[column]).sort_values("time", kind="stable")
        rows = rows[rows.event.isin(commonest.index)]
        after = rows.groupby("lane").shift(-1).dropna(subset="event")
        turns = after.event != rows.event[after.index]
        if len(turns) < FEW or not turns.any():
            continue
        lasts = (after.time - rows.time)[turns.index[turns]].groupby(rows.event).median()
        balance = np.where(rows.event == lasts.idxmin(), 1, -1).cumsum()  # stays small even if detectors are mixed
        paired = turns.mean() > 0.9 or np.ptp(balance) < np.sqrt(len(rows)) / 4
        if paired and (is_named or (len(turns) >= MANY and lasts.min() < lasts.max() / 2)):
            example = f"{table.names[column] or column}={str(lasts.idxmin()).strip()[:40]}"
            raise ValueError(
                f"it is a log with several events for each vehicle. Choose the one that marks an arrival with rows=, "
                f"as in rows={example!r}, and the lane column with lane=, from {table.describe()}. {OVERRULE}"
            )


def refuse_readings(passages: Passages) -> None:
    """A radar logs a vehicle at a steady beat while it sees it. Traffic has headways of two beats as well as of one."""
    for lane in passages.times:
        headways = passages.headways(lane).seconds
        headways = headways[headways > 0]
        if len(headways) < MANY or (beat := np.quantile(headways, 0.25)) > 1.1:
            continue
        _, on_beat, soon_after, later = np.histogram(headways / beat, [0, 0.85, 1.15, 2.5, np.inf])[0]
        if on_beat > 0.4 * len(headways) and soon_after < min(0.15 * on_beat, later):
            raise ValueError(
                f"the rows of lane {lane!r} come in bursts, one every {beat:.2g} s, as when a radar logs a vehicle "
                f"for as long as it sees it. Keep one row for each vehicle. {OVERRULE}"
            )


def doubt_seconds(seconds: pd.Series, lanes: pd.Series, are_headways: bool, notes: list[str]) -> None:
    """A smaller unit, read as seconds, empties the road. On a road that is truly empty, some headways are short."""
    headways = seconds if are_headways else seconds.sort_values().groupby(lanes).diff()
    headways = np.sort(headways[headways > 0])
    if len(headways) < 2:
        return
    usual, slips = np.median(headways), len(headways) // 200
    chance = pdtr(slips, headways[slips] / headways.clip(max=10 * usual).mean() * len(headways))  # of so few short ones
    empty, too_even = usual > 700, usual > 70 and chance < 0.01
    doubt = f"read as seconds, a usual headway is {usual:,.0f} s. Pass unit='ms' or 'cs', or unit='s' if that is right"
    if empty and too_even:
        raise ValueError(doubt)
    if empty or too_even:
        notes.append(doubt)


def refuse_impossible(passages: Passages, table: Table, are_whole_roads: bool) -> None:
    """No lane carries much more than its capacity, and hardly any two of its vehicles pass at once."""
    most = LANE_FLOW * (8 if are_whole_roads else 1)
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
