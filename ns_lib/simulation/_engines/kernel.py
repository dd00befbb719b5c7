"""The tuned kernel, for the paper's rule on a ring of one lane.

`update` holds the rules. It is written so that the compiler turns it into vector instructions, which is why:

- Positions and speeds have 16 bits on a short ring, and otherwise 32. Every intermediate result is cast back to that
  `small` type, since numba widens to 64 bits. Indices are unsigned, since numba tests signed ones for being negative.
- Positions are not wrapped. They rise, x[0] < x[1] < ... < x[N], where x[N] is vehicle 0 seen one lap ahead, so a gap
  is a plain difference. When x[0] completes a lap, all are moved back by one lap.
- The arrays are padded to whole vectors. The spare slots have no room to move, and affect nothing.
- The kernel is compiled in four variants, so that a road pays nothing for hindrances that it does not have.
- `update` reads no table. What a vehicle needs from one is first copied into its entry of the array `local`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy import uint32 as u32
from numpy import uint64 as u64

from .compiling import compiled, inlined
from .driver import Frames, Snapshots, following_frame, is_snapshot_due, next_frame
from .random_numbers import refill

SHORT_RING = 16_000  # sites, at most, for two laps to fit in 16 bits

# The variants differ in how a vehicle finds the hindrances. They are listed from the quickest to the most general.
PLAIN = 0  # no hindrance, and no slow-to-start
ONE_STRETCH = 1  # one halving hindrance that does not wrap, and no slow-to-start
BY_MASK = 2  # any halving hindrances, and slow-to-start
BY_TABLE = 3  # anything, down to different rules on every site

# A mask has a bit for a site and for each of the next 31, which is set where the speed is halved.
MASK_BITS = 32

# An entry of the table has a site's rules in 64 bits, so that one read fetches them all. From the lowest bit, they are:
HALVES = 1  # whether it halves,
LIMIT = 2  # its speed limit, in 30 bits and in this unit,
THRESHOLD = 2**31  # and its threshold for a random slowdown, in 33 bits
SLOWS = THRESHOLD  # in `local`, whether the vehicle slows down takes the place of the threshold


class Layout(NamedTuple):
    """A road as the loops need it. A vehicle slows down if its random word is below the threshold."""

    length: int
    vehicles: int
    v_max: int
    threshold: int
    threshold_at_rest: int
    round_up: int  # 1 if half of an odd speed is rounded up, and otherwise 0
    variant: int
    stretch_start: int  # of the ONE_STRETCH
    stretch_end: int
    masks: np.ndarray  # BY_MASK: the mask of each site; empty if there is no hindrance
    table: np.ndarray  # BY_TABLE: two entries for each site, for a moving vehicle and for one at rest


class State(NamedTuple):
    """Everything that changes as one replica runs."""

    x: np.ndarray  # positions
    v: np.ndarray  # speeds
    local: np.ndarray  # each vehicle's mask, or its entry of the table
    generators: np.ndarray
    words: np.ndarray
    counters: np.ndarray
    detectors: np.ndarray  # a row for each detector


# The counters:
WORDS_USED = 0  # of the present batch
TIME = 1  # steps made
LAPS = 2  # laps completed by vehicle 0

# The row of a detector:
SITE = 0  # not wrapped, like the positions
NEXT_VEHICLE = 1  # the one that will pass next
LAST_PASSAGE = 2  # its time, or -1 before the first


@inlined
def update(variant: int, x: Any, v: Any, local: Any, words: Any, first_word: Any, road: Layout) -> None:
    """One step for every vehicle.

    The update is parallel although it writes in place: x[i] changes only after the follower, i - 1, has read it.
    """
    small = x.dtype.type
    round_up = small(road.round_up)
    for i in range(u64(len(v))):
        gap = small(x[i + u64(1)] - x[i] - 1)
        word = words[first_word + i]
        halves, v_max, slows = local_rules(variant, small, x[i], v[i] == 0, local[i], word, road)

        speed = small(small(v[i] + round_up) >> 1) if halves else v[i]  # 0. hindrance
        speed = min(small(speed + 1), small(v_max))  # 1. accelerate
        speed = min(speed, gap)  # 2. brake
        speed = max(small(speed - slows), small(0))  # 3. random slowdown
        x[i] += speed  # 4. move
        v[i] = speed

        if variant == BY_MASK:  # the mask moves along with its vehicle
            local[i] = u32(local[i] >> u32(speed & (MASK_BITS - 1)))


@inlined
def local_rules(variant: int, small: Any, position: Any, at_rest: Any, local: Any, word: Any, road: Layout) -> Any:
    """Whether a vehicle's speed is halved in this step, its speed limit, and whether it slows down at random."""
    slows = is_below(word, road.threshold)
    if variant == PLAIN:
        return False, road.v_max, slows

    if variant == ONE_STRETCH:
        site = position if position < small(road.length) else small(position - road.length)
        inside = (site >= small(road.stretch_start)) & (site < small(road.stretch_end))
        return inside, road.v_max, slows

    halves = local & HALVES > 0
    if variant == BY_MASK:
        stays = is_below(word, road.threshold_at_rest)
        return halves, road.v_max, (at_rest & stays) | (~at_rest & slows)

    return halves, local % SLOWS // LIMIT, local >= SLOWS


@inlined
def is_below(word: Any, threshold: int) -> Any:
    """Whether word < threshold. It is worked out in 32 bits, although the threshold for p = 1 has 33."""
    return (threshold > 0) & (word <= u32(max(threshold - 1, 0)))


