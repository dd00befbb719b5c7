"""The speed of each row, in km/h."""

import re

import pandas as pd

from .columns import Table
from .times import numbers

SPEED_UNITS = {"km/h": 1.0, "mph": 1.609344, "m/s": 3.6, "ft/s": 1.09728}
SPELLINGS = {"km/h": "km ?h(?:r| 1)?|kph|kmph", "mph": "mph|mi h", "m/s": "m s(?: 1)?|mps|ms", "ft/s": "ft s"}
FASTEST = 400  # km/h


def unit_in(name: str) -> str | None:
    """The unit that ends a name such as `v[km/h]`, `speed_mph` or `SpeedKph`."""
    words = " ".join(re.findall(r"[^\W_]+", name.casefold()))
    return next((unit for unit, form in SPELLINGS.items() if re.search(rf"(\b|speed)({form})$", words)), None)


def read_speeds(
    table: Table, speed: str | int | None, unit: str | None, decimal: str | None, notes: list[str]
) -> pd.Series | None:
    """None if there are none. A doubt about speeds that nobody asked for is only noted, as the times still stand."""
    if speed == "none":
        return None
    found = table.having("speed") if speed is None else table.find("speed", speed)
    asked = speed is not None or unit is not None
    try:
        return _speeds(table, found, unit, decimal, notes) if found or asked else None
    except ValueError as doubt:
        if asked:
            raise
        notes.append(f"read no speeds, as {doubt}")
        return None


def _speeds(table: Table, found: list[int], unit: str | None, decimal: str | None, notes: list[str]) -> pd.Series:
    if len(found) != 1:
        raise ValueError(f"{len(found)} columns could hold the speeds. Choose speed= from {table.describe(found)}")
    unit = unit or unit_in(table.meaning(found[0]))
    if unit is None:
        raise ValueError(f"column {table.describe(found)} has no unit. Pass speed_unit=, one of {list(SPEED_UNITS)}")
    speeds = numbers(table[found[0]], decimal, table.delimiter) * SPEED_UNITS[unit]
    known = speeds.between(0, FASTEST, inclusive="neither")
    if not known.any():
        raise ValueError(f"column {table.describe(found)} has no speed between 0 and {FASTEST} km/h. Check speed=")
    if not known.all():
        notes.append(f"{(~known).sum():,} rows have no speed between 0 and {FASTEST} km/h")
    return speeds.where(known)
