"""What the rest of the library may ask of an engine, and what both engines have in common."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy import uint64 as u64

from .compiling import inlined

GOLDEN = u64(0x9E3779B97F4A7C15)  # 2^64 divided by the golden ratio


class Snapshots(NamedTuple):
    """The histograms to which a snapshot adds every vehicle. In the general engine, each has a row for each lane."""

    gaps: np.ndarray
    speeds: np.ndarray
    sites: np.ndarray


class Totals(NamedTuple):
    """What has added up in one lane, in every step since the start. Only its differences have a meaning."""

    distance: int  # sites travelled by all the vehicles
    vehicle_steps: int  # the number of vehicles, summed over the steps; the kernel leaves it at 0
    lane_changes: int  # out of this lane


class Vehicles(NamedTuple):
    """All the vehicles of a road at one time, in the order of their lanes and then of their sites."""

    sites: np.ndarray
    speeds: np.ndarray
    lanes: np.ndarray
    numbers: np.ndarray
    memories: np.ndarray

    @classmethod
    def numbered(cls, sites: Any, speeds: Any, lanes: Any) -> "Vehicles":
        """Vehicles that begin a run: they are numbered in their order, and remember nothing."""
        order = np.lexsort((sites, lanes))
        columns = np.array([sites, speeds, lanes], int)[:, order]
        return cls(columns[0], columns[1], columns[2], np.arange(len(order)), np.zeros_like(order))


class Driver(Protocol):
    """One running copy of a road. It hides which engine moves the vehicles."""

    @property
    def vehicles(self) -> int:
        """The number of vehicles that are on the road now."""

    def now(self) -> Vehicles:
        """A copy of the vehicles as they are now, with which another driver can begin."""

    def advance(self, steps: int, stride: int | None = None) -> list[np.ndarray]:
        """Make some steps, and return for each lane the time headways that end in them.

        With a `stride`, a snapshot is taken every so many steps on average. The call cannot be interrupted.
        """

    def snapshots(self, lane: int) -> tuple[Snapshots, int]:
        """The histograms of a lane so far, and how many snapshots they hold."""

    def totals(self, lane: int) -> Totals:
        """The running totals of a lane."""

    def start_recording(self, first_time: int, rows: int, every: int) -> None:
        """Let `advance` record the vehicles at `first_time`, which may be now, and then at `every` so many steps."""

    def finish_recording(self) -> dict[str, np.ndarray]:
        """The arrays that were recorded, under the names that a `Trajectory` has for them."""


def snapshot_threshold(stride: int | None) -> np.uint64:
    """The share of the steps at which a snapshot is taken, in units of 2^-64."""
    if stride is None:
        return u64(0)
    return u64((2**64 - 1) // stride)


@inlined
def is_snapshot_due(time: int, phase: np.uint64, threshold: np.uint64) -> np.bool_:
    """Whether a snapshot follows this step.

    A point goes round a circle of length 2^64, by the golden ratio in each step, and the snapshots are taken when it is
    below the threshold. Unlike a fixed stride, that visits every state of a periodic orbit equally often.
    """
    return phase + u64(time) * GOLDEN < threshold


class Frames(NamedTuple):
    """Where the loops record a trajectory."""

    data: np.ndarray  # indexed [field, row, vehicle]; the fields are site, speed and, if they vary, lane and number
    first_time: int  # of row 0
    every: int  # steps from one row to the next


NO_FRAMES = Frames(np.zeros((2, 0, 0), np.int32), first_time=0, every=1)


@inlined
def next_frame(frames: Frames, time: int) -> tuple[int, int]:
    """The first row that is due at this `time` or later, and when it is due. That is -1 if there is no such row."""
    elapsed = max(time - frames.first_time, 0)
    row = (elapsed + frames.every - 1) // frames.every
    return following_frame(frames, row - 1, frames.first_time + (row - 1) * frames.every)


@inlined
def following_frame(frames: Frames, row: int, due: int) -> tuple[int, int]:
    """The same for the row after the `row` that was `due`. The loops call this one, which needs no division."""
    if row + 1 >= frames.data.shape[1]:
        return row + 1, -1
    return row + 1, due + frames.every
