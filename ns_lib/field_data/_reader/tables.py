"""Find the lane and the time of each vehicle in a table.

The steps hand on a DataFrame called `rows`, indexed by line number, which has or gains these columns:

==========  ==========================================================================
``time``    Seconds: at first those of its cell, in the end since the record's start.
``day``     The date as a number of days. It is there only if the rows have dates.
``offset``  Seconds ahead of UTC, or NaN if the file does not say.
``wall``    The day and the time together, in seconds, just as the file shows them.
``lane``    The lane's name, or ''.
``stream``  See `order`. A file of headways has no times, and so no streams.
==========  ==========================================================================
"""

from dataclasses import replace

import pandas as pd

from . import clock_changes, lanes, order, plausible, repeats, stations
from .columns import HEAD, PLACES, Table, header_score
from .log import Log
from .options import Options
from .stamps import CLOCK, read_stamps
from .times import DAY
from .timing import Timing, find_timing

TRUE = ["1", "1.0", "1,0", "true", "True", "TRUE", "yes", "Yes", "YES"]  # in a column named faulty


def vehicles(table: Table, options: Options, log: Log, is_known_format: bool) -> pd.DataFrame:
    """Return a row for each vehicle. In a known format the columns need no checking, and traffic may be regular."""
    check_columns = options.check and not is_known_format
    timing = find_timing(table, options)
    rows, unit = read_stamps(table, timing, replace(options, check=check_columns))

    is_faulty = table.rows[table.having("faulty")].isin(TRUE).any(axis=1)
    columns = lanes.lane_columns(table.only(rows.index[rows.time.notna() & ~is_faulty]), options)
    rows = _with_a_time(table, rows.assign(lane=lanes.lane_names(table, columns)), timing, columns, log)
    rows = rows.assign(wall=rows.time + DAY * rows.get("day", 0))
    table = table.only(rows.index)
    speed_column = [] if options.speed == "none" else table.find("speed", options.speed)
    unknown = [i for i in table.having(None, "event") if i not in [*timing.all_columns, *columns, *speed_column]]

    if check_columns and not timing.is_headway:
        plausible.refuse_counts(table, rows.wall, unit == CLOCK)
    if check_columns and unit is None:
        plausible.refuse_small_unit(rows, timing.is_headway)

    if timing.is_headway:
        rows = log.drop(rows, is_faulty[rows.index], "faulty")
        rows = log.drop(rows, rows.lane == "", "no lane")
        rows = log.drop(rows, rows.time < 0, "negative headway")
    else:
        if options.check:
            rows = log.drop(rows, repeats.are_repeats(table, rows, timing.all_columns), "repeated row")
            table = table.only(rows.index)
        if check_columns:
            rows = rows.assign(lane=lanes.by_letter_case(table, rows, columns, options))

        sort_keys = table.having(*PLACES, "speed", "vehicle") + (unknown if options.is_one_lane else [])
        rows = order.with_streams(rows, [table[i] for i in sort_keys])
        rows = _on_one_time_axis(rows, unit == CLOCK, options.timezone, log)
        rows = log.lose(rows, is_faulty[rows.index], "faulty")
        rows = log.lose(rows, rows.lane == "", "no lane")

    if check_columns:
        table = table.only(rows.index)
        if not timing.is_headway:
            plausible.refuse_trajectories(table, rows)
            plausible.refuse_events(table, rows)
        if not options.is_one_lane:
            lanes.refuse_strays(table, rows, columns, options)
            stations.refuse_merged(table, rows, unknown, columns, options)
    return _from_headways(rows) if timing.is_headway else rows


