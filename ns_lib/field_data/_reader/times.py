"""Read numbers and clock readings as seconds. What cannot be read is NaN."""

import re
from itertools import chain

import numpy as np
import pandas as pd

from .columns import HEAD, UNITS
from .options import CLOCK_UNITS

HOUR = 3600
DAY = 86400
SPREADSHEET_1970 = 25569  # a spreadsheet's number for 1 January 1970

# A clock reading, with or without a date
STAMP = re.compile(
    r"(?:(?!\d\d?:)(.{1,40}?)[T ,_:]+)??"  # the date
    r"(\d{1,2})([:.])([0-5]\d)"  # the hour, the separator and the minute
    r"(?:\3([0-5]\d(?:[.,]\d+)?|60)|(?<=:\d\d))"  # the second, which only 8:30 may lack, and not 8.30
    r"(?::(\d{1,3}))?"  # a count of parts of a second, as in 08:30:12:75
    r" *(?:([ap])\.?m\.?)?"  # am or pm
    r" *((?:Z|UTC|GMT)?(?:[+-](?:1[0-4]|0?\d)(?::?[0-5]\d)?)?)",  # the offset from UTC
    re.IGNORECASE,
)
COMPACT = r"^((?:19|20)?\d\d[01]\d[0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d)(?!\d)"  # 20240506T083052


# Plain numbers


def seconds(values: pd.Series, unit: str) -> pd.Series:
    """Convert numbers to seconds. 83012 in hhmmss is 8:30:12, and 12.52 in mm.ss is 12 minutes and 52 seconds."""
    if unit in CLOCK_UNITS:
        minutes, second = divmod((values * CLOCK_UNITS[unit]).round(6), 100)
        hour, minute = divmod(minutes, 100 if unit == "hhmmss" else 60)
        return (hour * HOUR + minute * 60 + second).where((minute < 60) & (second < 60))

    if UNITS[unit] > 1:  # a spreadsheet keeps fractions of a day only to about a millisecond
        return (values * UNITS[unit]).round(3)
    return values / round(1 / UNITS[unit])


def seconds_without_unit(values: pd.Series) -> pd.Series:
    """Numbers are seconds, unless no road could give such times: then they are days, or a count since 1970."""
    median, span = values.median(), values.max() - values.min()
    too_dense_for_seconds = 0 < span < len(values) / 200  # over 200 vehicles a second
    if too_dense_for_seconds and SPREADSHEET_1970 < median < 3 * SPREADSHEET_1970:
        return seconds(values - np.floor(values.min()), "d")

    after_1979 = [unit for unit in ("ns", "us", "ms", "cs") if median * UNITS[unit] > 3e8]
    return seconds(values, after_1979[0] if after_1979 else "s")


def possible_clock_unit(values: pd.Series, example: str) -> str | None:
    """'hhmmss' or 'mm.ss' if pairs of digits never reach 60. Read as seconds, each minute of a clock would gain 40."""
    distinct = np.unique(values.dropna().head(10_000))
    if len(distinct) < 2:
        return None

    first_minute, last_minute = distinct[[0, -1]] // 100
    misfits = (distinct % 100 >= 60) | (distinct // 100 % 100 >= 60)
    if first_minute < last_minute and misfits.mean() <= 0.01:  # a few mistyped times must not hide the pattern
        # With few digits it must be beyond luck: true seconds would hardly all miss the endings 60 to 99.
        has_hours = re.match(r"\d{6}(?!\d)", example) or 100 <= last_minute < 2400
        share_missed = min(40 * (last_minute - first_minute) / np.ptp(distinct), 1)
        if has_hours or (1 - share_missed) ** (len(distinct) - 2) < 1e-3:
            return "hhmmss"

    hundredths = np.unique((distinct % 1 * 100).round(3))
    fits_a_clock = (hundredths % 1 == 0).all() and hundredths.max() < 60
    too_dense_for_seconds = len(hundredths) >= 4 and (hundredths % 10).any() and np.median(np.diff(distinct)) < 0.2
    return "mm.ss" if fits_a_clock and (len(hundredths) >= 20 or too_dense_for_seconds) else None


# Clock readings


def are_clocks(text: pd.Series) -> bool:
    """Whether most cells are clock readings, to judge by a sample from the whole column."""
    sample = text.iloc[:: 1 + len(text) // HEAD]
    return bool(sample.map(STAMP.fullmatch).notna().mean() >= 0.5)


def with_separators(text: pd.Series, unit: str | None) -> pd.Series:
    """Turn 20240506T083012 into 20240506 08:30:12. Twelve bare digits could also count since 1970, and are left."""
    head = text.head(HEAD)
    could_be_counts = unit != "hhmmss" and (unit is not None or head.str.fullmatch(r"\d{12}([.,]\d*)?").any())
    if could_be_counts or (head.str.count(COMPACT) > 0).mean() <= 0.7:
        return text
    return text.str.replace(COMPACT, r"\1 \2:\3:\4", regex=True)


def clocks(text: pd.Series, unit: str | None) -> pd.DataFrame:
    """Split clock readings into `date` (text), `time` (seconds since midnight) and `offset` (from UTC, or NaN)."""
    unreadable = ("", "nan", "", "nan", "", "", "", "")
    groups = (match.groups("") if match else unreadable for match in map(STAMP.fullmatch, text.tolist()))
    flat = np.fromiter(chain.from_iterable(groups), dtype=object)  # a list of a million tuples is far slower
    date, hour, _separator, minute, second, parts, am_or_pm, zone = flat.reshape(-1, len(unreadable)).T

    hours = hour.astype(float)
    hours = np.where(am_or_pm == "", hours, hours % 12 + 12 * ((am_or_pm == "p") | (am_or_pm == "P")))
    time = hours * HOUR + minute.astype(float) * 60 + [float(cell.replace(",", ".") or 0) for cell in second]
    if any(parts):
        time += _parts_in_seconds(parts, text, unit)

    offset_of = {name: _offset(name) for name in set(zone)}
    return pd.DataFrame({"date": date, "time": time, "offset": [offset_of[name] for name in zone]}, index=text.index)


def _parts_in_seconds(parts: np.ndarray, text: pd.Series, unit: str | None) -> np.ndarray:
    """What follows a third colon is a count, so 50 is 0.05 s if other rows show that it counts milliseconds."""
    counts = np.array([int(part or 0) for part in parts])
    if max(map(len, parts)) == 3:
        return counts / 1000
    if unit in UNITS and UNITS[unit] < 1:
        return counts * UNITS[unit]
    if counts.max() >= 60:
        return counts / 100

    example = text[parts != ""].iloc[0]
    raise ValueError(f"{example!r} could end in video frames. Pass unit='cs' if it ends in hundredths, or unit='ms'")


def _offset(zone: str) -> float:
    """Seconds ahead of UTC, from text such as 'Z', '+02:00' or 'GMT-530'. NaN if the text is empty."""
    if not zone:
        return np.nan
    sign, hours, minutes = re.findall(r"([+-])(\d\d??):?(\d\d)?$|$", zone)[0]
    size = int(hours or 0) * HOUR + int(minutes or 0) * 60
    return -size if sign == "-" else size
