"""Read when each row of a table was recorded, as its cells show it."""

import numpy as np
import pandas as pd

from . import dates, times
from .columns import HEAD, MISSING, UNITS, Table, unit_of
from .numerals import numbers, plain_numbers
from .options import CLOCK_UNITS, Options
from .timing import Timing

CLOCK = "clock"  # in place of a unit, for times that are not plain numbers
PLACEHOLDERS = {f"-{code}{zeros}" for code in (1, 9, 99, 999, 9999, 99999) for zeros in ("", ".0", ".00", ",0", ",00")}


def read_stamps(table: Table, timing: Timing, options: Options) -> tuple[pd.DataFrame, str | None]:
    """Return the `time`, `offset` and perhaps `day` of each row, and their unit if the file or the caller states one.

    The time is NaN if its cell `is_missing`, or cannot be read.
    """
    text = times.with_separators(table[timing.columns[0]], options.unit)
    is_missing = text.isin(MISSING) | (_are_placeholders(text) & (not timing.is_headway))
    text = text.mask(is_missing, "")

    name = table.meaning(timing.columns[-1]).lower()
    unit = options.unit or (name if name in CLOCK_UNITS else unit_of(name))
    if text[~is_missing].head(HEAD).str.endswith(" s").any():  # durations
        text, unit = text.str.removesuffix(" s"), "s"
    if unit == "mm.ss":
        text = text.str.replace(":", ".")

    rows = pd.DataFrame({"date": "", "offset": np.nan}, index=text.index)
    if len(timing.columns) > 1:
        hour, minute, second = (numbers(table[i], options.decimal, table.delimiter) for i in timing.columns[:3])
        is_valid = (hour >= 0) & minute.between(0, 59) & second.between(0, 60)
        rows["time"], unit = (hour * times.HOUR + minute * 60 + second).round(6).where(is_valid), CLOCK
    elif times.are_clocks(text[~is_missing]):
        rows, unit = times.clocks(text, unit), CLOCK
    else:
        rows["time"] = _from_numbers(text, unit or ("s" if timing.is_headway else None), table, options)

    if not timing.is_headway:
        rows["time"] += _parts_of_a_second(table, rows.time, timing, options)
        _add_days(rows, text, table, timing, options)
    return rows.drop(columns="date").assign(is_missing=is_missing), unit


def _are_placeholders(text: pd.Series) -> pd.Series:
    """A lone negative value such as -1 or -999 stands for 'no time', unless the record just starts there."""
    is_code = text.isin(PLACEHOLDERS)
    return is_code & (is_code.iloc[1:].any() and text[text.str.match(r"-\d")].nunique() == 1)


def _from_numbers(text: pd.Series, unit: str | None, table: Table, options: Options) -> pd.Series:
    values = numbers(text, options.decimal, table.delimiter)
    if not values.count():
        return values

    if unit is None or (unit in ("cs", "ms") and options.check):
        example = text[values.first_valid_index()]
        if clock_unit := times.possible_clock_unit(values * UNITS[unit or "s"], example):
            advice = f"If so, pass unit={clock_unit!r}, with a point before any fraction of a second in the file"
            overrule = "check=False" if unit else "unit='s'"
            raise ValueError(f"times such as {example!r} could be a clock's digits. {advice}. If not, pass {overrule}")
    return times.seconds(values, unit) if unit else times.seconds_without_unit(values)


def _parts_of_a_second(table: Table, time: pd.Series, timing: Timing, options: Options) -> pd.Series | int:
    """The fractions of a second that a column of their own holds, or 0."""
    chosen = timing.columns[3:]
    found = [i for i in table.having("fraction") if i not in timing.columns and not (time % 1 > 0).any()]

    for column in chosen or found:
        unit = unit_of(table.meaning(column)) or options.unit
        if unit not in UNITS:
            raise ValueError(f"column {table.describe([column])} has no unit. Pass unit='cs' or unit='ms'")
        parts = times.seconds(numbers(table[column], options.decimal, table.delimiter), unit)
        if chosen or (parts < 1).mean() > 0.9:
            return parts
    return 0


def _add_days(rows: pd.DataFrame, text: pd.Series, table: Table, timing: Timing, options: Options) -> None:
    """Give the rows a `day`, if they have dates. Without its date, a time is unreadable."""
    has_own_column = timing.date is not None and (rows.date == "").all()
    written = table[timing.date] if timing.date is not None and has_own_column else rows.date
    if (written != "").mean() < 0.5:
        return

    if written.head(HEAD).str.fullmatch(r"\d{1,3}(\.0)?").mean() >= 0.5:
        day = dates.numbered_days(table, plain_numbers(written))
    else:
        maybe_midnight = rows.time.isna() & (written == "")  # some programs write midnight as a date alone
        day = dates.days(written.mask(maybe_midnight, text), options.dayfirst)
        within_record = day.between(day[~maybe_midnight].min() + 1, day[~maybe_midnight].max())
        rows.loc[maybe_midnight & within_record, "time"] = 0.0

    is_one_label = has_own_column and day.isna().all() and written[rows.time.notna()].nunique() == 1  # as 'Monday'
    if not is_one_label:
        rows["time"], rows["day"] = rows.time.where(day.notna()), day
