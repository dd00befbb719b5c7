"""The arrays that the general engine works on.

A lane is a table with a column for each vehicle, in the order of their sites, so that a vehicle's leader is the next
column. One more column stands for the leader of the foremost. A closed site is a vehicle that has the number CLOSED and
never moves.

Indices are unsigned, since numba tests signed ones for being negative, and that keeps a loop from being vectorised.
"""

from typing import Any, NamedTuple

import numpy as np

from .compiling import inner

# The rows of a lane's table. A vehicle keeps the first four from step to step, and the others are renewed in each step.
SITE = 0
SPEED = 1
MEMORY = 2
NUMBER = 3
KEPT_ROWS = 4
GAP = 4
WORD = 5  # its random number
HALVED_SPEED = 6  # the speed as its rule sees it: halved if it is on a halving hindrance
LIMIT = 7  # the speed limit on its site
ROWS = 8

# The rows of the answers that a rule gives for a lane:
NEW_SPEED = 0
NEW_MEMORY = 1

# The totals of a lane:
COLUMNS = 0  # that are in use, by vehicles and closed sites
DISTANCE = 1  # with the sum of the present sites added, it grows by the distance that the vehicles travel
COLUMN_STEPS = 2  # COLUMNS, summed over the steps
LANE_CHANGES = 3
HEADWAYS = 4  # found in the present call
ZERO_HEADWAYS = 5  # likewise: vehicles that passed a detector in the same step as another

# The counters of a road:
WORDS_USED = 0  # of the present batch
TIME = 1  # steps made
NEXT_NUMBER = 2  # for a vehicle that enters
SNAPSHOTS = 3
WARMUP = 4  # the TIME at which a rule's clock shows 0

# The row of a detector:
DETECTOR_SITE = 0
FIRST_BEYOND = 1  # the first column beyond it in the last step, where the next search begins
LAST_PASSAGE = 2  # its time, or -1 before the first

CLOSED = -1
LARGEST = 2**30 - 1  # no site, gap or speed is larger
FAR = LARGEST  # the gap in front of an open exit

# numba widens every sum to 64 bits, and vectors of wide numbers are slow, so the loops cast back to 32.
narrow: Any = np.int32
ONE: Any = np.uint64(1)  # adding a plain 1 to an unsigned index would make it signed


@inner
def copy_turned(source: Any, first: Any, target: Any, n: Any) -> None:
    """Copy the n numbers of a ring, beginning with the one at the place `first`."""
    for i in range(n - first):
        target[i] = narrow(source[first + i])
    for i in range(first):
        target[n - first + i] = narrow(source[i])


class Layout(NamedTuple):
    """A road as the loops need it."""

    length: int
    is_open: bool
    inflow: int  # as a threshold for a random word
    outflow: int  # likewise
    keep_right: bool
    has_closures: bool
    v_max: int
    top_speed: int
    round_up: int  # 1 if half of an odd speed is rounded up, and otherwise 0
    limits: np.ndarray  # indexed [lane, site], and negative where the speed is halved; no sites if all are alike
    probabilities: np.ndarray  # of a random slowdown, indexed [lane, site, whether the vehicle is at rest]


class State(NamedTuple):
    """Everything that changes as one replica runs."""

    tables: np.ndarray  # indexed [lane, row, column]
    spare_tables: np.ndarray  # room for the work of changing lanes
    p: np.ndarray  # for the lane in hand: its vehicles' probabilities of a random slowdown,
    answers: np.ndarray  # and what the rule answers for them
    generators: np.ndarray
    words: np.ndarray
    counters: np.ndarray
    totals: np.ndarray  # a row for each lane
    detectors: np.ndarray  # indexed [lane, detector, field]
