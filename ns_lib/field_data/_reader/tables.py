"""The vehicles in a table: which columns hold their times, and how those are written."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..passages import Log
from . import plausible, times
from .cells import HEAD, NOT_VEHICLES
from .columns import DATE, UNITS, Table, unit_of
from .lanes import lane_columns, lane_names, note_strays, place_columns
from .options import Options
from .times import DAY, HOUR

MISSING = ["", "-", "--", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none"]


class Timing(NamedTuple):
    """Where a table keeps its times."""

    columns: list[int]  # one, or hour, minute, second and perhaps a fraction of a second
    date: int | None = None
    is_headway: bool = False

    @property
    def what(self) -> str:
        return "headway" if self.is_headway else "time"


def vehicles(table: Table, options: Options, log: Log, is_sumo: bool) -> pd.DataFrame:
    """The lane and time of each vehicle, indexed by line number."""
    timing = _timing(table, options, log.notes)
    table = _without_repeated_headers(table, timing.columns[0], options, log)
    used = timing.columns if timing.date is None else [*timing.columns, timing.date]
    short = _are_short(table, used, options)
    table = table.only(log.drop(table.rows, short, "too few cells").index)
    rows = pd.DataFrame({"text": table[timing.columns[0]]})
    rows = log.drop(rows, rows.text.str.lower().isin(MISSING), f"no {timing.what}")
    rows["text"] = times.as_usual_clocks(rows.text, options.unit)
    is_clock = len(timing.columns) > 1 or _are_clocks(rows.text)
    if not is_clock and not timing.is_headway:
        rows = log.drop(rows, _are_placeholders(rows.text), "no time")
    rows = _read_times(table.only(rows.index), rows, timing, is_clock, options, log.notes)
    if not timing.is_headway:
        rows["time"] += _fractions(table.only(rows.index), rows.time, timing, options, log.notes)
    has_calendar = not timing.is_headway and _add_days(table, rows, timing, is_clock, options, log.notes)
    rows = _readable(rows, timing.what, log)

    readable = table.only(rows.index)
    seconds = rows.time + DAY * rows.get("day", 0)
    if options.check and not is_sumo and not timing.is_headway:
        plausible.refuse_counts(readable, seconds, is_clock)
    if options.speed not in (None, "none"):
        used = [*used, *table.find("speed", options.speed)]
    lanes = lane_names(table, lane_columns(readable, options.lane, used, log.notes), log.notes)
    rows["lane"] = lanes
    if options.check and not is_sumo:
        note_strays(rows.lane, log.notes)
        if not is_clock and not _unit(table, timing, options):
            plausible.doubt_seconds(seconds, rows.lane, timing.is_headway, log.notes)
    if timing.is_headway:
        return _from_headways(rows, log)
    log.lost.append(_untimed_vehicles(table, lanes, rows.index))
    if short.any():  # such a vehicle may have been in any lane
        log.lost += [pd.DataFrame({"lane": lane, "time": np.nan}, short.index[short]) for lane in lanes.unique()]
    # Seconds that run on from one date to the next are not times of day.
    if "day" in rows and (is_clock or not rows.sort_values("time").day.is_monotonic_increasing):
        rows = times.elapsed(rows, options.timezone if has_calendar else "UTC", log)
    else:
        rows["time"] = _undated(rows, is_clock, log.notes)
    return log.lose(rows, rows.lane == "", "no lane")


def _timing(table: Table, options: Options, notes: list[str]) -> Timing:
    if options.headway is not None:
        return Timing(_only_one(table, table.find("headway", options.headway)), is_headway=True)
    if options.time is not None:
        found = table.find("time", options.time)
        if set(found) & set(table.having("headway")):
            raise ValueError(f"column {table.describe(found)} holds headways, not times. Choose it with headway=")
        if len(found) in (2, 4, 5) and found[0] not in table.having("hour"):
            return Timing(found[1:], found[0])
    else:
        found = _named_times(table)
        if not found and table.having("headway"):
            return Timing(_only_one(table, table.having("headway")), is_headway=True)
        found = found or _only_one(table, _unnamed_times(table, notes))
    if len(found) not in (1, 3, 4):
        raise ValueError("time= takes a time, a date and a time, or hour, minute and second. Give one of those")
    if found[0] in table.having("date") and options.unit is None and not _has_time_of_day(table[found[0]]):
        raise ValueError(f"column {table.describe(found)} holds only days. Choose time= from {table.describe()}")
    dated = [i for i in table.having("date", None) if table.rows[i].head(HEAD).str.fullmatch(DATE).any()]
    dates = [i for i in dated + table.having("date") if i not in found]
    return Timing(found, dates[0] if dates else None)


def _named_times(table: Table) -> list[int]:
    """A column of times, or else the parts of a clock, or else a column of seconds."""
    if table.having("time"):
        return _only_one(table, table.having("time"))
    hour, minute, second = (table.having(part) for part in ("hour", "minute", "second"))
    if len(hour) == len(minute) == len(second) == 1:
        return hour + minute + second
    if minute and second:
        raise ValueError(
            "minutes and seconds are in separate columns, but the hour is not plain. Add a column of hours, or "
            f"choose three with time='hour,minute,second' from {table.describe()}"
        )
    return _only_one(table, second) if second else []


def _unnamed_times(table: Table, notes: list[str]) -> list[int]:
    """A column of dates that has the time of day too, or else any column of clock readings or of hundredths."""
    if stamps := [i for i in table.having("date") if _has_time_of_day(table[i])]:
        return stamps
    if table.having("count"):
        raise ValueError(f"{NOT_VEHICLES}. If the rows are vehicles, choose time= from {table.describe()}")
    clocks = [i for i in table.having(None) if _are_clocks(table[i]) and ":" in table[i].iloc[0]]
    notes += [f"read the times from column {table.names[i]!r}; see time=" for i in clocks if table.names[i]]
    return clocks or table.having("fraction")


def _only_one(table: Table, found: list[int]) -> list[int]:
    if len(found) != 1:
        cause = "several columns could hold the times" if found else "no column has a usual name for times or headways"
        raise ValueError(f"{cause}. Choose one with time= or headway=, by name or position: {table.describe(found)}")
    return found


def _are_clocks(text: pd.Series) -> bool:
    sample = text.iloc[:: 1 + len(text) // HEAD]
    return bool(sample.map(times.STAMP.fullmatch).notna().mean() >= 0.5)


def _has_time_of_day(dates: pd.Series) -> bool:
    """Clock readings, a spreadsheet's fractions of a day, or a count since 1970."""
    timed = dates.str.contains(r"\d:\d\d|[ T]\d\d?\.\d\d\.\d\d|^\d{5}[.,]\d*[1-9]|^\d{9}")
    return bool((timed & ~dates.str.fullmatch(DATE)).any())