def _with_a_time(table: Table, rows: pd.DataFrame, timing: Timing, lane_columns: list[int], log: Log) -> pd.DataFrame:
    """Drop the rows that have no time, each with its reason, and note those that may have been vehicles."""
    what = "headway" if timing.is_headway else "time"
    is_short = pd.Series(False, index=rows.index)
    if table.delimiter == " ":  # a blank cell shifts those after it, so a row that ends too soon has no cell to trust
        cells = (table.rows != "").sum(axis=1)
        is_short = cells < max(max(timing.columns + lane_columns) + 1, cells.quantile(0.1, interpolation="higher"))

    rows = rows.assign(time=rows.time.mask(is_short), lane=rows.lane.mask(is_short, ""))
    if rows.time.notna().all():
        return rows

    rows = log.drop(rows, _are_headers(table, rows.time.isna()), "repeated header")
    if not timing.is_headway:
        log.lost.append(_lost_vehicles(table.only(rows.index), rows))

    rows = log.drop(rows, is_short[rows.index], "too few cells")
    rows = log.drop(rows, rows.is_missing, f"no {what}")

    # A few unreadable rows are footers and slips. Many mean a wrong column or an unknown form.
    is_unreadable = rows.time.isna()
    if is_unreadable.any():
        line = is_unreadable.idxmax()
        text = " ".join(table.rows.loc[line, sorted(timing.all_columns)]).strip()
        where = f"line {line}: {text[:60]!r} is not a {what}"
        if is_unreadable.mean() > 0.5 or is_unreadable.sum() > max(3, len(rows) / 20):
            advice = f"Write them all in one form, such as 12.5 or 2024-02-01 08:30:12.5, or choose another {what}="
            raise ValueError(f"{where} (unreadable rows: {is_unreadable.sum():,}). {advice}")
        log.notes.append(where)
    return log.drop(rows, is_unreadable, f"unreadable {what}")


def _are_headers(table: Table, has_no_time: pd.Series) -> pd.Series:
    """Files that were joined end to end repeat their header. It must be the same one."""
    candidates = table.rows[has_no_time]
    is_header = (candidates.map(str.casefold) == [name.casefold() for name in table.names]).all(axis=1)

    for line, cells in candidates[~is_header].drop_duplicates().head(HEAD).iterrows():
        names_the_times, known_names = header_score(cells, ())
        if names_the_times and known_names >= min(2, len(cells)):
            raise ValueError(f"line {line} is the header of another table. Save each table in a file of its own")
    return is_header.reindex(table.rows.index, fill_value=False)


def _lost_vehicles(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with no time that were vehicles.

    Not among them are a row above or below all others, a remark in words, and a vehicle with a time in another row.
    """
    has_time = rows.time.notna()
    is_lost = ~has_time & has_time.cummax() & has_time[::-1].cummax()
    is_lost &= (rows.lane != "") | table[0][is_lost].str.contains(r"\d").reindex(rows.index, fill_value=False)

    for column in table.identities():
        vehicle = table[column]
        is_lost &= ~has_time.groupby([rows.lane, vehicle]).transform("any") | (vehicle == "")
    return rows.loc[is_lost, ["lane", "time"]]


def _on_one_time_axis(rows: pd.DataFrame, is_clock: bool, timezone: str | None, log: Log) -> pd.DataFrame:
    """Make `time` run on through midnights and clock changes."""
    if "day" in rows:
        # Numbers that run on from one date to the next are not times of day, and need no date.
        run_on = not is_clock and rows.time.max() > DAY and rows.sort_values("time").day.is_monotonic_increasing
        if not run_on:
            return clock_changes.elapsed(rows, timezone, log)

    time = rows.time - (rows.offset - rows.offset.max()).fillna(0)
    fills_a_day = 0 <= time.min() < 600 and DAY - 600 < time.max() < DAY
    return rows.assign(time=order.across_midnight(time, rows.stream) if is_clock or fills_a_day else time)


def _from_headways(rows: pd.DataFrame) -> pd.DataFrame:
    """Add up the headways. Each lane starts with a vehicle at time 0, whose line number is negative."""
    names = rows.lane.unique()
    first_vehicles = pd.DataFrame({"lane": names, "time": 0.0}, index=range(-len(names), 0))
    followers = pd.DataFrame({"lane": rows.lane, "time": rows.time.groupby(rows.lane).cumsum()})
    return pd.concat([first_vehicles, followers])
