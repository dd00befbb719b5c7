"""Find records of several stations that were read as one, because their column has a name that we do not know.

Lane 1 of one station and lane 1 of another are different lanes. Merged, they give headways that are too short. But most
unknown columns with a few repeated values are harmless: they hold something like the class of each vehicle.

Traffic itself tells the two apart. Vehicles in one lane hardly ever pass within half a second of each other, whatever
their classes, while vehicles at different stations do so as often as chance has it. Where a record is too short or too
sparse to show either, we go by the look of the column, and say so if that does not settle it.
"""

import re
from enum import Enum

import numpy as np
import pandas as pd
from scipy.special import bdtrc, pdtr

from .columns import MOST_LANES, Columns, Table
from .lanes import ONE_LANE, are_measurements
from .plausible import CHANCE, OVERRULE
from .tables import Layout

TOO_CLOSE = 0.5  # seconds between two vehicles

# Parts of the names, and whole values, of columns that describe a vehicle or the quality of its record
_HARMLESS_NAME = re.compile(
    "class|klass|clase|luokka|typ|tipo|categor|kategor|kind|colou?r|farbe|length|länge|weight|axle|speed"
    "|valid|flag|quality|status|error|weather"
)
_VEHICLE_WORDS = {"car", "van", "bus", "truck", "lorry", "hgv", "lgv", "motorcycle", "bicycle", "bike", "pkw", "lkw"}


class _Answer(Enum):
    """Whether a column tells stations apart."""

    NO = "no"
    PERHAPS = "perhaps"
    YES = "yes"


def check_unknown_columns(table: Table, vehicles: pd.DataFrame, layout: Layout, lane: Columns) -> list[str]:
    """Refuse a table in which an unread column tells stations apart, and return a note for each that might.

    If the caller has chosen the `lane` columns, that choice stands, and only a clear case gets a note.
    """
    if lane in ONE_LANE:
        return []

    notes = []
    for column in table.having(None):
        if column in layout.lane_columns or column in layout.other_columns:
            continue

        answer = _tells_stations_apart(table, column, vehicles, layout.timing.is_headway)
        name = table.describe([column])
        remedy = f"lane={_as_option(table, [column, *layout.lane_columns])!r}"

        if answer is _Answer.YES and lane is None:
            raise ValueError(
                f"column {name} seems to tell stations or lanes apart, and their vehicles would be merged. "
                f"To keep them apart, pass {remedy}, or choose one with rows=. {OVERRULE}"
            )
        if answer is _Answer.YES or (answer is _Answer.PERHAPS and lane is None):
            notes.append(f"if column {name} tells stations or lanes apart, they were merged; then pass {remedy}")
    return notes


def _as_option(table: Table, columns: list[int]) -> str:
    """The text for lane= that chooses these columns: by name where that is clear, or else by position."""
    names = [name.casefold() for name in table.names]

    parts = []
    for column in columns:
        name = table.names[column]
        is_clear = name and "," not in name and names.count(name.casefold()) == 1
        parts.append(name if is_clear else str(column))
    return ",".join(parts)


def _tells_stations_apart(table: Table, column: int, vehicles: pd.DataFrame, from_headways: bool) -> _Answer:
    if _HARMLESS_NAME.search(table.names[column].casefold()):
        return _Answer.NO

    cells = table.rows[column]
    cell_numbers, distinct_cells = pd.factorize(cells)
    if not 2 <= len(distinct_cells) <= len(cells) * 2 // 3:
        return _Answer.NO

    # Each row gets the position of its value among the `values`, since numbers compare faster than text.
    value_numbers, values = pd.factorize(_without_formatting(distinct_cells))
    numbers = value_numbers[cell_numbers]

    is_filled = values != ""
    are_codes = _are_codes(values[is_filled], np.bincount(numbers)[is_filled])
    if is_filled.sum() > MOST_LANES and not are_codes:
        return _Answer.NO
    if _VEHICLE_WORDS.intersection(values.str.casefold()) or are_measurements(cells):
        return _Answer.NO

    value = pd.Series(numbers, index=cells.index)[is_filled[numbers]]
    lanes = _lanes(vehicles.assign(value=value).dropna(subset="value"))

    if from_headways:  # the times are sums of headways, and show nothing
        splits_a_lane = any(lane.differ.any() for lane in lanes)
        return _Answer.YES if are_codes and splits_a_lane else _Answer.NO
    return _judge_by_traffic(lanes, are_codes)


