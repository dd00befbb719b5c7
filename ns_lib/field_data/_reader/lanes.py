"""Which columns tell the lanes apart, and the lane of each row."""

from collections.abc import Sequence

import pandas as pd

from .columns import MOST_LANES, Columns, Table
from .plausible import FEW

PLACES = ["lane", "detector", "direction", "station"]  # the columns that say where, from the narrowest to the widest
ONE_LANE: tuple[Columns, ...] = ("none", [], ())  # the values of lane= that take all rows as one lane
STRAY = 0.15  # a lane with less than this share of another's rows may be a mistake


def lane_columns(table: Table, lane: Columns, timing: Sequence[int], notes: list[str]) -> list[int]:
    """The columns that make up a lane's name. Beyond the chosen ones, a column joins only if it splits a lane.

    `lane` is the caller's option, and `timing` lists the columns that are known to hold something else.
    """
    if lane in ONE_LANE:
        return []

    places = [i for i in table.having(*PLACES) if (table.rows[i] != "").any()]
    if lane is None:
        notes += [f"column {table.names[i]!r} is empty" for i in table.having(*PLACES) if i not in places]
        if not table.having("lane", "detector"):
            _refuse_hidden_lanes(table, timing, places)
        chosen, candidates = places[:1], places[1:]
    else:
        chosen = table.find("lane", lane)
        chose_among_places = set(chosen) & set(places)
        candidates = [] if chose_among_places else table.having("direction", "station")

    return _columns_that_split(table, chosen, candidates) + chosen


def _columns_that_split(table: Table, chosen: list[int], candidates: list[int]) -> list[int]:
    """Those of the candidates, from the widest on, that take several values within what has been one lane so far."""
    if not candidates:
        return []

    distinct_rows = table.rows[list({*chosen, *candidates})].drop_duplicates()
    combinations = table.only(distinct_rows.index)

    splitting: list[int] = []
    for column in reversed(candidates):
        without = lane_names(combinations, [*splitting, *chosen], notes=[])
        with_column = lane_names(combinations, [*splitting, column, *chosen], notes=[])

        parts_of_each_lane = with_column[with_column != ""].groupby(without).nunique()
        if (parts_of_each_lane > 1).any():
            splitting.append(column)
    return splitting


def lane_names(table: Table, columns: Sequence[int], notes: list[str]) -> pd.Series:
    """The lane of each row, such as 'N/1', or '' where it has none."""
    if not columns:
        return pd.Series("all", index=table.rows.index, dtype=object)

    names = _one_spelling(table[columns[0]], notes)
    for column in columns[1:]:
        part = _one_spelling(table[column], notes)
        has_both = (names != "") & (part != "")
        names = (names + "/" + part).where(has_both, "")
    return names


def _one_spelling(names: pd.Series, notes: list[str]) -> pd.Series:
    """Give names that differ only in letter case, or as 1 and 1.0, their commonest spelling."""
    commonest: dict[str, str] = {}
    spelling = {}
    for name in names.value_counts().index:
        key = name.casefold().removesuffix(".0")
        spelling[name] = commonest.setdefault(key, name)

    changes = [f"{old!r} as {new!r}" for old, new in spelling.items() if old != new]
    if not changes:
        return names

    notes.append(f"read lane {', '.join(changes[:5])}; rename them if they are different lanes")
    return names.map(spelling).astype(object)


def note_strays(lanes: pd.Series, notes: list[str]) -> None:
    """A few odd rows make a lane of their own, as S/1 beside N/1, and leave false headways in the true one."""
    sizes = lanes[lanes != ""].value_counts()

    # A lane is compared with the largest that has the same last part, or if it is tiny with the largest of all.
    largest_namesake = sizes.groupby(lambda name: name.split("/")[-1]).transform("max")
    reference = largest_namesake.mask(sizes <= FEW, sizes.max())

    strays = list(sizes.index[sizes < STRAY * reference][:10])
    if strays:
        lines = ", ".join(map(str, lanes.index[lanes.isin(strays)][:10]))
        notes.append(f"few rows are in lanes {strays} (see lines {lines}); if they are strays, mend them or see lane=")


def place_columns(table: Table, lane: Columns) -> list[int]:
    """The columns that may go into a lane's name: the chosen ones, or else all with a usual name."""
    if lane in ONE_LANE:
        return []
    if lane is None:
        return table.having(*PLACES)
    return table.find("lane", lane)


def are_whole_roads(table: Table, lane: Columns) -> bool:
    """Whether what is read as a lane may be several lanes side by side."""
    columns = set(place_columns(table, lane))
    if not columns:
        return lane in ONE_LANE
    return columns <= set(table.having("direction", "station"))


def _refuse_hidden_lanes(table: Table, used: Sequence[int], places: list[int]) -> None:
    """With no known lane column, one of unknown meaning with a few repeated values may well be the lane."""
    most_values = min(MOST_LANES, len(table.rows) * 2 // 3)

    suspects = []
    for column in table.having(None, "event"):
        if column in used:
            continue
        cells = table[column]
        if 2 <= len(set(cells) - {""}) <= most_values and not are_measurements(cells):
            suspects.append(column)

    if suspects:
        otherwise = f"lane={table.names[places[0]]!r}" if places else "lane='none'"
        raise ValueError(
            f"column {table.describe(suspects)} may tell lanes apart. If it holds kinds of event, keep the arrivals "
            f"with rows=. If it holds lanes, choose it with lane=, by name or position. If neither, pass {otherwise}"
        )


def are_measurements(text: pd.Series) -> bool:
    """Whether the cells are decimals that seldom repeat, unlike lanes named 1.1 and 1.2."""
    seldom_repeat = len(text) <= 3 * text.nunique()
    return seldom_repeat and bool(text.str.fullmatch(r"-?\d+[.,]\d*[1-9]\d*").any())
