"""Each lane's vehicles, and which of the spans between them are headways."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

SHORTEST_PAUSE = 600  # seconds; longer than a red light or a closed level crossing
PAUSE_FACTOR = 20  # times the long headways nearby, which is 46 mean headways in random traffic
NEARBY = 20  # spans on either side


class Headways(NamedTuple):
    """The true headways of one lane."""

    seconds: np.ndarray
    later: np.ndarray  # the index, in the lane's times and speeds, of the vehicle that ends each one


@dataclass(frozen=True, eq=False)
class Passages:
    """When each vehicle passed, and how fast, lane by lane."""

    times: dict[str, np.ndarray]  # sorted seconds; clock times count from midnight of the first day
    dropped: dict[str, int]  # rows left out, by reason
    resolution: float  # the tick, in seconds, to which the clock can be trusted
    notes: tuple[str, ...] = ()  # what was inferred or left out, and how to overrule it
    speeds: dict[str, np.ndarray] = field(default_factory=dict)  # km/h or NaN, beside times; {} if the file has none
    breaks: dict[str, np.ndarray] = field(default_factory=dict)  # indices of the vehicles that end a false span
    left_out: dict[str, int] = field(default_factory=dict)  # false spans, by reason

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The first release's pickles lack the last three fields."""
        self.__dict__.update({"speeds": {}, "breaks": {}, "left_out": {}} | state)

    def headways(self, lane: str) -> Headways:
        """The spans between successive vehicles, without those across a dropped vehicle or a pause."""
        times = self.times[lane]
        later = np.setdiff1d(np.arange(1, len(times)), self.breaks.get(lane, []), assume_unique=True)
        digits = 6 if self.resolution > 1e-6 else 12  # takes off the rounding error of the subtraction
        return Headways((times[later] - times[later - 1]).round(digits), later)


@dataclass
class Log:
    """What a pass through a file gathers on its way."""

    dropped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    lost: list[pd.DataFrame] = field(default_factory=list)  # dropped vehicles: lane or '', and time or NaN
    guessed_encoding: bool = False

    def drop(self, rows: pd.DataFrame, unwanted: pd.Series, reason: str) -> pd.DataFrame:
        if not unwanted.any():
            return rows
        self.dropped[reason] = self.dropped.get(reason, 0) + int(unwanted.sum())
        if unwanted.all():
            raise ValueError(f"no vehicles are left (dropped rows: {self.dropped}). Check time= and lane=")
        return rows[~unwanted].copy()

    def lose(self, rows: pd.DataFrame, unwanted: pd.Series, reason: str) -> pd.DataFrame:
        """Drop rows that were vehicles, so that no headway is taken across them."""
        self.lost.append(rows.loc[unwanted, ["lane", "time"]])
        return self.drop(rows, unwanted, reason)


def gather(vehicles: pd.DataFrame, resolution: float, log: Log) -> Passages:
    """Sort rows of lane, time and perhaps speed, indexed by line number, into lanes."""
    vehicles = vehicles.sort_values("time", kind="stable")
    lanes = {str(name): rows for name, rows in vehicles.groupby("lane")}
    lost = pd.concat([vehicles[["lane", "time"]].head(0), *log.lost])
    everyone = vehicles.time.to_numpy()
    restarts = everyone[_after_pauses(everyone)]
    times, speeds, breaks = {}, {}, {}
    left_out: Counter[str] = Counter()
    for name in sorted(lanes, key=_natural):
        rows = lanes[name]
        times[name] = rows.time.to_numpy(copy=True)
        if "speed" in rows:
            speeds[name] = rows.speed.to_numpy(copy=True)
        paused = np.union1d(_after_pauses(times[name]), _spans_at(times[name], restarts))
        timed = lost.time[lost.lane.isin([name, ""])].dropna().to_numpy()
        untimed = lost.index[(lost.lane == name) & lost.time.isna()]
        missed = np.union1d(_spans_at(times[name], timed), _spans_at_lines(rows, untimed, log.notes))
        breaks[name] = np.union1d(paused, missed)
        left_out += Counter({"a pause": len(paused), "a dropped vehicle": len(breaks[name]) - len(paused)})
    if left_out:
        reasons = ", ".join(f"across {reason}: {count:,}" for reason, count in left_out.items())
        log.notes.append(f"left out the spans that are not headways ({reasons})")
    return Passages(times, log.dropped, resolution, tuple(log.notes), speeds, breaks, dict(left_out))


def _after_pauses(times: np.ndarray) -> np.ndarray:
    """The vehicles that end a silence far too long for the traffic around it."""
    spans = pd.Series(np.diff(times))
    is_pause = spans > SHORTEST_PAUSE
    if is_pause.any():
        nearby = spans.rolling(2 * NEARBY + 1, center=True, min_periods=3)
        is_pause &= spans > PAUSE_FACTOR * nearby.quantile(0.9, interpolation="lower").clip(lower=1)
    return np.flatnonzero(is_pause) + 1


def _spans_at(times: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """The spans in which some moments fall, each as the index of its later vehicle."""
    later = np.searchsorted(times, moments)
    return later[(later > 0) & (later < len(times))]


def _spans_at_lines(rows: pd.DataFrame, lines: pd.Index, notes: list[str]) -> np.ndarray:
    """A vehicle with no time passed between its neighbours in the file, if they are neighbours in time too."""
    if lines.empty:
        return np.zeros(0, dtype=int)
    in_file_order = rows.index.argsort()
    below = _spans_at(rows.index[in_file_order].to_numpy(), lines.to_numpy())
    one, other = in_file_order[below - 1], in_file_order[below]
    placed = abs(one - other) == 1
    if not placed.all():
        notes.append(
            f"lane {rows.lane.iloc[0]!r} is not in time order, so up to {(~placed).sum():,} of its headways "
            "span a row with no time; sort the rows to leave them out"
        )
    return np.maximum(one, other)[placed]


def _natural(name: str) -> tuple[list[str], str]:
    return [part.zfill(30) if part.isdecimal() else part for part in re.split(r"(\d+)", name.casefold())], name