def _are_placeholders(text: pd.Series) -> pd.Series:
    """A lone negative value such as -1 stands for 'no time', unless the record just starts there."""
    negative = text.str.startswith("-")
    values = text[negative].drop_duplicates()
    is_code = len(values) == 1 and values.str.fullmatch(r"-(1|9+)([.,]0*)?").all()
    return negative & (is_code and negative.iloc[1:].any())


def _without_repeated_headers(table: Table, column: int, options: Options, log: Log) -> Table:
    if not table.names[column]:
        return table
    again = table[column] == table.names[column]
    if again.any() and options.lane is None and not table.having("lane", "detector", "direction"):
        raise ValueError(
            f"line {again.idxmax()} repeats the header, so the parts may be different lanes. Add a lane column, or "
            "pass lane='none' if they are one lane"
        )
    return table.only(log.drop(table.rows, again, "repeated header").index)


def _are_short(table: Table, time_columns: list[int], options: Options) -> pd.Series:
    """Between spaces, a blank cell shifts those after it, so a row that ends too soon has no cell to trust."""
    if table.delimiter != " " or table.lined_up:
        return pd.Series(False, index=table.rows.index)
    filled = table.rows != ""
    places = [i for i in place_columns(table, options.lane) if filled[i].any()]
    # The first names the lane. A later one that is mostly blank is taken for a remark, which a row may lack.
    lane_parts = places[:1] + [i for i in places[1:] if filled[i].mean() > 0.5]
    reaches_the_end = filled[max(time_columns + lane_parts)]
    is_footer = ~reaches_the_end[::-1].cummax()[::-1]
    return ~reaches_the_end & ~is_footer


