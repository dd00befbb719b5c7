"""The reader's options, checked before a file is opened."""

import re
from dataclasses import dataclass
from numbers import Integral
from typing import Any
from zoneinfo import ZoneInfo

from .columns import UNITS, Columns, listed

SPEED_UNITS = {"km/h": 1.0, "mph": 1.609344, "m/s": 3.6, "ft/s": 1.09728}  # each in km/h
# Clock readings that are written as one number, each with the factor that puts its seconds before the point
CLOCK_UNITS = {"hhmmss": 1, "mm.ss": 100}

DELIMITER_NAMES = {"tab": "\t", r"\t": "\t", "space": " "}  # for a command line
CHOICES = {"unit": [*UNITS, *CLOCK_UNITS], "decimal": [".", ","], "speed_unit": list(SPEED_UNITS)}
CHOICES["delimiter"] = list(",;|:\t ")

_TRUTH_VALUES = {"true": True, "1": True, "false": False, "0": False}


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `files.read_headways` and `files.read_passages`, which describe them."""

    time: Columns = None
    lane: Columns = None
    headway: str | int | None = None
    unit: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    timezone: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | int | None = None
    rows: str | None = None
    speed: str | int | None = None
    speed_unit: str | None = None
    check: bool = True

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """Take values as a command line gives them: a blank means 'not given', and a switch may be a word, 0 or 1."""
        are_given = {name: value for name, value in given.items() if value is not None and value != ""}
        options = cls(**{name: _checked(name, value) for name, value in are_given.items()})
        if options.time is not None and options.headway is not None:
            raise ValueError("give time= or headway=, not both")

        try:
            ZoneInfo(options.timezone or "UTC")
        except (KeyError, ValueError, OSError):
            raise ValueError(f"timezone must be a name such as 'Europe/Berlin', not {options.timezone!r}") from None
        return options

    @property
    def timing(self) -> Columns:
        """The columns that the caller chose for the times or for the headways, or None."""
        return self.time if self.headway is None else self.headway

    @property
    def chosen_names(self) -> set[str]:
        """The names that the caller expects in the header. A small number is taken for a position."""
        names = {str(name).strip().casefold() for name in listed(self.timing) + listed(self.lane)}
        return {name for name in names if not re.fullmatch(r"\d\d?|none", name)}

    @property
    def is_one_lane(self) -> bool:
        """Whether the caller takes all rows as one lane."""
        return self.lane in ("none", [], ())


def _checked(name: str, value: Any) -> Any:
    if name in ("dayfirst", "check"):
        if str(value).lower() not in _TRUTH_VALUES:
            raise TypeError(f"{name} must be True or False, not {value!r}")
        return _TRUTH_VALUES[str(value).lower()]

    if name in ("time", "lane", "headway", "speed", "sheet"):
        if not all(isinstance(part, str | Integral) and not isinstance(part, bool) for part in listed(value)):
            raise TypeError(f"{name} must be a name or a position from 0, not {value!r}")
    elif not isinstance(value, str):
        raise TypeError(f"{name} must be a str or None, not {value!r}")

    value = DELIMITER_NAMES.get(value, value) if name == "delimiter" else value
    if name in CHOICES and value not in CHOICES[name]:
        raise ValueError(f"{name} must be one of {CHOICES[name]}, not {value!r}")
    return value
