"""Read the speed of each row, in km/h."""

import re

import pandas as pd

from .columns import Table, words_of
from .numerals import numbers
from .options import SPEED_UNITS, Options

# How a column's name may spell each unit, once its punctuation has become spaces
SPELLINGS = {"km/h": "km ?h(?:r| 1)?|kph|kmph", "mph": "mph|mi h", "m/s": "m s(?: 1)?|mps|ms", "ft/s": "ft s"}
FASTEST = 400  # km/h


def unit_in(name: str) -> str | None:
    """The unit that ends a name such as `v[km/h]`, `speed_mph` or `SpeedKph`."""
    words = " ".join(words_of(name.casefold()))
    return next((unit for unit, spelling in SPELLINGS.items() if re.search(rf"(\b|speed)({spelling})$", words)), None)


def read_speeds(table: Table, options: Options, notes: list[str]) -> pd.Series | None:
    """Read the chosen column of speeds, or the one with a usual name. None if there is none.

    A problem with speeds that nobody asked for is only noted, since the times still stand.
    """
    were_asked_for = options.speed is not None or options.speed_unit is not None
    if options.speed == "none" or not (were_asked_for or table.having("speed")):
        return None

    try:
        return _speeds(table, options)
    except ValueError as problem:
        if were_asked_for:
            raise
        notes.append(f"read no speeds, as {problem}")
        return None


def _speeds(table: Table, options: Options) -> pd.Series:
    columns = table.having("speed") if options.speed is None else table.find("speed", options.speed)
    if len(columns) != 1:
        raise ValueError(f"{len(columns)} columns could hold the speeds. Choose speed= from {table.describe(columns)}")

    unit = options.speed_unit or unit_in(table.meaning(columns[0]))
    if unit is None:
        raise ValueError(f"column {table.describe(columns)} has no unit. Pass speed_unit=, one of {list(SPEED_UNITS)}")

    speeds = numbers(table[columns[0]], options.decimal, table.delimiter) * SPEED_UNITS[unit]
    is_possible = speeds.between(0, FASTEST, inclusive="neither")
    if not is_possible.any():
        raise ValueError(f"column {table.describe(columns)} has no speed between 0 and {FASTEST} km/h. Check speed=")
    return speeds.where(is_possible)
