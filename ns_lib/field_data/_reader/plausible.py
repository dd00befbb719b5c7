"""Could this be traffic? Whatever wrote a file, a misreading of it shows in the outcome.

Each function here looks for one kind of file whose rows are not single vehicles, or were read in the wrong unit.
"""

import numpy as np
import pandas as pd
from scipy.special import gammainc, pdtr

from ..passages import Passages
from .cells import NOT_VEHICLES
from .columns import Table
from .numerals import plain_numbers

LANE_FLOW = 4500  # vehicles an hour, about twice a motorway lane's capacity
LANES_OF_A_ROAD = 8  # at most
CHANCE = 1e-3  # what is less probable than this is not put down to luck
RETURN = 10  # seconds; no vehicle comes round to the same detector so soon
FEW = 5  # so few rows show no pattern
MANY = 20  # and so many do not show one by luck
OVERRULE = "If the file is right as it is, pass check=False"


# Several rows for each vehicle


def refuse_repeats(table: Table, vehicles: pd.DataFrame) -> None:
    """Refuse trajectories and the output of video trackers, in which the same vehicle comes again and again."""
    for column in table.identities():
        if table.rows[column].is_unique:
            continue

        rows = vehicles.assign(vehicle=table[column]).sort_values("time")
        since_last_seen = rows.groupby(["lane", "vehicle"]).time.diff()
        is_repeat = (since_last_seen < RETURN) & (rows.vehicle != "")

        if rows.vehicle.nunique() > 1 and is_repeat.mean() > 0.3:
            examples = ", ".join(repr(name[:40]) for name in rows.vehicle[is_repeat].unique()[:3])
            raise ValueError(
                f"the same vehicles come again and again ({examples} in column {table.describe([column])}), as in "
                f"trajectories. Keep one row for each passage, in the file or with rows=. {OVERRULE}"
            )


def refuse_events(table: Table, vehicles: pd.DataFrame) -> None:
    """Refuse a log of events, in which each vehicle switches the detector on and then off."""
    for column in table.having("event", "state", None):
        is_named = column not in table.having(None)
        arrival = _arrival_event(table.rows[column], vehicles, is_named)

        if arrival is not None:
            example = f"{table.names[column] or column}={arrival.strip()[:40]}"
            raise ValueError(
                f"it is a log with several events for each vehicle. Choose the one that marks an arrival with rows=, "
                f"as in rows={example!r}, and the lane column with lane=, from {table.describe()}. {OVERRULE}"
            )


def _arrival_event(cells: pd.Series, vehicles: pd.DataFrame, is_named: bool) -> str | None:
    """The value that means 'on', if the two commonest values pair off as 'on' and 'off' do. Otherwise None.

    A column that `is_named` for events needs less evidence than one of unknown meaning.
    """
    commonest = cells.value_counts().head(2)
    if len(commonest) < 2:
        return None
    if not is_named and commonest.min() < len(vehicles) / 5:
        return None

    rows = vehicles.assign(event=cells).sort_values("time", kind="stable")
    rows = rows[rows.event.isin(commonest.index)]
    following = rows.groupby("lane").shift(-1).dropna(subset="event")
    switches = following.event != rows.event[following.index]
    if len(switches) < FEW or not switches.any():
        return None

    # A detector is on for a shorter time than it is off.
    time_to_switch = (following.time - rows.time)[switches.index[switches]]
    duration = time_to_switch.groupby(rows.event).median()
    on = duration.idxmin()

    # The number of detectors that are on stays small, even if the rows of several are mixed.
    detectors_on = np.where(rows.event == on, 1, -1).cumsum()
    pair_off = switches.mean() > 0.9 or np.ptp(detectors_on) < np.sqrt(len(rows)) / 4

    is_beyond_luck = len(switches) >= MANY and duration.min() < duration.max() / 2
    return str(on) if pair_off and (is_named or is_beyond_luck) else None


def refuse_readings(passages: Passages) -> None:
    """Refuse the log of a radar, which writes a row at a steady rate for as long as it sees a vehicle.

    Its intervals are either one period or long. Traffic has headways of two periods as well.
    """
    for lane in passages.times:
        headways = passages.headways(lane).seconds
        headways = headways[headways > 0]
        if len(headways) < MANY:
            continue

        period = np.quantile(headways, 0.25)
        if period > 1.1:
            continue

        counts, _ = np.histogram(headways / period, [0, 0.85, 1.15, 2.5, np.inf])
        _shorter, one_period, two_periods, longer = counts

        if one_period > 0.4 * len(headways) and two_periods < min(0.15 * one_period, longer):
            raise ValueError(
                f"the rows of lane {lane!r} come in bursts, one every {period:.2g} s, as when a radar logs a vehicle "
                f"for as long as it sees it. Keep one row for each vehicle. {OVERRULE}"
            )


