"""Which columns tell the lanes apart, and the lane of each row."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

import pandas as pd

from .columns import MISSING, PLACES, Table
from .options import Options
from .plausible import FEW, OVERRULE
from .stations import count_lanes

STRAY = 0.15  # a lane with less than this share of another's rows may be a mistake


def lane_columns(table: Table, options: Options) -> list[int]:
    """The columns that make up a lane's name. Beyond the chosen ones, a column joins only if it splits a lane."""
    if options.is_one_lane:
        return []

    places = [i for i in table.having(*PLACES) if (table[i] != "").any()]
    if options.lane is None:
        chosen, candidates = places[:1], places[1:]
        named_lanes = table.having("lane", "detector")
        if named_lanes and len(table.rows) and not set(named_lanes) & set(places):
            raise ValueError(f"column {table.describe(named_lanes)} is empty. Pass lane={table.as_option(places)}")
    else:
        chosen = table.find("lane", options.lane)
        chose_among_places = set(chosen) & set(places)
        candidates = [] if chose_among_places else table.having("direction", "station")

    combinations = table.only(table.rows[list({*chosen, *candidates})].drop_duplicates().index) if candidates else table

    splitting: list[int] = []
    for column in reversed(candidates):
        without = lane_names(combinations, [*splitting, *chosen])
        with_column = lane_names(combinations, [*splitting, column, *chosen])
        if (with_column[with_column != ""].groupby(without).nunique() > 1).any():
            splitting.append(column)
    return splitting + chosen


def lane_names(table: Table, columns: Sequence[int], match_case: bool = False) -> pd.Series:
    """The lane of each row, such as 'N/1', or '' where it has none."""
    if not columns:
        return pd.Series("all", index=table.rows.index, dtype=object)

    names = _one_spelling(table[columns[0]], match_case)
    for column in columns[1:]:
        part = _one_spelling(table[column], match_case)
        names = (names + "/" + part).where((names != "") & (part != ""), "")
    return names


def _one_spelling(names: pd.Series, match_case: bool) -> pd.Series:
    """Give names that differ only as 1 and 1.0 do, or in letter case, their commonest spelling."""
    written = names.value_counts().index
    missing = MISSING - {"na"} if "NB" in written else MISSING  # beside NB, NA is a lane

    commonest: dict[str, str] = {}
    spelling = {}
    for name in written:
        key = re.sub(r"(?<=\d)[.,]0+$", "", name if match_case else name.casefold())
        spelling[name] = "" if name.casefold() in missing else commonest.setdefault(key, name)
    return names if list(spelling) == list(spelling.values()) else names.map(spelling).astype(object)


def by_letter_case(table: Table, rows: pd.DataFrame, columns: list[int], options: Options) -> pd.Series:
    """The lanes of the rows, with 'a' apart from 'A' if the caller means that. 'north' is just a way to write 'North'.

    Letter case may tell lanes apart if the traffic says so, or if it cannot say and both of two letters are common.
    """
    exact = lane_names(table, columns, match_case=True)
    respelt = exact[exact != rows.lane]
    if respelt.empty:
        return rows.lane

    answer = count_lanes(rows.assign(time=rows.wall), exact)
    is_common = len(respelt) > max(FEW, STRAY * rows.lane.isin(rows.lane[respelt.index]).sum())
    are_words = respelt.str.contains(r"[^\W\d]{2}").all()
    if answer == "one" or (answer == "unknown" and (are_words or not is_common)):
        return rows.lane
    if options.lane is not None:
        return exact

    advice = f"To keep them apart, pass lane={table.as_option(columns)}. To join them, pass check=False"
    raise ValueError(f"{respelt.iloc[0]!r} and {rows.lane[respelt.index[0]]!r} could be one lane or two. {advice}")


def refuse_strays(table: Table, rows: pd.DataFrame, columns: list[int], options: Options) -> None:
    """A few mistyped rows make a lane of their own, as 'Nroth' or 'S/1', and leave false headways in the true one."""
    last_part = lane_names(table, columns[-1:])[rows.index]
    sizes = last_part.value_counts()

    for name in sizes.index[(sizes <= FEW) & (sizes < STRAY * sizes.max())]:
        others = list(sizes.index.drop(name))
        is_in_series = any(other[:-1] == name[:-1] and abs(ord(other[-1]) - ord(name[-1])) == 1 for other in others)
        is_another_word = name.isalpha() and len(name) > 2 and not get_close_matches(name, others, cutoff=0.7)
        if not is_in_series and not is_another_word:
            cause = f"lane {name[:40]!r} has so few rows that it may be a typing mistake"
            raise ValueError(f"line {(last_part == name).idxmax()}: {cause}. Mend it, or empty the cell. {OVERRULE}")

    if len(columns) > 1 and options.lane is None:
        size = rows.lane.map(rows.lane.value_counts())
        is_stray = size < STRAY * size.groupby(last_part).transform("max")
        if is_stray.any() and count_lanes(rows.assign(lane=last_part), rows.lane) == "unknown":
            cause = f"the few rows in lane {rows.lane[is_stray.idxmax()]!r} may be strays from another"
            advice = f"If so, pass lane={table.as_option(columns[-1:])}. If not, pass lane={table.as_option(columns)}"
            raise ValueError(f"line {is_stray.idxmax()}: {cause}. {advice}")
