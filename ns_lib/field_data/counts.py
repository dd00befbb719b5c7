"""Count whole-second headways by lane, and by the flow or the density of their five-minute window."""

from pathlib import Path

import numpy as np
import pandas as pd

from .files import read_and_warn
from .passages import SHORTEST_PAUSE, Passages

WINDOW = 300  # seconds over which flow and density are measured
CLASSES = np.array([0, 300, 700, 900, 1300, 1600, 2400, np.inf])  # vehicles an hour
DENSITY_CLASSES = np.array([0, 5, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100, 150, np.inf])  # vehicles a kilometre
JAM = 40  # vehicles a kilometre, from which a window counts as jammed
BLOCKS = 16  # consecutive parts of a sample, treated as independent
BLOCK_COLUMNS = [f"block_{block + 1}" for block in range(BLOCKS)]  # the columns of a table


def headway_table(passages: Passages | pd.DataFrame) -> pd.DataFrame:
    """Counts by lane, flow class and block. `jammed` is 1 or 0, or blank where no speeds tell."""
    rows = _headways(passages)
    rows["flow_from"], rows["flow_to"] = _class_of(rows.flow, CLASSES)
    rows["jammed"] = (rows.density >= JAM).astype(float).where(rows.density.notna())
    sample = ["lane", "flow_from", "flow_to", "jammed"]
    table = _counted(rows, sample, blocks_within=sample)
    return table[["lane", "flow_from", "flow_to", "seconds", *BLOCK_COLUMNS, "jammed"]]


def density_table(passages: Passages | pd.DataFrame) -> pd.DataFrame:
    """Counts by lane, density class and block, with no rows if there are no speeds.

    Neighbouring lanes jam together, so a block is one stretch of time in all the lanes.
    """
    rows = _headways(passages).dropna(subset="density").sort_values("tick", kind="stable")
    rows["density_from"], rows["density_to"] = _class_of(rows.density, DENSITY_CLASSES)
    return _counted(rows, ["lane", "density_from", "density_to"], blocks_within=["density_from"])


def shipped_table(station: int = 101, by: str = "flow") -> pd.DataFrame:
    """The counts `by` flow or density for a day at Fintraffic's station 101 or 146 (CC BY 4.0; see data/README.md)."""
    kind = {"flow": "headways", "density": "by_density"}[by]
    return pd.read_csv(Path(__file__).parent / "data" / f"fintraffic_{station}_{kind}.csv", dtype={"lane": str})


def _headways(passages: Passages | pd.DataFrame) -> pd.DataFrame:
    """A row for each true headway, with the flow and the density in the window of its later vehicle."""
    passages = read_and_warn(passages) if isinstance(passages, pd.DataFrame) else passages
    rows = pd.concat([_lane_headways(passages, lane) for lane in passages.times], ignore_index=True)
    if rows.empty:
        raise ValueError("no lane of the file has two successive vehicles, so there are no headways")
    return rows.astype({"seconds": int, "lane": pd.CategoricalDtype(list(passages.times))})


def _lane_headways(passages: Passages, lane: str) -> pd.DataFrame:
    times = passages.times[lane]
    ticks = np.floor(times + 1e-7).astype(np.int64)  # a sum of decimal headways can fall a hair short of a tick
    rows = pd.DataFrame({"lane": lane, "tick": ticks, "speed": passages.speeds.get(lane, np.nan)})
    span, window = rows.tick.diff(), rows.tick // WINDOW
    rows["seconds"] = span.iloc[passages.headways(lane).later]

    # Where the record starts, pauses or ends, only part of a window was watched. Its headways still give its flow.
    starts = span.isna() | (rows.seconds.isna() & (span >= SHORTEST_PAUSE))
    ends = starts.shift(-1, fill_value=True)
    cut_short = (starts | ends).groupby(window).transform("any")
    headways = rows.seconds.groupby(window)
    from_headways = headways.transform("count") * 3600 / headways.transform("sum").clip(lower=1)
    rows["flow"] = from_headways.where(cut_short, headways.transform("size") * 3600 / WINDOW)

    hours_a_km = (1 / rows.speed.where(rows.speed > 0)).groupby(window)
    enough_speeds = 2 * hours_a_km.transform("count") >= hours_a_km.transform("size")
    rows["density"] = (rows.flow * hours_a_km.transform("mean")).where(enough_speeds)
    return rows.dropna(subset="seconds")


def _class_of(values: pd.Series, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    index = np.searchsorted(edges, values, side="right")
    return edges[index - 1], edges[index]


def _counted(rows: pd.DataFrame, labels: list[str], blocks_within: list[str]) -> pd.DataFrame:
    groups = rows.groupby(blocks_within, dropna=False, observed=True).seconds
    rows = rows.assign(block=groups.cumcount() * BLOCKS // groups.transform("size"))
    counts = rows.groupby([*labels, "seconds", "block"], dropna=False, observed=True).size().unstack(fill_value=0)
    counts = counts.reindex(columns=range(BLOCKS), fill_value=0).set_axis(BLOCK_COLUMNS, axis=1)
    return counts.sort_index().reset_index().astype({"lane": str})
