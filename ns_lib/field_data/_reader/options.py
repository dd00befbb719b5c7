"""The reader's options, checked before a file is opened."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any
from zoneinfo import ZoneInfo

from .columns import UNITS, Columns, listed
from .speeds import SPEED_UNITS
from .times import SIXTIES

TEXTS = ["unit", "decimal", "timezone", "encoding", "rows", "speed_unit"]
SWITCHES = ["dayfirst", "check"]
CHOICES = {"unit": [*UNITS, *SIXTIES], "decimal": [".", ","], "speed_unit": list(SPEED_UNITS)}


@dataclass(frozen=True)
class Options:
    """As described in `read_passages`."""

    time: Columns = None
    lane: Columns = None
    headway: str | int | None = None
    unit: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    timezone: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    rows: str | None = None
    speed: str | int | None = None
    speed_unit: str | None = None
    check: bool = True

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """From a command line, a blank means 'not given', and a switch may come as a word, 0 or 1."""
        given = {name: value for name, value in given.items() if value is not None and str(value).strip()}
        words = {"true": True, "1": True, "false": False, "0": False}
        for name in given.keys() & SWITCHES:
            if str(given[name]).lower() not in words:
                raise TypeError(f"{name} must be True or False, not {given[name]!r}")
            given[name] = words[str(given[name]).lower()]
        return cls(**given)

    def __post_init__(self) -> None:
        for name in "time", "lane", "headway", "speed", "sheet":
            value = getattr(self, name)
            if any(isinstance(part, bool) or not isinstance(part, str | Integral) for part in listed(value)):
                raise TypeError(f"{name} must be a name or a position from 0, not {value!r}")
        for name in TEXTS:
            if not isinstance(getattr(self, name), str | None):
                raise TypeError(f"{name} must be a str or None, not {getattr(self, name)!r}")
        for name, allowed in CHOICES.items():
            if getattr(self, name) not in [None, *allowed]:
                raise ValueError(f"{name} must be one of {allowed}, not {getattr(self, name)!r}")
        if self.time is not None and self.headway is not None:
            raise ValueError("give time= or headway=, not both")
        try:
            ZoneInfo(self.timezone or "UTC")
        except (KeyError, ValueError, OSError):
            raise ValueError(f"timezone must be a name such as 'Europe/Berlin', not {self.timezone!r}") from None

    @property
    def timing(self) -> Columns:
        return self.time if self.headway is None else self.headway
