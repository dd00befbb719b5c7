"""Could this be traffic? Whatever wrote a file, a misreading of it shows in the outcome.

Each function here looks for one kind of file whose rows are not single vehicles, or were read in the wrong unit.
"""

import numpy as np
import pandas as pd
from scipy.special import gammainc, pdtr

from .columns import Table
from .numerals import plain_numbers

LANE_FLOW = 4500  # vehicles an hour, about twice a motorway lane's capacity
LANES_OF_A_ROAD = 8  # at most
CHANCE = 1e-3  # what is less probable than this is not put down to luck
RETURN = 10  # seconds; no vehicle comes round to the same detector so soon
FOLLOWING = 5  # seconds; on any road, some vehicles follow more closely
EMPTY = 700  # seconds; a longer median headway could well be in milliseconds
FEW = 5  # so few rows show no pattern
MANY = 20  # and so many do not show one by luck
OVERRULE = "If the file is right as it is, pass check=False"
NOT_VEHICLES = (
    "it holds counts for each interval, not vehicles, and headways cannot be recovered from counts. "
    "Export a row for each vehicle (in SUMO, use an instantInductionLoop)"
)


# Several rows for each vehicle


def refuse_trajectories(table: Table, vehicles: pd.DataFrame) -> None:
    """Refuse trajectories and the output of video trackers, in which the same vehicle comes again and again."""
    for column in table.identities():
        rows = vehicles[["lane", "time"]].assign(vehicle=table[column]).sort_values("time")
        is_repeat = (rows.groupby(["lane", "vehicle"], sort=False).time.diff() < RETURN) & (rows.vehicle != "")

        if is_repeat.mean() > 0.3 and rows.vehicle.nunique() > 1:
            cause = f"the same vehicles come again and again in column {table.describe([column])}, as in trajectories"
            raise ValueError(f"{cause}. Keep one row for each passage, in the file or with rows=. {OVERRULE}")


def refuse_events(table: Table, vehicles: pd.DataFrame) -> None:
    """Refuse a log of events, in which two values of a column pair off as 'on' and 'off' do."""
    for column in table.having("event", "state", None):
        commonest = table[column].value_counts().head(2)
        needed = max(MANY, len(vehicles) / 5) if column in table.having(None) else FEW / 2
        if len(commonest) < 2 or commonest.min() < needed:
            continue

        rows = vehicles[["lane", "time"]].assign(event=table[column]).sort_values("time", kind="stable")
        rows = rows[rows.event.isin(commonest.index)]
        following = rows.groupby("lane").shift(-1)

        # The number of detectors that are on stays small, even if the rows of several are mixed.
        detectors_on = np.where(rows.event == commonest.index[0], 1, -1).cumsum()
        alternate = (following.event != rows.event)[following.time.notna()].mean() > 0.9
        pair_off = alternate or np.ptp(detectors_on) < np.sqrt(len(rows)) / 4

        duration = (following.time - rows.time).groupby(rows.event).median()  # it is on for less time than it is off
        if pair_off and (column not in table.having(None) or duration.min() < duration.max() / 2):
            arrival = f"{table.names[column] or column}={duration.fillna(np.inf).idxmin()[:40]}"
            advice = f"Keep the arrivals, as with rows={arrival!r}, and choose the lane= from {table.describe()}"
            raise ValueError(f"it is a log with several events for each vehicle. {advice}. {OVERRULE}")


def refuse_readings(lane: str, headways: np.ndarray) -> None:
    """Refuse the log of a radar, which writes a row at a steady rate for as long as it sees a vehicle.

    Its intervals are either one period or long. Traffic has headways of two periods as well.
    """
    headways = headways[headways > 0]
    if len(headways) < MANY:
        return

    period = np.quantile(headways, 0.25)
    one_period, two_periods, longer = np.histogram(headways / period, [0.85, 1.15, 2.5, np.inf])[0]
    if period <= 1.1 and one_period > 0.4 * len(headways) and two_periods < min(0.15 * one_period, longer):
        cause = f"the rows of lane {lane!r} come in bursts, one every {period:.2g} s, as from a radar"
        raise ValueError(f"{cause}. Keep one row for each vehicle. {OVERRULE}")


