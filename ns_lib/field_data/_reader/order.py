"""What the order of the rows shows: where a clock passed midnight, and where it stepped back.

A file may be in the order of time as a whole, or lane by lane, or class by class, or not at all. A *stream* is a set of
rows within which the file comes nearest to that order.
"""

import numpy as np
import pandas as pd

from .plausible import OVERRULE
from .times import DAY, HOUR

LATE = 60  # seconds by which a logger may write a vehicle after a later one


def with_streams(rows: pd.DataFrame, sort_keys: list[pd.Series]) -> pd.DataFrame:
    """Put the earliest rows first, and number their `stream`. The file may have been sorted by one of the keys."""
    lanes = _numbered(rows.lane)
    step = rows.wall.groupby(lanes).diff()
    direction = -1 if (step < 0).sum() > (step > 0).sum() else 1
    jumps = (direction * step < -LATE).sum()

    groupings = [0 * lanes, lanes]
    for cells in sort_keys if (direction * step < 0).any() else []:
        key = _numbered(cells).mask(cells == "").ffill().fillna(0)  # a row that was cut short is not of another class
        changes = (key.groupby(lanes).diff().abs() > 0).sum()
        if changes <= 2 * jumps + 2:
            groupings.append(lanes * (key.max() + 1) + key)

    def steps_back(groups: pd.Series) -> int:
        step = direction * rows.wall.groupby(groups).diff()
        return ((step < 0) | step.between(DAY / 2, DAY)).sum()  # the second kind goes back over midnight

    stream = min(groupings, key=steps_back)
    return rows.assign(stream=stream).iloc[::direction]


def _numbered(cells: pd.Series) -> pd.Series:
    return pd.Series(pd.factorize(cells)[0], index=cells.index)


def share_out_of_order(time: pd.Series, streams: pd.Series) -> float:
    """The share of the steps from row to row that go well back in time. It is about 0.4 if the rows are shuffled."""
    step = time.groupby(streams).diff()
    return (step < -min(LATE, np.ptp(time.to_numpy()) / 10)).sum() / max(step.count(), 1)


def across_midnight(clock: pd.Series, streams: pd.Series) -> pd.Series:
    """Add the days to times of day that have no date."""
    ordered = np.sort(clock.to_numpy())
    pauses = np.diff(ordered, prepend=ordered[0])
    is_one_night = pauses.max() > DAY / 2 and 0 < ordered[0] + DAY - ordered[-1] < HOUR
    if is_one_night:
        return clock + DAY * (clock < ordered[pauses.argmax()])

    step = clock.groupby(streams).diff()
    forward_over_midnight = step < -DAY / 2
    back_over_midnight = step > DAY - LATE
    day = (forward_over_midnight.astype(int) - back_over_midnight).groupby(streams).cumsum()

    running = clock + DAY * (day - day.groupby(streams).transform("min"))
    return running if share_out_of_order(running, streams) <= 0.1 else clock


def refuse_disorder(rows: pd.DataFrame, lost: list[pd.DataFrame]) -> None:
    """Refuse a record that is in order but for a step back, since sorting would merge two stretches of time.

    A record in no order is simply sorted. But then nothing tells where a `lost` vehicle with no time belongs.
    """
    if share_out_of_order(rows.time, rows.stream) > 0.25 + 0.5 / len(rows):
        if lines := [line for part in lost for line in part.index[part.time.isna()]]:
            advice = "Give it a time, or pass check=False to go on without it"
            raise ValueError(f"line {lines[0]} has no time, and the rows are in no order to place it. {advice}")
        return

    time = rows.time.groupby([rows.stream, rows.day] if "day" in rows else rows.stream)
    previous = time.shift()
    back = previous - rows.time

    # A short step is the clock's, and not a late row, if the following rows stay behind and no others are late.
    stays_behind = (time.shift(-1) < previous) & (time.shift(-2) < previous)
    are_rare = (back > 0).sum() <= max(1, len(rows) / 100)
    is_step = (back > LATE) | ((back > 0) & stays_behind & are_rare)

    if is_step.any():
        cause = "as when days or lanes follow each other, or the clock has only 12 hours, or was changed"
        advice = f"Add the dates, the lanes, AM and PM, or timezone=, or read it in parts. {OVERRULE} to sort it"
        line = is_step.idxmax()
        raise ValueError(f"line {line}: the time steps back by {back[line]:,.6g} s, {cause}. {advice}")
