"""Read numbers and clock readings as seconds. What cannot be read is NaN."""

import re

import numpy as np
import pandas as pd

from .cells import HEAD
from .columns import UNITS

HOUR = 3600
DAY = 86400
SPREADSHEET_1970 = 25569  # a spreadsheet's number for 1 January 1970

# Clock readings that are written as one number, each with the factor that puts its seconds before the point
CLOCK_UNITS = {"hhmmss": 1, "mm.ss": 100}

# A clock reading, with or without a date
STAMP = re.compile(
    r"(?:(.{1,40}?)[T ,_:]+)??"  # the date
    r"(\d{1,2})([:.])([0-5]\d)"  # the hour, the separator and the minute
    r"(?:\3([0-5]\d(?:[.,]\d+)?|60)|(?<=:\d\d))"  # the second, which only 8:30 may lack, and not 8.30
    r" *(?:([ap])\.?m\.?)?"  # am or pm
    r" *((?:Z|UTC|GMT)?(?:[+-]\d\d?(?::?\d\d)?)?)",  # the offset from UTC
    re.IGNORECASE,
)
COMPACT = r"^((?:19|20)?\d\d[01]\d[0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d)(?!\d)"  # 20240506T083052
_FOUR_PARTS = r"(?<![\d:/.-])(\d\d?:\d\d:\d\d):(\d{2,3})$"  # 08:30:12:75


# Plain numbers


def seconds(values: pd.Series, unit: str | None, notes: list[str]) -> pd.Series:
    """Convert numbers to seconds. With no unit they are seconds already, unless no road could give such times."""
    if unit is None:
        unit = _evident_unit(values)
        if unit:
            notes.append(f"read the times with unit={unit!r}, as they cannot be seconds")
        if unit == "d":
            values = values - np.floor(values.min())

    if unit in CLOCK_UNITS:
        return _from_clock_digits(values, unit)

    scale = UNITS[unit or "s"]
    if scale > 1:  # a spreadsheet keeps fractions of a day only to about a millisecond
        return (values * scale).round(3)
    return values / round(1 / scale)


def _evident_unit(values: pd.Series) -> str | None:
    """Days for a spreadsheet's dates, a small unit for a count since 1970, and otherwise None."""
    distinct = np.unique(values.dropna())
    if len(distinct) < 2:
        return None
    median = np.median(distinct)

    too_dense_for_seconds = np.ptp(distinct) < len(distinct) / 200  # over 200 vehicles a second
    if too_dense_for_seconds and SPREADSHEET_1970 < median < 3 * SPREADSHEET_1970:
        return "d"

    for unit in ("ns", "us", "ms", "cs"):
        if median * UNITS[unit] > 3e8:  # later than 1979
            return unit
    return None


def _from_clock_digits(values: pd.Series, unit: str) -> pd.Series:
    """Read 83012 in hhmmss as 8:30:12, or 12.52 in mm.ss as 12 minutes and 52 seconds."""
    minutes, second = divmod((values * CLOCK_UNITS[unit]).round(6), 100)
    hour, minute = divmod(minutes, 100 if unit == "hhmmss" else 60)

    valid = (minute < 60) & (second < 60)
    return (hour * HOUR + minute * 60 + second).where(valid)


def check_for_clock_digits(text: pd.Series, values: pd.Series, notes: list[str]) -> None:
    """Refuse or note numbers whose pairs of digits never reach 60. Read as seconds, each minute would gain 40."""
    distinct = np.unique(values.dropna())
    if len(distinct) < 2:
        return

    example = text[values.notna()].iloc[0]
    _check_for_hhmmss(distinct, example, notes)
    _check_for_minutes_and_seconds(distinct, example)


def _check_for_hhmmss(distinct: np.ndarray, example: str, notes: list[str]) -> None:
    has_six_digits = re.match(r"\d{6}(?!\d)", example)
    first_minute, last_minute = distinct[[0, -1]] // 100
    has_hours = has_six_digits or last_minute >= 100

    second, minute = distinct % 100, distinct // 100 % 100
    fits_a_clock = second.max() < 60 and minute.max() < 60
    if not (first_minute < last_minute and has_hours and fits_a_clock):
        return

    # The probability that true seconds would all miss the endings 60 to 99
    share_missed = 40 * (last_minute - first_minute) / np.ptp(distinct)
    probability = (1 - share_missed) ** (len(distinct) - 2)

    advice = f"times such as {example!r} look like hhmmss. Pass unit='hhmmss', with a point before any fraction"
    if has_six_digits or probability < 1e-3:
        raise ValueError(f"{advice}, or unit='s' if they are seconds")
    notes.append(f"{advice}, if they are not seconds")