# Too little or too much traffic


def refuse_small_unit(rows: pd.DataFrame, are_headways: bool) -> None:
    """Refuse numbers that may be in a smaller unit than seconds.

    Read as seconds, those make the road look empty. But on a road that is truly empty, some headways are short.
    """
    lanes_and_days = [rows[name] for name in ("lane", "day") if name in rows]
    headways = rows.time if are_headways else rows.time.sort_values().groupby(lanes_and_days).diff()
    headways = np.sort(headways[headways > 0])
    if not len(headways):
        return

    # Allow for a few faulty rows, and ask how probable it is that random arrivals give so few short headways.
    median = headways[(len(headways) - 1) // 2]
    faulty = len(headways) // 200
    mean_without_pauses = headways.clip(max=10 * median).mean()
    probability = pdtr(faulty, headways[faulty] / mean_without_pauses * len(headways))

    could_be_hundredths = median > 70 and probability < 0.01
    could_be_tenths = median > 15 and probability < CHANCE and not (headways % 1).any()
    if median > EMPTY or (headways[faulty] >= FOLLOWING and (could_be_hundredths or could_be_tenths)):
        advice = "Pass unit='ms', unit='cs' or unit='tenths', or unit='s' if that is right"
        raise ValueError(f"read as seconds, a usual headway is {median:,.0f} s. {advice}")


def refuse_overfull(lane: str, headways: np.ndarray, resolution: float, is_whole_road: bool) -> None:
    """Refuse a lane that carries far more than its capacity."""
    highest_flow = LANE_FLOW * LANES_OF_A_ROAD if is_whole_road else LANE_FLOW
    hours = (headways.sum() + resolution) / 3600

    # The probability that random arrivals at the highest flow bring so many vehicles in this time
    if len(headways) and gammainc(len(headways), hours * highest_flow) < CHANCE:
        cause = f"lane {lane!r} would carry {len(headways) / hours:,.0f} vehicles an hour"
        advice = "Check rows=, lane= ('none' for a whole road), time= and unit= (unit='d' for fractions of a day)"
        raise ValueError(f"{cause}, which cannot be traffic. {advice}. {OVERRULE}")


# A row for each interval of time


def refuse_counts(table: Table, seconds: pd.Series, is_clock: bool) -> None:
    """Refuse a table of counts. Vehicles come at irregular times, and intervals at regular ones."""
    distinct, rows_at_each_time = np.unique(seconds, return_counts=True)
    steps = pd.Series(np.diff(distinct).round(3))
    usual_step = steps.mode().max()

    steps_are_equal = (steps == usual_step).sum() >= 0.8 * len(steps)
    rows_are_equal = np.bincount(rows_at_each_time).max() >= 0.8 * len(distinct)
    is_regular = (steps_are_equal and rows_are_equal) or (steps % 60 == 0).all()

    count_columns = [column for column in table.having("count") if not _counts_single_vehicles(table[column])]

    if is_regular and count_columns:
        cause = f"to judge by column {table.describe(count_columns)},"
    elif is_regular and len(steps) >= 10 and usual_step >= 10:
        cause = f"the rows come every {usual_step:g} s, so"
    elif is_clock and len(steps) and (seconds % 60 == 0).all():
        cause = "every time is a whole minute. Save it with its seconds, or pass unit='mm.ss' for 12:52. Or else"
    else:
        return
    raise ValueError(f"{cause} {NOT_VEHICLES}. {OVERRULE}")


def _counts_single_vehicles(text: pd.Series) -> bool:
    """Whether a count is 1 in every row, or just numbers the rows."""
    counts = plain_numbers(text).dropna().sort_values()
    numbers_the_rows = len(counts) > 1 and counts.min() <= 1 and (np.diff(counts) == 1).all()
    return bool(numbers_the_rows or (counts == 1).all())