def _without_formatting(values: pd.Index) -> pd.Index:
    """A spreadsheet may write the station 1012 as 1012.0 or as 1,012."""
    values = values.str.strip().str.replace(r"[.,]0{1,2}$", "", regex=True)
    return values.str.replace(r"^([1-9]\d{0,2})[.,' ’](\d{3})$", r"\1\2", regex=True)


class _Lane:
    """A lane's vehicles in the order of time, each with its value in the unknown column.

    `seconds`, `differ` and `close` have an element for each pair of successive vehicles.
    """

    def __init__(self, rows: pd.DataFrame) -> None:
        rows = rows.sort_values("time", kind="stable")
        self.lines = rows.index.to_numpy()
        self.values = rows.value.to_numpy(dtype=int)
        self.shares = np.bincount(self.values) / len(self.values)

        self.seconds = np.diff(rows.time.to_numpy())
        self.differ = np.diff(self.values) != 0
        self.close = self.seconds < TOO_CLOSE

    def is_in_blocks(self, values: np.ndarray) -> bool:
        """Whether each value has one unbroken stretch to itself, in this order of the lane's `values`."""
        changes = np.count_nonzero(np.diff(values))
        return bool(changes == np.count_nonzero(self.shares) - 1)

    def close_pairs_if_independent(self) -> float:
        """The number of close pairs with different values that independent streams of vehicles would give."""
        share_that_differ = 1 - (self.shares**2).sum()
        mean_headway = max(self.seconds.mean(), TOO_CLOSE)
        share_too_close = 1 - np.exp(-TOO_CLOSE / mean_headway)
        return len(self.seconds) * share_that_differ * share_too_close


def _lanes(rows: pd.DataFrame) -> list[_Lane]:
    return [_Lane(in_lane) for _, in_lane in rows.groupby("lane")]


def _judge_by_traffic(lanes: list[_Lane], are_codes: bool) -> _Answer:
    # A value that has a stretch of time to itself, as the weather may, is merged with nothing.
    mixed = [lane for lane in lanes if not lane.is_in_blocks(lane.values)]
    if not mixed:
        return _Answer.NO

    if _close_pairs_differ(mixed):
        return _Answer.YES
    if _lacks_close_pairs(mixed):
        return _Answer.NO

    # Records that were joined end to end follow each other in the file, although they overlap in time.
    are_appended = all(lane.is_in_blocks(lane.values[lane.lines.argsort()]) for lane in mixed)
    return _Answer.YES if are_codes or are_appended else _Answer.PERHAPS


def _close_pairs_differ(lanes: list[_Lane]) -> bool:
    """Whether the vehicles that pass too close together have different values, far more often than other pairs do."""
    differ = np.concatenate([lane.differ for lane in lanes])
    close = np.concatenate([lane.close for lane in lanes])
    later_values = np.concatenate([lane.values[1:] for lane in lanes])

    count = (close & differ).sum()
    if count == 0:
        return False

    probability = bdtrc(count - 1, close.sum(), differ.mean())  # of so many or more, if closeness did not matter
    seldom_agree = (~differ[close]).mean() < (~differ).mean() / 2

    # Two stations lead each other equally often. A flag for tailgating would always be on the later vehicle.
    is_mutual = np.bincount(later_values[close & differ]).max() < 0.8 * count

    return bool(probability < CHANCE and seldom_agree and is_mutual)


def _lacks_close_pairs(lanes: list[_Lane]) -> bool:
    """Whether vehicles with different values pass too close together far less often than independent streams would."""
    expected = sum(lane.close_pairs_if_independent() for lane in lanes)
    observed = sum((lane.close & lane.differ).sum() for lane in lanes)
    return bool(observed < expected / 2 and pdtr(observed, expected) < CHANCE)


def _are_codes(values: pd.Index, counts: np.ndarray) -> bool:
    """Whether the values all repeat, and look like 1012 or M25/4521A. Round numbers such as 120 do not."""
    if values.empty or counts.min() < 3:
        return False

    have_long_numbers = values.str.contains(r"\d{3}").all() and not values.str.contains(r"\d[.,:]\d").any()
    return bool(have_long_numbers and not values.str.endswith("0").all())
