"""Read dates as numbers of days since 1970. What cannot be read is NaN."""

import numpy as np
import pandas as pd

from .columns import Table
from .times import DAY, HOUR, SPREADSHEET_1970

# Forms in which day and month cannot be confused
PLAIN_DATES = ["%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"]

_NOT_PART_OF_THE_DATE = (
    r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*"  # the day of the week
    r"|[T ]\d\d?:\d\d.*"  # a time of day
    r"|(?<=\d)(st|nd|rd|th)\b"  # the end of 1st
    r"|(?<=\d{5})\.0+$"  # the end of 45418.0
)
_RUN_TOGETHER = r"^(?!(?:19|20)\d\d[01]\d\d\d)(\d\d)(\d\d)(\d\d|\d{4})$"  # 060524 or 06052024, but not 20240506


def days(text: pd.Series, clock: pd.Series, dayfirst: bool | None, notes: list[str]) -> pd.Series:
    """Read written dates. The order of day and month is the same throughout a file, and may show in the `clock`."""
    codes, distinct = pd.factorize(text)
    words = _as_words(pd.Series(distinct, dtype=object))

    def read(*forms: str) -> pd.Series:
        return pd.Series(_parse(words, forms)[codes], index=text.index)

    day_first = read("%d %m %y", "%d %m %Y")
    month_first = read("%m %d %y", "%m %d %Y")
    if dayfirst is not None:
        return day_first if dayfirst else month_first

    year_first = read("%y %m %d")
    if _merit(year_first) > max(_merit(day_first), _merit(month_first)):
        notes.append(f"read {text.iloc[0]!r} with the year first, as the dates then lie closest; see dayfirst=")
        return year_first

    if day_first.count() != month_first.count():
        return max(day_first, month_first, key=pd.Series.count)

    order_does_not_matter = day_first.nunique() <= 1 or day_first.equals(month_first)
    have_dots = all("." in date for date in distinct if date)  # countries that write dots put the day first
    if order_does_not_matter or have_dots:
        return day_first

    return _unbroken_reading(text, clock, day_first, month_first, notes)


def _as_words(dates: pd.Series) -> pd.Series:
    """The day, month and year, in the order in which they are written, with single spaces between them."""
    dates = dates.str.replace(_NOT_PART_OF_THE_DATE, "", regex=True)
    dates = dates.str.replace(r"[\W_年月日]+", " ", regex=True).str.strip()
    return dates.str.replace(_RUN_TOGETHER, r"\1 \2 \3", regex=True)


def _parse(words: pd.Series, forms: tuple[str, ...]) -> np.ndarray:
    """Read each date as a spreadsheet's number, or else by the first of the `forms` or plain forms that fits."""
    is_spreadsheet_number = words.str.fullmatch(r"\d{5}")
    day = words.where(is_spreadsheet_number).astype(float) - SPREADSHEET_1970

    for form in [*forms, *PLAIN_DATES]:
        dates = pd.to_datetime(words, format=form, errors="coerce")
        dates = dates.where(dates.dt.year.between(1899, 2200))
        day = day.fillna((dates - pd.Timestamp(0)).dt.days)
    return day.to_numpy()


def _merit(reading: pd.Series) -> tuple[int, float]:
    """A reading is better if it reads more dates, and then if they lie closer together."""
    return reading.count(), -(reading.max() - reading.min())


def _unbroken_reading(
    text: pd.Series,
    clock: pd.Series,
    day_first: pd.Series,
    month_first: pd.Series,
    notes: list[str],
) -> pd.Series:
    """The reading in which the record has no long pause. The wrong one jumps by a month at midnight."""
    line = ((day_first != month_first) & day_first.notna()).idxmax()

    for reading, order in [(day_first, "day"), (month_first, "month")]:
        longest_pause = (reading * DAY + clock).sort_values().diff().max()
        if longest_pause < 3 * HOUR:
            notes.append(f"read {text[line]!r} with the {order} first, as the record is then unbroken; see dayfirst=")
            return reading

    raise ValueError(f"line {line}: {text[line]!r} could have the day or the month first. Pass dayfirst=True or False")


def numbered_days(table: Table, day: pd.Series) -> pd.Series:
    """Read the day of a month, of a year or of a survey, with the table's columns of year and month if it has any."""
    year_columns, month_columns = table.having("year"), table.having("month")
    if not year_columns and not month_columns:
        return _across_the_end_of_a_month_or_year(day)

    month = table[month_columns[0]] if month_columns else "1"
    if year_columns:
        year = table[year_columns[0]].str.zfill(2)
    else:
        is_february = table[month_columns[0]].str.fullmatch(r"(?i)0?2|feb\w*")
        has_leap_day = (is_february & (day == 29)).any()
        year = "2000" if has_leap_day else "2001"

    first_of_the_month = days("1 " + month + " " + year, day, dayfirst=True, notes=[])
    return first_of_the_month + day - 1


def _across_the_end_of_a_month_or_year(day: pd.Series) -> pd.Series:
    """Days 30, 1 and 2 of an unnamed month follow each other, as do days 365 and 1."""
    seen = np.unique(day.dropna())
    last = day.max()
    jumps = np.diff(seen, prepend=seen[0])

    starts_again = seen[0] == 1 and last in (28, 29, 30, 31, 365, 366) and jumps.max() > last / 2
    if not starts_again:
        return day

    first_day_of_record = seen[jumps.argmax()]
    return day.where(day >= first_day_of_record, day + last)
