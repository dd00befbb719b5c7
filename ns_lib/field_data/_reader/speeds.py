"""Read the speed of each row, in km/h."""

import re

import pandas as pd

from .columns import Table, words_of
from .numerals import numbers

SPEED_UNITS = {"km/h": 1.0, "mph": 1.609344, "m/s": 3.6, "ft/s": 1.09728}  # each in km/h
# How a column's name may spell each unit, once its punctuation has become spaces
SPELLINGS = {"km/h": "km ?h(?:r| 1)?|kph|kmph", "mph": "mph|mi h", "m/s": "m s(?: 1)?|mps|ms", "ft/s": "ft s"}
FASTEST = 400  # km/h


def unit_in(name: str) -> str | None:
    """The unit that ends a name such as `v[km/h]`, `speed_mph` or `SpeedKph`."""
    words = " ".join(words_of(name.casefold()))
    for unit, spelling in SPELLINGS.items():
        if re.search(rf"(\b|speed)({spelling})$", words):
            return unit
    return None


def read_speeds(
    table: Table,
    speed: str | int | None,
    unit: str | None,
    decimal: str | None,
    notes: list[str],
) -> pd.Series | None:
    """Read the chosen column of speeds, or the one with a usual name. None if there is none.

    A problem with speeds that nobody asked for is only noted, since the times still stand.
    """
    if speed == "none":
        return None

    columns = table.having("speed") if speed is None else table.find("speed", speed)
    were_asked_for = speed is not None or unit is not None
    if not columns and not were_asked_for:
        return None

    try:
        return _speeds(table, columns, unit, decimal, notes)
    except ValueError as problem:
        if were_asked_for:
            raise
        notes.append(f"read no speeds, as {problem}")
        return None


def _speeds(table: Table, columns: list[int], unit: str | None, decimal: str | None, notes: list[str]) -> pd.Series:
    described = table.describe(columns)
    if len(columns) != 1:
        raise ValueError(f"{len(columns)} columns could hold the speeds. Choose speed= from {described}")
    [column] = columns

    unit = unit or unit_in(table.meaning(column))
    if unit is None:
        raise ValueError(f"column {described} has no unit. Pass speed_unit=, one of {list(SPEED_UNITS)}")

    speeds = numbers(table[column], decimal, table.delimiter) * SPEED_UNITS[unit]
    is_possible = speeds.between(0, FASTEST, inclusive="neither")
    if not is_possible.any():
        raise ValueError(f"column {described} has no speed between 0 and {FASTEST} km/h. Check speed=")
    if not is_possible.all():
        notes.append(f"{(~is_possible).sum():,} rows have no speed between 0 and {FASTEST} km/h")

    return speeds.where(is_possible)
