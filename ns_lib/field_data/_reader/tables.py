"""Find the lane and the time of each vehicle in an ordinary table.

The steps hand on a DataFrame called `rows`, indexed by line number, which gains these columns on its way:

==========  ==========================================================================
``text``    The time as it is written.
``time``    Seconds: at first those of that cell, in the end since the record's start.
``date``    The date as it is written, or ''.
``offset``  Seconds ahead of UTC, or NaN if the file does not say.
``day``     The date as a number of days. It is there only if the rows have dates.
``lane``    The lane's name, or ''.
==========  ==========================================================================
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from . import clock_changes, dates, plausible, times
from .cells import HEAD
from .columns import UNITS, Table, unit_of
from .lanes import lane_columns, lane_names, note_strays, place_columns
from .log import Log
from .numerals import numbers, plain_numbers
from .options import Options
from .times import DAY, HOUR
from .timing import Timing, find_timing

MISSING = ["", "-", "--", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none"]


class Layout(NamedTuple):
    """Which columns of a table were read, by position."""

    timing: Timing
    lane_columns: list[int]
    other_columns: list[int]  # those of the time, the date and a chosen speed


def vehicles(table: Table, options: Options, log: Log, is_sumo: bool) -> tuple[pd.DataFrame, Layout]:
    """Return the lane and time of each vehicle, and the columns from which they came."""
    check = options.check and not is_sumo

    # Which rows are data?
    timing = find_timing(table, options, log.notes)
    table = _without_repeated_headers(table, timing.columns[0], options, log)
    is_short = _are_short(table, timing.all_columns, options)
    table = table.only(log.drop(table.rows, is_short, "too few cells").index)

    # When did each vehicle pass?
    rows, is_clock = _written_times(table, timing, options, log)
    rows = _read_times(table.only(rows.index), rows, timing, is_clock, options, log.notes)
    has_calendar = False
    if not timing.is_headway:
        rows["time"] += _parts_of_a_second(table.only(rows.index), rows.time, timing, options, log.notes)
        has_calendar = _add_days(table, rows, timing, is_clock, options, log.notes)
    rows = _without_unreadable(rows, timing.what, log)

    readable = table.only(rows.index)
    seconds = rows.time + DAY * rows.get("day", 0)
    if check and not timing.is_headway:
        plausible.refuse_counts(readable, seconds, is_clock)

    # In which lane?
    layout = _layout(readable, timing, options, log.notes)
    lanes = lane_names(table, layout.lane_columns, log.notes)
    rows["lane"] = lanes
    if check:
        note_strays(rows.lane, log.notes)
        if not is_clock and not _unit(table, timing, options):
            plausible.check_unit_is_seconds(seconds, rows.lane, timing.is_headway, log.notes)

    # Put them all on one time axis.
    if timing.is_headway:
        return _from_headways(rows, log), layout

    log.lost.append(_vehicles_without_time(table, lanes, rows.index))
    _lose_short_rows(is_short, lanes, log)
    rows = _on_one_time_axis(rows, is_clock, options.timezone if has_calendar else "UTC", log)
    return log.lose(rows, rows.lane == "", "no lane"), layout


def _layout(table: Table, timing: Timing, options: Options, notes: list[str]) -> Layout:
    used = timing.all_columns
    if options.speed not in (None, "none"):
        used = [*used, *table.find("speed", options.speed)]
    return Layout(timing, lane_columns(table, options.lane, used, notes), used)


# Rows that are not data


def _without_repeated_headers(table: Table, column: int, options: Options, log: Log) -> Table:
    """Files that were joined end to end repeat their header."""
    if not table.names[column]:
        return table

    is_header = table[column] == table.names[column]
    if is_header.any() and options.lane is None and not table.having("lane", "detector", "direction"):
        raise ValueError(
            f"line {is_header.idxmax()} repeats the header, so the parts may be different lanes. Add a lane column, or "
            "pass lane='none' if they are one lane"
        )
    return table.only(log.drop(table.rows, is_header, "repeated header").index)


def _are_short(table: Table, time_columns: list[int], options: Options) -> pd.Series:
    """Between spaces, a blank cell shifts those after it, so a row that ends too soon has no cell to trust."""
    if table.delimiter != " " or table.lined_up:
        return pd.Series(False, index=table.rows.index)

    filled = table.rows != ""
    places = [i for i in place_columns(table, options.lane) if filled[i].any()]

    # The first names the lane. A later one that is mostly blank is taken for a remark, which a row may lack.
    lane_parts = places[:1] + [i for i in places[1:] if filled[i].mean() > 0.5]
    is_whole = filled[max(time_columns + lane_parts)]

    # The rows below the last whole one are a footer.
    whole_row_follows = is_whole[::-1].cummax()[::-1]
    return ~is_whole & whole_row_follows


def _lose_short_rows(is_short: pd.Series, lanes: pd.Series, log: Log) -> None:
    """The vehicle of a short row may have been in any lane."""
    if is_short.any():
        lines = is_short.index[is_short]
        for lane in lanes.unique():
            log.lost.append(pd.DataFrame({"lane": lane, "time": np.nan}, lines))


def _without_unreadable(rows: pd.DataFrame, what: str, log: Log) -> pd.DataFrame:
    """A few unreadable rows are footers and slips. Many mean a wrong column or an unknown form."""
    unreadable = rows.filter(["time", "day"]).isna().any(axis=1)

    if unreadable.any():
        example = rows.text[unreadable].iloc[0][:60]
        where = f"line {unreadable.idxmax()}: {example!r} is not a {what}"

        too_many = unreadable.mean() > 0.5 or unreadable.sum() > max(3, len(rows) / 20)
        if too_many:
            raise ValueError(
                f"{where} (unreadable rows: {unreadable.sum():,}). Write seconds (12.5), 08:30:12.5 or "
                f"2024-02-01 08:30:12.5, or choose another column with {what}="
            )
        log.notes.append(where)

    return log.drop(rows, unreadable, f"unreadable {what}")


def _vehicles_without_time(table: Table, lanes: pd.Series, lines_with_time: pd.Index) -> pd.DataFrame:
    """The rows that were dropped for their time, unless the same vehicle has a time in another row."""
    no_time = pd.Series(~lanes.index.isin(lines_with_time), index=lanes.index)

    if no_time.any():
        for column in table.identities():
            vehicle = table[column]
            never_has_time = no_time.groupby([lanes, vehicle]).transform("all")
            no_time &= never_has_time | (vehicle == "")

    return pd.DataFrame({"lane": lanes[no_time], "time": np.nan})


# The time of day


def _written_times(table: Table, timing: Timing, options: Options, log: Log) -> tuple[pd.DataFrame, bool]:
    """The `text` of the rows that have a time, and whether those are clock readings, not plain numbers."""
    rows = pd.DataFrame({"text": table[timing.columns[0]]})
    rows = log.drop(rows, rows.text.str.lower().isin(MISSING), f"no {timing.what}")
    rows["text"] = times.as_usual_clocks(rows.text, options.unit)

    is_clock = len(timing.columns) > 1 or times.are_clocks(rows.text)
    if not is_clock and not timing.is_headway:
        rows = log.drop(rows, _are_placeholders(rows.text), "no time")
    return rows, is_clock


def _are_placeholders(text: pd.Series) -> pd.Series:
    """A lone negative value such as -1 or -999 stands for 'no time', unless the record just starts there."""
    is_negative = text.str.startswith("-")
    values = text[is_negative].drop_duplicates()

    is_code = len(values) == 1 and values.str.fullmatch(r"-(1|9+)([.,]0*)?").all()
    after_the_first_row = is_negative.iloc[1:].any()
    return is_negative & (is_code and after_the_first_row)


def _unit(table: Table, timing: Timing, options: Options) -> str | None:
    """The unit that the caller gives, or else the one in the column's name."""
    if options.unit:
        return options.unit

    name = table.meaning(timing.columns[-1]).lower()
    return name if name in times.CLOCK_UNITS else unit_of(name)


