"""From local dates and times to the time that has passed, through the changes to and from summer time.

A `wall` time is what a local clock and calendar show, counted in seconds since 1970 as if the clock never changed.
"""

import numpy as np
import pandas as pd

from .log import Log
from .times import DAY, HOUR

# Between them, these have the hours at which clocks change in Europe, North America and Australasia.
ZONES = ["Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney", "NZ"]
NIGHT = 6 * HOUR  # a longer silence is a pause in the record, with or without a clock change in it


def elapsed(rows: pd.DataFrame, timezone: str | None, log: Log) -> pd.DataFrame:
    """Turn each row's `day`, `time` and `offset` into the seconds that have really passed since the first midnight."""
    is_local = rows.offset.isna()
    offset = rows.offset
    if timezone is not None and is_local.any():
        offset = offset.fillna(_offsets(rows[is_local], timezone))
    elif is_local.all():
        _refuse_possible_change(rows.wall)
        offset = offset.fillna(0)
    elif is_local.any():
        raise ValueError(f"line {is_local.idxmax()} has no UTC offset, but others do. Name its zone with timezone=")

    # Either reading of an ambiguous time lies between the same two of the vehicles that are kept.
    is_ambiguous = offset.isna()
    offset = offset.fillna(offset.max())

    first = (rows.wall - offset).fillna(0).idxmin()
    time = (rows.day - rows.day[first]) * DAY - (offset - offset[first]) + rows.time
    return log.lose(rows.assign(time=time.round(6)), is_ambiguous, "in the repeated hour of a clock change")


def _offsets(rows: pd.DataFrame, timezone: str) -> pd.Series:
    """The offset from UTC of each row. It is NaN in a repeated hour, unless the rows step back there just once."""
    summer, winter = _offset(rows.wall, timezone, is_summer=True), _offset(rows.wall, timezone, is_summer=False)
    if summer.isna().any():
        advice = "Pass the right timezone=, or 'UTC' if the clock never changes"
        raise ValueError(f"line {summer.isna().idxmax()}: the clocks of {timezone} skipped that time. {advice}")

    repeated = rows[summer != winter]
    nights = [repeated.stream, repeated.day]
    goes_back = (repeated.wall.groupby(nights).diff() < -HOUR / 4).groupby(nights)
    is_after_change = goes_back.cumsum().where(goes_back.transform("sum") == 1)
    return summer + (winter - summer) * is_after_change.reindex(rows.index, fill_value=0)


def _offset(wall: pd.Series, zone: str, is_summer: bool) -> pd.Series:
    """The offset of each wall time, or NaN in the hour that spring skips. `is_summer` settles the repeated hour."""
    local = pd.DatetimeIndex(wall.to_numpy().astype("int64").astype("datetime64[s]"))
    zoned = local.tz_localize(zone, ambiguous=np.full(len(local), is_summer), nonexistent="NaT")
    return pd.Series((local - zoned.tz_convert(None)).total_seconds(), index=wall.index)


def _refuse_possible_change(wall: pd.Series) -> None:
    """Refuse a record whose headways depend on its time zone."""
    hours = (wall // HOUR * HOUR).drop_duplicates().sort_values()  # each with its first line

    for zone in ZONES:
        summer, winter = _offset(hours, zone, is_summer=True), _offset(hours, zone, is_summer=False)
        is_repeated = summer > winter
        follows_a_change = (summer.diff().abs() > 0) & (hours.diff() <= NIGHT)  # not if a skipped hour has traffic

        if (is_unclear := is_repeated | follows_a_change).any():
            advice = f"Pass timezone= (such as {zone!r}), or timezone='UTC' if this clock did not change"
            raise ValueError(f"line {is_unclear.idxmax()}: in some countries the clock changed then. {advice}")