@inlined
def site_of(position: Any, length: int) -> Any:
    """Wrap a position, which is always less than two laps. As an unsigned number, a negative one is never the least."""
    return min(u32(position), u32(position - length))


@inlined
def read_masks(x: Any, local: Any, road: Layout) -> None:
    """Renew every vehicle's mask. That is needed only when a vehicle may have passed all the sites of its last one."""
    for i in range(u64(road.vehicles)):
        local[i] = road.masks[site_of(x[i], road.length)]


@inlined
def read_table(x: Any, v: Any, local: Any, words: Any, first_word: Any, road: Layout) -> None:
    """Look up the rules of every vehicle's site, and decide whether it slows down there in this step."""
    for i in range(u64(road.vehicles)):
        at_rest = v[i] == 0
        entry = road.table[u32(2 * site_of(x[i], road.length) + at_rest)]
        slows = words[first_word + i] < entry // u64(THRESHOLD)
        local[i] = u32(entry % u64(THRESHOLD)) + SLOWS * slows


@inlined
def detect(x: Any, detectors: Any, time: int, headways: Any, found: int, road: Layout) -> int:
    """Append this step's time headways to those `found` so far, and return how many there are now.

    Nobody overtakes, so each detector has only one vehicle to watch. A passage comes at random, and a branch on it
    would often be mispredicted, so it is used as the number 0 or 1.
    """
    for d in range(u64(len(detectors))):
        watched = detectors[d, NEXT_VEHICLE]
        last_passage = detectors[d, LAST_PASSAGE]
        passes = x[u64(watched)] > detectors[d, SITE]

        headways[u64(found)] = time - last_passage
        found += passes & (last_passage >= 0)
        detectors[d, LAST_PASSAGE] = last_passage + passes * (time - last_passage)

        detectors[d, NEXT_VEHICLE] = watched - passes
        if watched - passes < 0:  # the follower of vehicle 0 is vehicle N - 1, a lap ahead
            detectors[d, NEXT_VEHICLE] = road.vehicles - 1
            detectors[d, SITE] += road.length
    return found


@inlined
def move_back_one_lap(x: Any, detectors: Any, road: Layout) -> None:
    """Shift the vehicles and the detectors together, so that the positions stay below two laps."""
    for i in range(u64(road.vehicles + 1)):
        x[i] -= road.length
    for d in range(len(detectors)):
        detectors[d, SITE] -= road.length


@inlined
def take_snapshot(x: Any, v: Any, snapshots: Snapshots, road: Layout) -> None:
    """Count every vehicle's gap, speed and site."""
    for i in range(u64(road.vehicles)):
        snapshots.gaps[u32(x[i + u64(1)] - x[i] - 1)] += 1
        snapshots.speeds[u32(v[i])] += 1
        snapshots.sites[site_of(x[i], road.length)] += 1


@inlined
def record_frame(x: Any, v: Any, frames: Frames, row: int, road: Layout) -> None:
    """Copy every vehicle's site and speed into one row of a trajectory."""
    for i in range(u64(road.vehicles)):
        frames.data[0, u64(row), i] = site_of(x[i], road.length)
    for i in range(u64(road.vehicles)):
        frames.data[1, u64(row), i] = v[i]


def _compile_variant(variant: int) -> Callable[..., int]:
    """The main loop, with the `variant` as a constant, so that the compiler drops the code of the others."""

    def advance(
        state: State,
        road: Layout,
        steps: int,
        snapshots: Snapshots,
        phase: np.uint64,
        snapshot_threshold: np.uint64,
        frames: Frames,
        headways: np.ndarray,
    ) -> int:
        """Make some steps. Write the time headways that end in them to `headways`, and return how many there are."""
        x, v, local, generators, words, counters, detectors = state
        words_used = counters[WORDS_USED]
        found = 0
        masks_last = 0  # steps
        x[road.vehicles] = x[0] + road.length

        row, row_due = next_frame(frames, counters[TIME])
        if row_due == counters[TIME]:
            record_frame(x, v, frames, row, road)
            row, row_due = following_frame(frames, row, row_due)

        for time in range(counters[TIME], counters[TIME] + steps):
            if words_used + len(v) > len(words):
                refill(generators, words)
                words_used = 0
            if variant == BY_MASK and masks_last == 0 and len(road.masks):
                read_masks(x, local, road)
                masks_last = (MASK_BITS - 1) // max(road.v_max, 1) + 1
            if variant == BY_TABLE:
                read_table(x, v, local, words, u64(words_used), road)

            update(variant, x, v, local, words, u64(words_used), road)
            x[u64(road.vehicles)] = x[0] + road.length
            words_used += len(v)
            masks_last -= 1

            found = detect(x, detectors, time, headways, found, road)
            if x[0] >= road.length:
                move_back_one_lap(x, detectors, road)
                counters[LAPS] += 1
            if is_snapshot_due(time, phase, snapshot_threshold):
                take_snapshot(x, v, snapshots, road)
            if row_due == time + 1:
                record_frame(x, v, frames, row, road)
                row, row_due = following_frame(frames, row, row_due)

        counters[WORDS_USED] = words_used
        counters[TIME] += steps
        return found

    advance.__qualname__ = f"advance_{variant}"  # which gives each variant its own files in the cache
    return compiled(advance)


# Each is compiled when it is first called.
ADVANCE = {variant: _compile_variant(variant) for variant in (PLAIN, ONE_STRETCH, BY_MASK, BY_TABLE)}
