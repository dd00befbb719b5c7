"""From what a clock shows to the time that has passed: midnight, and the changes to and from summer time.

A `wall` time is what a local clock and calendar show, counted in seconds since 1970 as if the clock never changed.
"""

import numpy as np
import pandas as pd

from .log import Log
from .times import DAY, HOUR

# Between them, these have the hours at which clocks change in Europe, North America and Australasia.
ZONES = ["Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney", "NZ"]

_TEN_MINUTES = 600


# Times without dates


def across_midnight(clock: pd.Series, lanes: pd.Series, notes: list[str]) -> pd.Series:
    """Add the days to times of day that have no date, where the order of the rows or a long pause shows them."""
    step = clock.groupby(lanes).diff()
    by_row_order = clock + DAY * _days_by_row_order(step, lanes)

    moves = by_row_order.groupby(lanes).diff()
    backward, forward = (moves < 0).sum(), (moves > 0).sum()
    rows_are_in_order = min(backward, forward) <= moves.count() / 10
    _refuse_clock_put_back(clock, step, backward, forward)

    start = _start_of_one_night(clock)
    runs_over_a_day = rows_are_in_order and np.ptp(by_row_order) > DAY + HOUR
    if start is not None and not runs_over_a_day:
        result = clock + DAY * (clock < start)
    elif rows_are_in_order:
        result = by_row_order
    else:
        return clock

    if not result.equals(clock):
        notes.append("the times have no date and were read as running past midnight; add dates if they do not")
    return result


def _days_by_row_order(step: pd.Series, lanes: pd.Series) -> pd.Series:
    """Count the midnights in each lane, from the `step` of the clock between one of its rows and the next."""
    forward_over_midnight = step < -DAY / 2
    back_over_midnight = step > DAY - HOUR

    day = (forward_over_midnight.astype(int) - back_over_midnight).groupby(lanes).cumsum()
    return day - day.groupby(lanes).transform("min")


def _refuse_clock_put_back(clock: pd.Series, step: pd.Series, backward: int, forward: int) -> None:
    """Refuse a record whose only steps back are of an hour, early in the morning and just after a full hour."""
    by_an_hour = step.between(-HOUR, -HOUR + _TEN_MINUTES)
    when_clocks_change = clock.between(HOUR, 4 * HOUR) & (clock % HOUR < _TEN_MINUTES)
    put_back = by_an_hour & when_clocks_change

    if put_back.any() and put_back.sum() == backward < forward:
        raise ValueError(
            f"line {put_back.idxmax()}: the time goes back by an hour, as at a clock change. Add a column of dates, "
            "or sort the rows if the clock did not change"
        )


def _start_of_one_night(clock: pd.Series) -> float | None:
    """If the times lie on both sides of midnight with a long pause by day, the first time after it. Else None."""
    ordered = np.sort(clock.to_numpy())
    pauses = np.diff(ordered, prepend=ordered[0])
    pause_at_midnight = ordered[0] + DAY - ordered[-1]

    if pauses.max() > 3 * HOUR and pause_at_midnight < HOUR:
        return ordered[pauses.argmax()]
    return None


# Times with dates


def elapsed(rows: pd.DataFrame, timezone: str | None, log: Log) -> pd.DataFrame:
    """Turn each row's `day`, `time` and `offset` into the seconds that have really passed since the first midnight."""
    is_local = rows.offset.isna()
    if is_local.any() and not is_local.all() and timezone is None:
        raise ValueError(f"line {is_local.idxmax()} has no UTC offset, but others do. Name its zone with timezone=")

    wall = rows.day * DAY + rows.time
    offset = rows.offset
    if is_local.any():
        offset = offset.fillna(offsets(wall[is_local], rows.lane[is_local], timezone, log.notes))

    # Either reading of an ambiguous time lies between the same two of the vehicles that are kept.
    is_ambiguous = offset.isna()
    offset = offset.fillna(offset.max())

    first = (wall - offset).fillna(0).idxmin()
    time = (rows.day - rows.day[first]) * DAY - (offset - offset[first]) + rows.time
    return log.lose(rows.assign(time=time.round(6)), is_ambiguous, "in the repeated hour of a clock change")


