"""Sort the vehicles into lanes, and mark the intervals between them that are not headways.

An interval is known by the index of its later vehicle, in the lane's sorted times.
"""

import re
from collections import Counter

import numpy as np
import pandas as pd

from ..passages import SHORTEST_PAUSE, Passages
from .log import Log

PAUSE_FACTOR = 20  # a pause is this many times the long headways nearby, which is 46 mean headways in random traffic
NEARBY = 20  # intervals on either side


def gather(vehicles: pd.DataFrame, resolution: float, log: Log) -> Passages:
    """Make `Passages` from rows of lane, time and perhaps speed, which are indexed by line number."""
    vehicles = vehicles.sort_values("time", kind="stable")
    lanes = {str(name): rows for name, rows in vehicles.groupby("lane")}

    no_rows = vehicles[["lane", "time"]].head(0)
    lost = pd.concat([no_rows, *log.lost])

    all_times = vehicles.time.to_numpy()
    restarts = all_times[_pauses(all_times)]  # when the whole record resumes

    times, speeds, breaks = {}, {}, {}
    left_out: Counter[str] = Counter()
    for name in sorted(lanes, key=_natural_order):
        rows = lanes[name]
        times[name] = rows.time.to_numpy(copy=True)
        if "speed" in rows:
            speeds[name] = rows.speed.to_numpy(copy=True)

        paused = np.union1d(_pauses(times[name]), _intervals_around(times[name], restarts))
        incomplete = _intervals_with_lost_vehicles(name, rows, lost, log.notes)
        breaks[name] = np.union1d(paused, incomplete)
        left_out += Counter({"a pause": len(paused), "a dropped vehicle": len(breaks[name]) - len(paused)})

    if left_out:
        reasons = ", ".join(f"across {reason}: {count:,}" for reason, count in left_out.items())
        log.notes.append(f"left out the spans that are not headways ({reasons})")

    return Passages(times, log.dropped, resolution, tuple(log.notes), speeds, breaks, dict(left_out))


def _pauses(times: np.ndarray) -> np.ndarray:
    """The intervals that are far too long for the traffic around them."""
    intervals = pd.Series(np.diff(times))
    is_pause = intervals > SHORTEST_PAUSE

    if is_pause.any():
        nearby = intervals.rolling(2 * NEARBY + 1, center=True, min_periods=3)
        long_headway = nearby.quantile(0.9, interpolation="lower").clip(lower=1)
        is_pause &= intervals > PAUSE_FACTOR * long_headway

    return np.flatnonzero(is_pause) + 1


def _intervals_with_lost_vehicles(lane: str, rows: pd.DataFrame, lost: pd.DataFrame, notes: list[str]) -> np.ndarray:
    """A lost vehicle is placed by its time if it has one, and otherwise by its line in the file."""
    may_be_in_lane = lost.lane.isin([lane, ""])
    lost_times = lost.time[may_be_in_lane].dropna().to_numpy()
    by_time = _intervals_around(rows.time.to_numpy(), lost_times)

    lines_without_time = lost.index[(lost.lane == lane) & lost.time.isna()]
    by_line = _intervals_around_lines(rows, lines_without_time, notes)

    return np.union1d(by_time, by_line)


def _intervals_around(times: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """The intervals in which some moments fall."""
    later = np.searchsorted(times, moments)
    return later[(later > 0) & (later < len(times))]


def _intervals_around_lines(rows: pd.DataFrame, lines: pd.Index, notes: list[str]) -> np.ndarray:
    """A vehicle with no time passed between its neighbours in the file, if they are neighbours in time too."""
    if lines.empty:
        return np.zeros(0, dtype=int)

    in_file_order = rows.index.argsort()
    next_row = _intervals_around(rows.index[in_file_order].to_numpy(), lines.to_numpy())
    vehicle_above = in_file_order[next_row - 1]
    vehicle_below = in_file_order[next_row]

    are_neighbours = abs(vehicle_above - vehicle_below) == 1
    if not are_neighbours.all():
        notes.append(
            f"lane {rows.lane.iloc[0]!r} is not in time order, so up to {(~are_neighbours).sum():,} of its headways "
            "span a row with no time; sort the rows to leave them out"
        )
    return np.maximum(vehicle_above, vehicle_below)[are_neighbours]


def _natural_order(name: str) -> tuple[list[str], str]:
    """A key for sorting that puts lane 2 before lane 10."""
    parts = re.split(r"(\d+)", name.casefold())
    padded = [part.zfill(30) if part.isdecimal() else part for part in parts]
    return padded, name