def _read_times(
    table: Table,
    rows: pd.DataFrame,
    timing: Timing,
    is_clock: bool,
    options: Options,
    notes: list[str],
) -> pd.DataFrame:
    """Give each row its `time`, and the `date` and `offset` that are written in the same cell."""
    if len(timing.columns) > 1:
        return rows.assign(date="", time=_from_clock_columns(table, timing, options), offset=np.nan)

    if is_clock:
        clocks = times.clocks(rows.text)
        return rows.assign(date=clocks.date, time=clocks.clock, offset=clocks.offset)

    values = numbers(rows.text, options.decimal, table.delimiter)
    unit = _unit(table, timing, options)
    if timing.is_headway:
        unit = unit or "s"
    elif unit is None or (unit in ("cs", "ms") and options.check):
        times.check_for_clock_digits(rows.text, values * UNITS[unit or "s"], notes)

    return rows.assign(date="", time=times.seconds(values, unit, notes), offset=np.nan)


def _from_clock_columns(table: Table, timing: Timing, options: Options) -> pd.Series:
    """Seconds since midnight, from a column each of hours, minutes and seconds."""
    hour, minute, second = (numbers(table[i], options.decimal, table.delimiter) for i in timing.columns[:3])
    valid = (hour >= 0) & minute.between(0, 59) & second.between(0, 60)
    return (hour * HOUR + minute * 60 + second).round(6).where(valid)