def _check_for_minutes_and_seconds(distinct: np.ndarray, example: str) -> None:
    hundredths = np.unique((distinct % 1 * 100).round(3))
    fits_a_clock = (hundredths % 1 == 0).all() and hundredths.max() < 60

    has_two_decimals = (hundredths % 10).any()
    too_dense_for_seconds = len(hundredths) >= 4 and has_two_decimals and np.median(np.diff(distinct)) < 0.2

    if fits_a_clock and (len(hundredths) >= 20 or too_dense_for_seconds):
        raise ValueError(
            f"times such as {example!r} could be minutes.seconds or decimal seconds. Pass unit='mm.ss' or unit='s'"
        )


# Clock readings


def are_clocks(text: pd.Series) -> bool:
    """Whether most cells are clock readings, to judge by a sample from the whole column."""
    sample = text.iloc[:: 1 + len(text) // HEAD]
    return bool(sample.map(STAMP.fullmatch).notna().mean() >= 0.5)


def as_usual_clocks(text: pd.Series, unit: str | None) -> pd.Series:
    """Turn 20240506T083012 into 20240506 08:30:12, and 08:30:12:75 into 08:30:12.75 unless 75 could count frames."""
    if _are_compact(text.head(HEAD), unit):
        return text.str.replace(COMPACT, r"\1 \2:\3:\4", regex=True)

    have_four_parts = text.head(10).str.contains(r"\d:\d\d:\d\d:\d").any()
    if not have_four_parts:
        return text

    last_parts = text.str.extract(_FOUR_PARTS)[1].dropna()
    could_be_frames = len(last_parts) and (last_parts.str.len() == 2).all() and (last_parts < "60").all()
    if could_be_frames and unit is None:
        example = text[last_parts.index[0]]
        raise ValueError(f"{example!r} could end in video frames. Pass unit='cs' if it ends in hundredths")
    return text.str.replace(_FOUR_PARTS, r"\1.\2", regex=True)


def _are_compact(head: pd.Series, unit: str | None) -> bool:
    """Whether the cells are dates and times without separators. Twelve bare digits could also count since 1970."""
    if unit not in (None, "hhmmss"):
        return False
    if unit is None and head.str.fullmatch(r"\d{12}([.,]\d*)?").any():
        return False
    return bool((head.str.count(COMPACT) > 0).mean() > 0.7)


def clocks(text: pd.Series) -> pd.DataFrame:
    """Split clock readings into `date` (text), `clock` (seconds since midnight) and `offset` (from UTC, or NaN)."""
    unreadable = ("", "nan", "", "nan", "", "", "")
    groups = [match.groups("") if match else unreadable for match in map(STAMP.fullmatch, text)]
    date, hour, _separator, minute, second, am_or_pm, zone = np.array(groups, dtype=object).T

    hours = _on_24_hour_clock(hour.astype(float), am_or_pm)
    seconds = [float(cell.replace(",", ".") or 0) for cell in second]
    clock = hours * HOUR + minute.astype(float) * 60 + seconds

    offset_of = {name: _offset(name) for name in set(zone)}
    offsets = [offset_of[name] for name in zone]

    return pd.DataFrame({"date": date, "clock": clock, "offset": offsets}, index=text.index)


def _on_24_hour_clock(hours: np.ndarray, am_or_pm: np.ndarray) -> np.ndarray:
    letter = np.char.lower(am_or_pm.astype("U1"))
    return np.where(letter == "", hours, hours % 12 + 12 * (letter == "p"))


def _offset(zone: str) -> float:
    """Seconds ahead of UTC, from text such as 'Z', '+02:00' or 'GMT-530'. NaN if the text is empty."""
    if not zone:
        return np.nan

    padded = re.sub(r"([+-])(\d{3})$", r"\g<1>0\2", zone)
    found = re.search(r"([+-])(\d\d?):?(\d\d)?$", padded)
    if not found:
        return 0

    sign, hours, minutes = found.groups("0")
    size = int(hours) * HOUR + int(minutes) * 60
    return -size if sign == "-" else size