# Too little or too much traffic


def check_unit_is_seconds(seconds: pd.Series, lanes: pd.Series, are_headways: bool, notes: list[str]) -> None:
    """Refuse or note numbers that seem to be in a smaller unit.

    Read as seconds, those make the road look empty. But on a road that is truly empty, some headways are short.
    """
    headways = seconds if are_headways else seconds.sort_values().groupby(lanes).diff()
    headways = np.sort(headways[headways > 0])
    if len(headways) < 2:
        return

    median = np.median(headways)
    mean_without_pauses = headways.clip(max=10 * median).mean()

    # Allow for a few faulty rows, and ask how probable it is that random arrivals give so few short headways.
    faulty = len(headways) // 200
    expected_shorter = headways[faulty] / mean_without_pauses * len(headways)
    probability = pdtr(faulty, expected_shorter)

    looks_empty = median > 700
    is_too_even = median > 70 and probability < 0.01

    advice = (
        f"read as seconds, a usual headway is {median:,.0f} s. Pass unit='ms' or 'cs', or unit='s' if that is right"
    )
    if looks_empty and is_too_even:
        raise ValueError(advice)
    if looks_empty or is_too_even:
        notes.append(advice)


def refuse_impossible(passages: Passages, table: Table, are_whole_roads: bool) -> None:
    """Refuse a lane that carries far more than its capacity, or in which most vehicles pass at the same time."""
    highest_flow = LANE_FLOW * LANES_OF_A_ROAD if are_whole_roads else LANE_FLOW

    for lane in passages.times:
        cause = _why_impossible(passages, lane, highest_flow)
        if cause:
            raise ValueError(
                f"{cause}, which cannot be traffic. Choose the rows that are vehicles with rows=, the lane column with "
                f"lane= ('none' for a whole road), or the times with time= and unit= (unit='d' for fractions of a day)."
                f" The columns are {table.describe()}. {OVERRULE}"
            )


def _why_impossible(passages: Passages, lane: str, highest_flow: float) -> str | None:
    headways = passages.headways(lane).seconds
    if not len(headways):
        return None

    share_of_zeros = (headways == 0).mean()
    if len(headways) >= FEW and share_of_zeros >= 0.8:
        return f"{share_of_zeros:.0%} of the headways in lane {lane!r} are 0 s"

    # The probability that random arrivals at the highest flow bring so many vehicles in this time
    duration = headways.sum() + passages.resolution
    if gammainc(len(headways), duration * highest_flow / 3600) < CHANCE:
        return f"lane {lane!r} would carry {3600 * len(headways) / duration:,.0f} vehicles an hour"
    return None


# A row for each interval of time


def refuse_counts(table: Table, seconds: pd.Series, is_clock: bool) -> None:
    """Refuse a table of counts. Vehicles come at irregular times, and intervals at regular ones."""
    distinct, rows_at_each_time = np.unique(seconds, return_counts=True)
    steps = pd.Series(np.diff(distinct).round(3))
    usual_step = steps.mode().max()

    steps_are_equal = (steps == usual_step).sum() >= 0.8 * len(steps)
    rows_are_equal = np.bincount(rows_at_each_time).max() >= 0.8 * len(distinct)
    is_regular = (steps_are_equal and rows_are_equal) or (steps % 60 == 0).all()

    count_columns = [column for column in table.having("count") if not _counts_single_vehicles(table.rows[column])]

    if is_regular and count_columns:
        cause = f"to judge by column {table.describe(count_columns)},"
    elif is_regular and len(steps) >= 10 and usual_step >= 10:
        cause = f"the rows come every {usual_step:g} s, so"
    elif is_clock and len(steps) and (seconds % 60 == 0).all():
        cause = "every time is a whole minute. Either the seconds were lost, so save it with them, or"
    else:
        return
    raise ValueError(f"{cause} {NOT_VEHICLES}. {OVERRULE}")


def _counts_single_vehicles(text: pd.Series) -> bool:
    """Whether a count is 1 in every row, or just numbers the rows."""
    counts = plain_numbers(text).dropna().sort_values()
    numbers_the_rows = len(counts) > 1 and counts.min() <= 1 and (np.diff(counts) == 1).all()
    return bool(numbers_the_rows or (counts == 1).all())
