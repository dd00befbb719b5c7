"""Sort the vehicles into lanes, and mark the intervals between them that are not headways.

An interval is known by the index of its later vehicle, in the lane's sorted times.
"""

import re
from collections import Counter

import numpy as np
import pandas as pd

from ..passages import Passages
from ..pauses import intervals_around, pauses
from .log import Log
from .plausible import FEW


def gather(vehicles: pd.DataFrame, resolution: float, log: Log) -> Passages:
    """Make `Passages` from rows of lane, time and perhaps speed, which are indexed by line number."""
    groups = dict(list(vehicles.sort_values("time", kind="stable").groupby("lane")))
    lanes = {name: groups[name] for name in sorted(groups, key=_natural_order)}
    times = {name: rows.time.to_numpy(copy=True) for name, rows in lanes.items()}
    speeds = {name: rows.speed.to_numpy(copy=True) for name, rows in lanes.items() if "speed" in rows}

    no_rows = vehicles[["lane", "time"]].head(0)
    lost = pd.concat([no_rows, *log.lost])

    breaks = {}
    left_out: Counter[str] = Counter()
    for name, paused in pauses(times).items():
        lost_here = lost.time[lost.lane.isin([name, ""])]
        by_time = intervals_around(times[name], lost_here.dropna().to_numpy())
        by_line = _intervals_around_lines(lanes[name].index.to_numpy(), lost_here.index[lost_here.isna()].to_numpy())

        breaks[name] = np.unique(np.concatenate([paused, by_time, by_line]))
        left_out += Counter({"a pause": len(paused), "a dropped vehicle": len(breaks[name]) - len(paused)})

    if left_out:
        reasons = ", ".join(f"across {reason}: {count:,}" for reason, count in left_out.items())
        log.notes.append(f"left out the spans that are not headways ({reasons})")
    return Passages(times, log.dropped, resolution, tuple(log.notes), speeds, breaks, dict(left_out))


def _intervals_around_lines(lines: np.ndarray, lost_lines: np.ndarray) -> np.ndarray:
    """A vehicle with no time passed between its neighbours in the file, if they are near each other in time too."""
    in_file_order = lines.argsort()
    next_row = intervals_around(lines[in_file_order], lost_lines)
    neighbours = np.sort([in_file_order[next_row - 1], in_file_order[next_row]], axis=0).T

    spans = [range(earlier + 1, later + 1) for earlier, later in neighbours if later - earlier <= FEW]
    return np.array([interval for span in spans for interval in span], dtype=int)


def _natural_order(name: str) -> tuple[list[str], str]:
    """A key for sorting that puts lane 2 before lane 10."""
    parts = re.split(r"(\d+)", name.casefold())
    padded = [part.zfill(30) if part.isdecimal() else part for part in parts]
    return padded, name
