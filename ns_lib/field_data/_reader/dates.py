"""Read dates as numbers of days since 1970. What cannot be read is NaN."""

import numpy as np
import pandas as pd

from .columns import Table
from .times import SPREADSHEET_1970

# The formats of a date, once single spaces stand between its parts. A file keeps to one of them.
DAY_FIRST = ["%d %m %Y", "%d %m %y"]
MONTH_FIRST = ["%m %d %Y", "%m %d %y"]
YEAR_FIRST = ["%y %m %d"]
UNMISTAKABLE = ["%Y %m %d", "%Y%m%d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y"]

UNKNOWN_YEARS = ["1903", "1904"]  # stand-ins for a common year and a leap year, in which no clock changed

_NOT_PART_OF_THE_DATE = (
    r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*"  # the day of the week
    r"|[T ]\d\d?:\d\d.*"  # a time of day
    r"|(?<=\d)(st|nd|rd|th)\b"  # the end of 1st
    r"|(?<=[a-z]{3})[a-z]+"  # the end of January
    r"|(?<=\d{5})\.0+$"  # the end of 45418.0
)
_RUN_TOGETHER = r"^(?!(?:19|20)\d\d[01]\d\d\d)(\d\d)(\d\d)(\d\d|\d{4})$"  # 060524 or 06052024, but not 20240506


def days(text: pd.Series, dayfirst: bool | None) -> pd.Series:
    """Read written dates in the format that fits the most of them. Refuse if two such formats disagree."""
    codes, distinct = pd.factorize(text)
    written = pd.Series(distinct, dtype=object)
    words = written.str.replace(_NOT_PART_OF_THE_DATE, "", regex=True)
    words = words.str.replace(r"[\W_年月日]+", " ", regex=True).str.strip()
    words = words.str.replace(_RUN_TOGETHER, r"\1 \2 \3", regex=True)

    have_dots = written.str.contains(r"\d\. ?\d\d?\.").any()  # countries that write dots put the day first
    undecided = DAY_FIRST + YEAR_FIRST + ([] if have_dots else MONTH_FIRST)
    formats = UNMISTAKABLE + {True: DAY_FIRST, False: MONTH_FIRST, None: undecided}[dayfirst]

    readings = [_parse(words, form) for form in formats]
    readings.append(words.where(words.str.fullmatch(r"\d{5}")).astype(float) - SPREADSHEET_1970)

    # Read the wrong way round, 24-05-06 and 24-05-07 would lie a year apart.
    rows_per_date = np.bincount(codes)
    merits = [(rows_per_date[reading.notna()].sum(), reading.max() - reading.min() < 365) for reading in readings]
    best, *others = [reading for reading, merit in zip(readings, merits, strict=True) if merit == max(merits)]

    for other in others:
        if (other - best).nunique() > 1:
            line = text.index[codes == (other != best).argmax()][0]
            raise ValueError(f"line {line}: {text[line]!r} could start with day or month. Pass dayfirst=True/False")
    return pd.Series(best.to_numpy()[codes], index=text.index)


def _parse(words: pd.Series, form: str) -> pd.Series:
    dates = pd.to_datetime(words, format=form, errors="coerce")
    dates = dates.where(dates.dt.year.between(1899, 2200))
    return (dates - pd.Timestamp(0)).dt.days.astype(float)


def numbered_days(table: Table, day: pd.Series) -> pd.Series:
    """Read the day of a month, of a year or of a survey, with the table's columns of year and month if it has any."""
    years, months = table.having("year"), table.having("month")
    if not years and not months and day.max() in (28, 29, 30, 31, 365, 366) and day.min() == 1:
        # If the middle of the month or the year is missing, the record runs over its end.
        is_early = day < day.max() / 2
        day = day.mask(is_early & (day[~is_early].min() - day[is_early].max() > day.max() / 2), day + day.max())

    month = table[months[0]] if months else pd.Series("1", index=day.index, dtype=object)
    has_leap_day = months and ((day == 29) & month.str.fullmatch(r"(?i)0?2|feb\w*")).any()
    year = table[years[0]].str.zfill(2) if years else UNKNOWN_YEARS[bool(has_leap_day)]
    return days("1 " + month + " " + year, dayfirst=True) + day - 1
