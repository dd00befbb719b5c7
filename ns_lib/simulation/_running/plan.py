"""What is to be run, and what a replica brings back. Both engines, and all that drives them, share these."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...model import Road, Start
from .._engines.kernel import Counts


@dataclass(frozen=True)
class Plan:
    """What to run. `stream` is the road's place in its sweep, which with `seed` fixes the random numbers."""

    road: Road  # with its rule frozen
    steps: int
    warmup: int
    start: Start
    seed: int
    stream: int = 0
    detectors: tuple[int, ...] = ()
    needed: int = 0  # the steps that the road needs to settle, if the warm-up was left to us


class Totals(NamedTuple):
    """What a replica has counted up to some time, or in a window of time."""

    distance: float  # sites travelled by all the vehicles
    steps: int
    spacing: float  # the sum of sqrt(gap) over the snapshots; on a ring the mean gap is fixed by the density
    gaps: int  # terms in that sum
    present: int = 0  # the sum of the number of vehicles over the steps; the kernel leaves it out
    changes: int = 0  # of lane


History = Mapping[int, Totals]  # by the number of measured steps


def marks(steps: int) -> tuple[int, ...]:
    """The times that bound the first sixteenth, the two halves and the last sixteenth of a run."""
    return 0, steps // 16, steps // 2, steps - steps // 16, steps


def window(history: History, begin: int, end: int) -> Totals:
    """What was counted between two of the `marks`."""
    return Totals._make(late - early for early, late in zip(history[begin], history[end], strict=True))


@dataclass(frozen=True)
class Tally:
    """The counts of one lane of one replica, or of its whole road."""

    counts: Counts
    headways: np.ndarray
    history: History
    samples: int  # how often each site was looked at
