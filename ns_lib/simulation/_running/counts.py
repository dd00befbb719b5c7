"""What one replica brings back."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...distributions import table


class Total(IntEnum):
    """The running totals, in the order of their columns. Only the difference between two times has a meaning."""

    DISTANCE = 0  # sites travelled by all the vehicles
    STEPS = 1
    ROOT_GAPS = 2  # the sum of sqrt(gap) over the snapshots; on a ring, the mean gap itself is fixed by the density
    GAPS = 3  # the number of terms in that sum
    VEHICLE_STEPS = 4  # the number of vehicles, summed over the steps; the kernel leaves it at 0
    LANE_CHANGES = 5


def checkpoints(steps: int) -> tuple[int, ...]:
    """The times at which the totals are noted. They bound the first sixteenth, the halves and the last sixteenth."""
    return 0, steps // 16, steps // 2, steps - steps // 16, steps


# Periods of a run, each as the indices of two checkpoints:
WHOLE_RUN = 0, 4
FIRST_HALF = 0, 2
SECOND_HALF = 2, 4
FIRST_SIXTEENTH = 0, 1
LAST_SIXTEENTH = 3, 4


class Counts(NamedTuple):
    """The counts of one replica, in one lane or on the whole road."""

    gaps: np.ndarray  # histograms over the snapshots
    speeds: np.ndarray
    sites: np.ndarray
    snapshots: int  # how often each site was looked at
    headways: np.ndarray  # a histogram of the time headways
    totals: np.ndarray  # indexed [checkpoint, Total]


def both_lanes(right: Counts, left: Counts) -> Counts:
    """The counts of a whole road, from those of its lanes."""

    def added(*histograms: np.ndarray) -> np.ndarray:
        return table(histograms).sum(axis=0)

    return Counts(
        gaps=added(right.gaps, left.gaps),
        speeds=added(right.speeds, left.speeds),
        sites=added(right.sites, left.sites),
        snapshots=right.snapshots + left.snapshots,
        headways=added(right.headways, left.headways),
        totals=right.totals + left.totals,
    )
