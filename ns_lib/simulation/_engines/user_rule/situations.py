"""What a rule sees, as data. A situation is one vehicle with its leader and its random number."""

from collections.abc import Iterator

import numpy as np

from ....model import Road
from ....rules import Leader, Me
from .. import tables
from ..tables import CLOSED, COLUMNS, FAR, NUMBER

Situations = np.ndarray  # of this type:
SITUATION = np.dtype(
    [(name, float if name == "p" else np.int64) for name in Me._fields]
    + [(f"leader_{name}", np.int64) for name in Leader._fields]
    + [("word", np.uint32)]
)

# The rows of the engine's table that hold each field, in a vehicle's own column and in its leader's.
OWN_ROWS = {
    "speed": tables.HALVED_SPEED,
    "gap": tables.GAP,
    "site": tables.SITE,
    "v_max": tables.LIMIT,
    "number": tables.NUMBER,
    "memory": tables.MEMORY,
    "word": tables.WORD,
}
LEADERS_ROWS = {"leader_speed": tables.SPEED, "leader_gap": tables.GAP, "leader_memory": tables.MEMORY}


def vehicle_columns(state: tables.State, lane: int) -> np.ndarray:
    """The columns of a lane's table that hold vehicles, and not closed sites."""
    numbers = state.tables[lane, NUMBER, : state.totals[lane, COLUMNS]]
    return np.flatnonzero(numbers != CLOSED)


def situations_in_lane(state: tables.State, lane: int) -> Situations:
    """Those of a lane that the engine has just looked at."""
    table, columns = state.tables[lane], vehicle_columns(state, lane)
    situations = np.zeros(len(columns), SITUATION)
    for name, row in OWN_ROWS.items():
        situations[name] = table[row, columns]
    for name, row in LEADERS_ROWS.items():
        situations[name] = table[row, columns + 1]
    situations["p"] = state.p[columns]
    situations["lane"] = lane
    situations["time"] = state.counters[tables.TIME] - state.counters[tables.WARMUP]
    return situations


def as_table_of_pairs(situations: Situations) -> np.ndarray:
    """A table for the engine, in which each vehicle's column is followed by its leader's."""
    table = np.zeros((tables.ROWS, 2 * len(situations)), np.int32)
    for name, row in OWN_ROWS.items():
        table[row, 0::2] = situations[name]
    for name, row in LEADERS_ROWS.items():
        table[row, 1::2] = situations[name]
    return table


def as_arguments(situations: Situations) -> Iterator[tuple[Me, Leader, float]]:
    """The arguments of a rule for each situation, in plain Python numbers."""
    own = len(Me._fields)
    for fields in situations.tolist():
        chance = (fields[-1] + 0.5) / 2**32
        yield Me._make(fields[:own]), Leader._make(fields[own:-1]), chance


def spread(road: Road, size: int, steps: int, rng: np.random.Generator) -> Situations:
    """Situations that might arise on a road within so many steps, whether or not they are likely.

    The sites of every lane and the vehicle numbers are each taken in turn, so all are reached if `size` allows.
    The memories are 0.
    """

    def in_turn(count: int) -> np.ndarray:
        """Each of 0 to count - 1 equally often, in a random order."""
        if count > size:
            return rng.integers(0, count, size)
        return rng.permutation(np.arange(size) % count)

    def small_or_large(limit: int) -> np.ndarray:
        """Numbers from 0 to the limit. For half of them, every order of magnitude is equally likely."""
        logarithmic = np.expm1(rng.uniform(0, np.log(limit + 2), size)).astype(np.int64)
        return np.where(rng.random(size) < 0.5, np.minimum(logarithmic, limit), rng.integers(0, limit + 1, size))

    def gaps() -> np.ndarray:
        """Most are short enough to matter to the speed."""
        longest = road.length - 1
        short = rng.integers(0, min(2 * road.top_speed + 2, longest) + 1, size)
        found = np.where(rng.random(size) < 0.5, short, small_or_large(longest))
        return np.where(road.is_open & (rng.random(size) < 0.05), FAR, found)

    situations = np.zeros(size, SITUATION)
    situations["lane"], situations["site"] = np.divmod(in_turn(road.lanes * road.length), road.length)
    situations["number"] = in_turn(max(road.most_vehicles, 1))
    if road.is_open:  # where the numbers go on rising
        situations["number"] += np.where(rng.random(size) < 0.25, small_or_large(steps), 0)
    situations["time"] = small_or_large(steps) * rng.choice([-1, 1], size)  # negative in the warm-up
    situations["speed"] = small_or_large(road.top_speed)
    situations["leader_speed"] = small_or_large(road.top_speed)
    situations["gap"] = gaps()
    situations["leader_gap"] = gaps()
    situations["word"] = rng.integers(0, 2**32, size)
    situations["v_max"] = road.top_speed
    situations["p"] = np.where(situations["speed"] == 0, road.p_at_rest, road.p)
    return situations