def _unit(table: Table, timing: Timing, options: Options) -> str | None:
    name = table.meaning(timing.columns[-1]).lower()
    return options.unit or (name if name in times.SIXTIES else unit_of(name))


def _read_times(
    table: Table, rows: pd.DataFrame, timing: Timing, is_clock: bool, options: Options, notes: list[str]
) -> pd.DataFrame:
    """Add to each row its time in seconds, with the date (or '') and UTC offset (or NaN) written beside it."""
    if len(timing.columns) > 1:
        hour, minute, second = (times.numbers(table[i], options.decimal, table.delimiter) for i in timing.columns[:3])
        valid = (hour >= 0) & minute.between(0, 59) & second.between(0, 60)
        return rows.assign(date="", time=(hour * HOUR + minute * 60 + second).round(6).where(valid), offset=np.nan)
    if is_clock:
        clocks = times.clocks(rows.text)
        return rows.assign(date=clocks.date, time=clocks.clock, offset=clocks.offset)
    values = times.numbers(rows.text, options.decimal, table.delimiter)
    unit = _unit(table, timing, options) or ("s" if timing.is_headway else None)
    if unit is None or (unit in ("cs", "ms") and options.check and not timing.is_headway):
        times.doubt_sixties(rows.text, values * UNITS[unit or "s"], notes)
    return rows.assign(date="", time=times.seconds(values, unit, notes), offset=np.nan)


def _fractions(table: Table, time: pd.Series, timing: Timing, options: Options, notes: list[str]) -> pd.Series | int:
    """The parts of a second that a column of their own holds. A column that only might hold them is reported."""
    chosen = timing.columns[3:]
    others = [] if (time % 1 > 0).any() else [i for i in table.having("fraction", None) if i not in timing.columns]
    for i in chosen or others:
        unit = (options.unit if chosen else None) or unit_of(table.names[i])
        if chosen and unit not in UNITS:
            raise ValueError(f"column {table.describe(chosen)} has no unit. Pass unit='cs' or unit='ms'")
        if chosen or i in table.having("fraction"):
            parts = times.seconds(times.numbers(table[i], options.decimal, table.delimiter), unit, notes)
            if chosen or (parts < 1).mean() > 0.9:
                return parts
        elif _could_be_fractions(times.plain_numbers(table.rows[i].head(HEAD))):
            notes.append(f"if column {table.describe([i])} holds parts of a second, name it tenths, hundredths or ms")
    return 0


def _could_be_fractions(values: pd.Series) -> bool:
    """They fill the range from 0 to a power of ten, and do not just number the rows."""
    fill = any(0 <= values.min() < 0.2 * top and 0.8 * top < values.max() < top for top in (1, 10, 100, 1000))
    return fill and values.nunique() > plausible.FEW and not values.is_monotonic_increasing


def _add_days(
    table: Table, rows: pd.DataFrame, timing: Timing, is_clock: bool, options: Options, notes: list[str]
) -> bool:
    """Give the rows a `day`, if they have dates. True if those lie in a calendar, and so may meet a clock change."""
    if timing.date is not None and (rows.date == "").all():
        dates = table[timing.date][rows.index]
        if dates.nunique() <= 1 and not is_clock:
            return False
        rows["date"] = dates
        rows["text"] = dates + " " + rows.text
        if dates.head(HEAD).str.fullmatch(r"\d{1,3}(\.0)?").mean() >= 0.5:
            rows["day"] = _numbered_days(table.only(rows.index), times.plain_numbers(dates))
            return bool(table.having("year"))
    if (rows.date != "").mean() >= 0.5:
        bare = rows.time.isna() & (rows.date == "")  # some programs write midnight as a date alone
        rows["day"] = times.days(rows.date.mask(bare, rows.text), rows.time, options.dayfirst, notes)
        within_record = rows.day.between(rows.day[~bare].min() + 1, rows.day[~bare].max())
        rows.loc[bare & within_record, "time"] = 0.0
    return True


