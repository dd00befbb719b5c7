"""Which columns tell the lanes apart, and the lane of each row."""

from collections.abc import Sequence

import pandas as pd

from .columns import MOST_LANES, Columns, Table
from .plausible import FEW

PLACES = ["lane", "detector", "direction", "station"]  # from the narrowest to the widest
ONE_LANE: tuple[Columns, ...] = ("none", [], ())
STRAY = 0.15  # of another lane's rows


def lane_columns(table: Table, lane: Columns, timing: Sequence[int], notes: list[str]) -> list[int]:
    """The columns that make up a lane's name. Beyond the chosen ones, a column joins only if it splits a lane."""
    if lane in ONE_LANE:
        return []
    places = [i for i in table.having(*PLACES) if (table.rows[i] != "").any()]
    if lane is None:
        notes += [f"column {table.names[i]!r} is empty" for i in table.having(*PLACES) if i not in places]
        if not table.having("lane", "detector"):
            _refuse_hidden_lanes(table, timing, places)
        chosen, further = places[:1], places[1:]
    else:
        chosen = table.find("lane", lane)
        further = [] if set(chosen) & set(places) else table.having("direction", "station")
    wider: list[int] = []
    combinations = table.only(table.rows[list({*chosen, *further})].drop_duplicates().index) if further else table
    for i in reversed(further):
        names = lane_names(combinations, [*wider, *chosen], [])
        split = lane_names(combinations, [*wider, i, *chosen], [])
        if (split[split != ""].groupby(names).nunique() > 1).any():
            wider.append(i)
    return wider + chosen


def lane_names(table: Table, columns: Sequence[int], notes: list[str]) -> pd.Series:
    """The lane of each row, such as 'N/1', or '' where it has none."""
    if not columns:
        return pd.Series("all", index=table.rows.index, dtype=object)
    names = _one_spelling(table[columns[0]], notes)
    for i in columns[1:]:
        part = _one_spelling(table[i], notes)
        names = (names + "/" + part).where((names != "") & (part != ""), "")
    return names


def note_strays(lanes: pd.Series, notes: list[str]) -> None:
    """A few odd rows make a lane of their own, as S/1 beside N/1, and leave false headways in the true one."""
    sizes = lanes[lanes != ""].value_counts()
    namesakes = sizes.groupby(lambda name: name.split("/")[-1]).transform("max")
    rivals = namesakes.mask(sizes <= FEW, sizes.max())
    if strays := list(sizes.index[sizes < STRAY * rivals][:10]):
        lines = ", ".join(map(str, lanes.index[lanes.isin(strays)][:10]))
        notes.append(f"few rows are in lanes {strays} (see lines {lines}); if they are strays, mend them or see lane=")


def place_columns(table: Table, lane: Columns) -> list[int]:
    """The columns that may go into a lane's name: the chosen ones, or else all with a usual name."""
    if lane in ONE_LANE:
        return []
    return table.having(*PLACES) if lane is None else table.find("lane", lane)


def are_whole_roads(table: Table, lane: Columns) -> bool:
    """Whether what is read as a lane may be several lanes side by side."""
    columns = set(place_columns(table, lane))
    return columns <= set(table.having("direction", "station")) if columns else lane in ONE_LANE


def _one_spelling(names: pd.Series, notes: list[str]) -> pd.Series:
    """Give names that differ only in letter case, or as 1 and 1.0, their commonest spelling."""
    usual: dict[str, str] = {}
    by_count = names.value_counts().index
    spelling = {name: usual.setdefault(name.casefold().removesuffix(".0"), name) for name in by_count}
    if changed := [f"{old!r} as {new!r}" for old, new in spelling.items() if old != new]:
        notes.append(f"read lane {', '.join(changed[:5])}; rename them if they are different lanes")
        return names.map(spelling).astype(object)
    return names


def _refuse_hidden_lanes(table: Table, timing: Sequence[int], places: list[int]) -> None:
    """A column of unknown meaning with a few repeated values may well be the lane, unless it holds measurements."""
    most = min(MOST_LANES, len(table.rows) * 2 // 3)
    unknown = [i for i in table.having(None, "event") if i not in timing]
    few = [i for i in unknown if 2 <= len(set(table[i]) - {""}) <= most]
    if suspects := [i for i in few if not _are_measurements(table[i])]:
        way_out = f"lane={table.names[places[0]]!r}" if places else "lane='none'"
        raise ValueError(
            f"column {table.describe(suspects)} may tell lanes apart. If it holds kinds of event, keep the arrivals "
            f"with rows=. If it holds lanes, choose it with lane=, by name or position. If neither, pass {way_out}"
        )


def _are_measurements(text: pd.Series) -> bool:
    """Decimals that seldom repeat, unlike lanes named 1.1 and 1.2."""
    return len(text) <= 3 * text.nunique() and bool(text.str.fullmatch(r"-?\d+[.,]\d*[1-9]\d*").any())