def _parts_of_a_second(
    table: Table,
    time: pd.Series,
    timing: Timing,
    options: Options,
    notes: list[str],
) -> pd.Series | int:
    """The fractions of a second that a column of their own holds, or 0. A column that only might is reported."""

    def in_seconds(column: int, unit: str | None) -> pd.Series:
        return times.seconds(numbers(table[column], options.decimal, table.delimiter), unit, notes)

    if len(timing.columns) == 4:  # the caller chose the column
        column = timing.columns[3]
        unit = options.unit or unit_of(table.names[column])
        if unit not in UNITS:
            raise ValueError(f"column {table.describe([column])} has no unit. Pass unit='cs' or unit='ms'")
        return in_seconds(column, unit)

    has_fractions_already = (time % 1 > 0).any()
    if has_fractions_already:
        return 0

    for column in table.having("fraction"):
        if column not in timing.columns:
            parts = in_seconds(column, unit_of(table.names[column]))
            if (parts < 1).mean() > 0.9:
                return parts

    for column in table.having(None):
        if column not in timing.columns and _could_be_fractions(table.rows[column]):
            name = table.describe([column])
            notes.append(f"if column {name} holds parts of a second, name it tenths, hundredths or ms")
    return 0


def _could_be_fractions(cells: pd.Series) -> bool:
    """They fill the range from 0 to a power of ten, and do not just number the rows."""
    values = plain_numbers(cells.head(HEAD))
    lowest, highest = values.min(), values.max()

    fill_a_range = any(0 <= lowest < 0.2 * top and 0.8 * top < highest < top for top in (1, 10, 100, 1000))
    return fill_a_range and values.nunique() > plausible.FEW and not values.is_monotonic_increasing


# The day


def _add_days(
    table: Table,
    rows: pd.DataFrame,
    timing: Timing,
    is_clock: bool,
    options: Options,
    notes: list[str],
) -> bool:
    """Give the rows a `day`, if they have dates. True if those lie in a calendar, and so may meet a clock change."""
    if timing.date is not None and (rows.date == "").all():  # the dates have a column of their own
        written = table[timing.date][rows.index]
        if written.nunique() <= 1 and not is_clock:
            return False

        rows["date"] = written
        rows["text"] = written + " " + rows.text

        are_day_numbers = written.head(HEAD).str.fullmatch(r"\d{1,3}(\.0)?").mean() >= 0.5
        if are_day_numbers:
            rows["day"] = dates.numbered_days(table.only(rows.index), plain_numbers(written))
            return bool(table.having("year"))

    if (rows.date != "").mean() >= 0.5:
        _add_calendar_days(rows, options.dayfirst, notes)
    return True


def _add_calendar_days(rows: pd.DataFrame, dayfirst: bool | None, notes: list[str]) -> None:
    """Read each row's `date`. Some programs write midnight as a date alone, which gets the time 0."""
    maybe_midnight = rows.time.isna() & (rows.date == "")
    written = rows.date.mask(maybe_midnight, rows.text)
    rows["day"] = dates.days(written, rows.time, dayfirst, notes)

    other_days = rows.day[~maybe_midnight]
    within_record = rows.day.between(other_days.min() + 1, other_days.max())
    rows.loc[maybe_midnight & within_record, "time"] = 0.0


# One time axis


def _on_one_time_axis(rows: pd.DataFrame, is_clock: bool, timezone: str | None, log: Log) -> pd.DataFrame:
    """Make `time` run on through midnights and clock changes."""
    # Seconds that run on from one date to the next are not times of day, and need no date.
    if "day" in rows and (is_clock or not rows.sort_values("time").day.is_monotonic_increasing):
        return clock_changes.elapsed(rows, timezone, log)

    time = rows.time
    if rows.offset.nunique() > 1:
        largest = rows.offset.max()
        time = time - (rows.offset.fillna(largest) - largest)

    fills_a_day = 0 <= time.min() < 600 and DAY - 600 < time.max() < DAY
    if is_clock or fills_a_day:
        time = clock_changes.across_midnight(time, rows.lane, log.notes)

    rows["time"] = time
    return rows


def _from_headways(rows: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Add up the headways. Each lane starts with a vehicle at time 0, whose line number is negative."""
    rows = log.drop(rows, rows.lane == "", "no lane")
    rows = log.drop(rows, rows.time < 0, "negative headway")

    lanes = rows.lane.unique()
    first_vehicles = pd.DataFrame({"lane": lanes, "time": 0.0}, index=range(-len(lanes), 0))
    followers = pd.DataFrame({"lane": rows.lane, "time": rows.time.groupby(rows.lane).cumsum()})
    return pd.concat([first_vehicles, followers])