def offsets(wall: pd.Series, lanes: pd.Series, timezone: str | None, notes: list[str]) -> pd.Series:
    """The offset from UTC of each wall time. It is NaN in a repeated hour if the rows' order does not settle it."""
    timezone = timezone or _zone_of_clock_change(wall, lanes, notes)
    summer, winter = _possible_offsets(wall, timezone)
    if summer.isna().any():
        raise ValueError(
            f"line {summer.isna().idxmax()}: that time does not exist in {timezone}, where the clock went forward. "
            "Pass the right timezone=, or 'UTC' if the clock never changes"
        )

    offset = summer.copy()
    is_repeated = summer != winter
    if is_repeated.any():
        after_change = _is_after_change(wall[is_repeated], lanes[is_repeated])
        offset[is_repeated] += after_change * (winter - summer)[is_repeated]
    return offset


def _possible_offsets(wall: pd.Series, zone: str) -> tuple[pd.Series, pd.Series]:
    """The offsets of each wall time, read as summer time and as winter time.

    They differ only in the hour that is repeated in autumn, and are NaN in the hour that is skipped in spring.
    """
    local = pd.DatetimeIndex(wall.to_numpy().astype("int64").astype("datetime64[s]"))

    def offset(is_summer: bool) -> pd.Series:
        zoned = local.tz_localize(zone, ambiguous=np.full(len(local), is_summer), nonexistent="NaT")
        utc = zoned.tz_convert(None)
        return pd.Series((local - utc).total_seconds(), index=wall.index)

    return offset(is_summer=True), offset(is_summer=False)


def _is_after_change(wall: pd.Series, lanes: pd.Series) -> pd.Series:
    """For the rows in a repeated hour: 0 until the clock goes back, then 1, or NaN if their order does not show it."""
    day = wall // DAY

    # The file may be in the order of time as a whole, or only lane by lane.
    for groups in ([day], [day, lanes]):
        goes_back = wall.groupby(groups).diff() < -HOUR / 4
        if (goes_back.groupby(groups).sum() == 1).all():
            return goes_back.groupby(groups).cumsum().astype(float)

    return pd.Series(np.nan, index=wall.index)


def _zone_of_clock_change(wall: pd.Series, lanes: pd.Series, notes: list[str]) -> str:
    """A zone whose clock change shows in the record, or UTC if the record meets none."""
    hour = wall // HOUR * HOUR
    hours_with_traffic = hour.unique()
    hours = pd.Series(np.union1d(hours_with_traffic, hours_with_traffic + HOUR)[:-1])  # with the hour after each

    unclear_line = None
    for zone in ZONES:
        summer, winter = _possible_offsets(hours, zone)
        skipped_hours = hours[summer.isna()]
        if skipped_hours.isin(hours_with_traffic).any():
            continue  # vehicles passed at a time that this zone does not have

        is_repeated = hour.isin(hours[summer > winter])
        went_back = is_repeated.any() and _is_after_change(wall[is_repeated], lanes[is_repeated]).notna().all()

        pause = min((_pause_around(wall, start) for start in skipped_hours), default=DAY)
        went_forward = pause < HOUR + _TEN_MINUTES

        if went_back or went_forward:
            notes.append(f"allowed for a clock change like that of {zone}; pass timezone='UTC' if there was none")
            return zone

        if is_repeated.any():
            unclear_line = is_repeated.idxmax()
        elif pause < 2 * HOUR:
            unclear_line = (wall > skipped_hours.iloc[0]).idxmax()

    if unclear_line is not None:
        raise ValueError(
            f"line {unclear_line}: in some countries the clock changed at that time. Pass timezone= (such as "
            "'Europe/Berlin'), or timezone='UTC' if this clock did not change"
        )
    return "UTC"


def _pause_around(wall: pd.Series, moment: float) -> float:
    """The seconds from the last vehicle before a moment to the first one after it."""
    return wall[wall > moment].min() - wall[wall < moment].max()
