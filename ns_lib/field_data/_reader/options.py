"""The reader's options, checked before a file is opened."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any
from zoneinfo import ZoneInfo

from .columns import UNITS, Columns, listed
from .speeds import SPEED_UNITS
from .times import CLOCK_UNITS

# The options, by the kind of value that they take
NAMES_OR_POSITIONS = ["time", "lane", "headway", "speed", "sheet"]
TEXTS = ["unit", "decimal", "timezone", "encoding", "rows", "speed_unit"]
SWITCHES = ["dayfirst", "check"]
CHOICES = {"unit": [*UNITS, *CLOCK_UNITS], "decimal": [".", ","], "speed_unit": list(SPEED_UNITS)}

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
    sheet: str | int | None = None
    rows: str | None = None
    speed: str | int | None = None
    speed_unit: str | None = None
    check: bool = True

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """Take values as a command line gives them: a blank means 'not given', and a switch may be a word, 0 or 1."""
        values: dict[str, Any] = {}
        for name, value in given.items():
            if value is None or not str(value).strip():
                continue
            values[name] = _as_switch(name, value) if name in SWITCHES else value
        return cls(**values)

    def __post_init__(self) -> None:
        for name in NAMES_OR_POSITIONS:
            value = getattr(self, name)
            if not all(map(_is_name_or_position, listed(value))):
                raise TypeError(f"{name} must be a name or a position from 0, not {value!r}")

        for name in TEXTS:
            value = getattr(self, name)
            if not isinstance(value, str | None):
                raise TypeError(f"{name} must be a str or None, not {value!r}")

        for name, allowed in CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in allowed:
                raise ValueError(f"{name} must be one of {allowed}, not {value!r}")

        if self.time is not None and self.headway is not None:
            raise ValueError("give time= or headway=, not both")

        try:
            ZoneInfo(self.timezone or "UTC")
        except (KeyError, ValueError, OSError):
            raise ValueError(f"timezone must be a name such as 'Europe/Berlin', not {self.timezone!r}") from None

    @property
    def timing(self) -> Columns:
        """The columns that the caller chose for the times or for the headways, or None."""
        return self.time if self.headway is None else self.headway


def _as_switch(name: str, value: object) -> bool:
    word = str(value).lower()
    if word not in _TRUTH_VALUES:
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return _TRUTH_VALUES[word]


def _is_name_or_position(value: object) -> bool:
    return isinstance(value, str | Integral) and not isinstance(value, bool)