def _numbered_days(table: Table, day: pd.Series) -> pd.Series:
    """Days since 1970, from the day of a month, of a year or of a survey."""
    years, months = table.having("year"), table.having("month")
    if not years and not months:
        return _across_the_turn(day)
    month = table[months[0]] if months else "1"
    if years:
        year = table[years[0]].str.zfill(2)
    else:
        has_leap_day = ((day == 29) & table[months[0]].str.fullmatch(r"(?i)0?2|feb\w*")).any()
        year = "2000" if has_leap_day else "2001"
    first_days = times.days("1 " + month + " " + year, day, dayfirst=True, notes=[])
    return first_days + day - 1


def _across_the_turn(day: pd.Series) -> pd.Series:
    """Days 30, 1 and 2 of an unnamed month follow each other, as do days 365 and 1."""
    last, seen = day.max(), np.unique(day.dropna())
    jumps = np.diff(seen, prepend=seen[0])
    if seen[0] == 1 and last in (28, 29, 30, 31, 365, 366) and jumps.max() > last / 2:
        return day.where(day >= seen[jumps.argmax()], day + last)
    return day


def _readable(rows: pd.DataFrame, what: str, log: Log) -> pd.DataFrame:
    """A few unreadable rows are footers and slips. Many mean a wrong column or an unknown form."""
    bad = rows.filter(["time", "day"]).isna().any(axis=1)
    if bad.any():
        where = f"line {bad.idxmax()}: {rows.text[bad].iloc[0][:60]!r} is not a {what}"
        if bad.mean() > 0.5 or bad.sum() > max(3, len(rows) / 20):
            raise ValueError(
                f"{where} (unreadable rows: {bad.sum():,}). Write seconds (12.5), 08:30:12.5 or "
                f"2024-02-01 08:30:12.5, or choose another column with {what}="
            )
        log.notes.append(where)
    return log.drop(rows, bad, f"unreadable {what}")


def _untimed_vehicles(table: Table, lanes: pd.Series, timed: pd.Index) -> pd.DataFrame:
    """The rows that were dropped for their time, unless the same vehicle has a time in another row."""
    untimed = pd.Series(~lanes.index.isin(timed), index=lanes.index)
    for column in table.identities() if untimed.any() else []:
        who = table[column]
        untimed &= untimed.groupby([lanes, who]).transform("all") | (who == "")
    return pd.DataFrame({"lane": lanes[untimed], "time": np.nan})


def _from_headways(rows: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Each lane starts with a vehicle at time 0, which has no line of its own."""
    rows = log.drop(rows, rows.lane == "", "no lane")
    rows = log.drop(rows, rows.time < 0, "negative headway")
    lanes = rows.lane.unique()
    starts = pd.DataFrame({"lane": lanes, "time": 0.0}, index=range(-len(lanes), 0))
    return pd.concat([starts, pd.DataFrame({"lane": rows.lane, "time": rows.time.groupby(rows.lane).cumsum()})])


def _undated(rows: pd.DataFrame, is_clock: bool, notes: list[str]) -> pd.Series:
    time = rows.time
    if rows.offset.nunique() > 1:
        time = time - (rows.offset.fillna(rows.offset.max()) - rows.offset.max())
    fills_a_day = 0 <= time.min() < 600 and DAY - 600 < time.max() < DAY
    return times.across_midnight(time, rows.lane, notes) if is_clock or fills_a_day else time
