"""Find stations or lanes that would be read as one, because their column has a name that we do not know.

Merged lanes give headways that are too short. But most unknown columns with a few repeated values are harmless: they
hold something like the class of each vehicle.

Traffic itself tells the two apart. Vehicles in one lane hardly ever pass within half a second of each other, whatever
their classes, while vehicles at different stations do so as often as chance has it. A record that is too short or too
sparse to show either has two meanings.
"""

import re
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import bdtrc, pdtr

from .columns import MOST_LANES, Table
from .options import Options
from .plausible import CHANCE, OVERRULE

TOO_CLOSE = 0.5  # seconds between two vehicles

# Parts of the names, and whole values, of columns that describe a vehicle, the weather or the record's quality
_HARMLESS_NAME = re.compile(
    "class|klass|clase|luokka|typ|tipo|categor|kategor|kind|colou?r|farbe|length|länge|weight|axle|speed"
    "|valid|flag|quality|status|error|weather|condition|surface|temp"
)
_HARMLESS_VALUE = re.compile("(?i)(car|van|bus|truck|lorry|hgv|lgv|motorcycle|bicycle|bike|pkw|lkw|dry|wet)($|[|;,/])")


def count_lanes(vehicles: pd.DataFrame, values: pd.Series) -> Literal["one", "several", "unknown"]:
    """Whether the vehicles of a lane that have different `values` drove in one lane, or in several.

    Those whose value is '' are left aside.
    """
    rows = vehicles[["lane", "time"]].assign(value=values).sort_values(["lane", "time"])
    rows = rows[rows.value != ""]
    value, lane = pd.factorize(rows.value)[0], pd.factorize(rows.lane)[0]

    # Each of these has an element for each pair of successive vehicles in a lane.
    in_one_lane = np.diff(lane) == 0
    seconds = np.diff(rows.time)[in_one_lane]
    differ = (np.diff(value) != 0)[in_one_lane]
    close = seconds < TOO_CLOSE

    # A value that has stretches of time to itself, as the weather may, is merged with nothing.
    sizes = rows.groupby(["lane", "value"]).size().groupby("lane")
    in_the_minority = (sizes.sum() - sizes.max()).sum()
    if differ.sum() <= max((sizes.size() - 1).sum(), in_the_minority / 20):
        return "one"

    observed = (close & differ).sum()
    if observed:
        probability = bdtrc(observed - 1, close.sum(), differ.mean())  # of so many, if closeness did not matter
        seldom_agree = (~differ[close]).mean() < (~differ).mean() / 2
        # Two stations lead each other equally often. A flag for tailgating would always be on the later vehicle.
        is_mutual = np.bincount(value[1:][in_one_lane][close & differ]).max() < 0.8 * observed
        if probability < CHANCE and seldom_agree and is_mutual:
            return "several"

    mean_headway = pd.Series(seconds).groupby(lane[1:][in_one_lane]).transform("mean").clip(lower=TOO_CLOSE)
    expected = (1 - np.exp(-TOO_CLOSE / mean_headway))[differ].sum()  # if the values were independent streams
    return "one" if observed < expected / 2 and pdtr(observed, expected) < CHANCE else "unknown"


def refuse_merged(table: Table, rows: pd.DataFrame, columns: list[int], lanes: list[int], options: Options) -> None:
    """Refuse a table in which one of these `columns` may split the lanes that the columns `lanes` name.

    If the caller has chosen those, the choice stands unless the traffic or codes speak against it. With no lane column,
    even traffic that looks like one lane is not enough: a tube across the road counts one vehicle at a time.
    """
    for column in columns:
        if not (look := _look(table, column)):
            continue

        can_tell = "stream" in rows and (options.lane is not None or table.having("lane", "detector"))
        answer = count_lanes(rows, table[column]) if can_tell else "unknown"
        is_likely = answer == "several" or (answer == "unknown" and look == "codes")
        if is_likely or (answer == "unknown" and options.lane is None):
            otherwise = OVERRULE if is_likely else f"If it does not, pass lane={table.as_option(lanes)}"
            advice = f"Then pass lane={table.as_option([column, *lanes])}, or choose one of its values with rows="
            raise ValueError(f"column {table.describe([column])} may tell lanes apart. {advice}. {otherwise}")


def _look(table: Table, column: int) -> Literal["codes", "labels", None]:
    """Whether a column holds codes such as 1012 or M25/4521A, or a few repeated labels, with no other plain meaning."""
    counts = table[column].value_counts().drop("", errors="ignore")
    values = counts.index
    is_harmless = _HARMLESS_NAME.search(table.names[column].casefold()) or any(map(_HARMLESS_VALUE.match, values[:50]))
    if is_harmless or not 2 <= len(values) <= counts.sum() * 2 / 3:
        return None

    have_decimals = values.str.contains(r"\d[.,:]\d?[1-9]$").any()
    have_long_numbers = values.str.contains(r"\d{3}").all() and not values.str.fullmatch(r"\d\d0").all()  # unlike 120
    if counts.min() >= 3 and have_long_numbers and not have_decimals:
        return "codes"

    are_few = len(values) <= MOST_LANES and len(values) ** 2 <= 4 * counts.sum()
    are_measurements = have_decimals and counts.mean() <= 3  # unlike lanes named 1.1 and 1.2, they seldom repeat
    return "labels" if are_few and not are_measurements else None
