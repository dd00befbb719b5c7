"""The general engine: any rule, on a ring or an open road, with one or two lanes.

A lane is a table with a column for each vehicle, in the order of their sites, so that its leader is the next column.
One more column holds the leader of the foremost. A closed site is a vehicle that has the number CLOSED and never moves.

The rule comes in as a compiled function, `decide`, so these loops are compiled once for all rules. Indices are
unsigned, since numba tests signed ones, and that keeps a loop from being vectorised.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64 as u64

from ...rules import Leader, Me
from .compiling import compiled, inner
from .kernel import GOLDEN, VECTOR, Counts, refill

SITE, SPEED, MEMORY, NUMBER = range(4)  # the rows of a lane that a vehicle keeps,
KEPT = 4
GAP, WORD, HALVED, LIMIT = range(KEPT, 8)  # and those that are renewed in each step
CLOSED = -1
SMALL = 2**30 - 1  # no site, gap or speed is larger
FAR = SMALL  # the gap in front of an open exit
ONE: Any = u64(1)
wide: Any = np.int64
narrow: Any = np.int32  # numba widens every sum, and vectors of wide numbers are slow

COUNT, DISTANCE, PRESENT, CHANGES, FOUND, TIES = range(6)  # of a lane; its vehicles' sites add to the DISTANCE
USED, TIME, ENTERED, SNAPSHOTS, HALT = range(5)  # words taken; steps; vehicles so far; snapshots; when to stop mid-step
PLACE, HINT, FIRED = range(3)  # of a detector: its site; the first column beyond it; when it last fired, or -1


class Layout(NamedTuple):
    """A road as the loops need it. Something with the threshold p * 2^32 happens if its random word is below that."""

    length: int
    is_open: bool
    inflow: int  # thresholds
    outflow: int
    keep_right: bool
    has_closures: bool
    v_max: int
    top_speed: int
    round_up: int
    limits: np.ndarray  # indexed [lane, site], and negative where the speed is halved; no sites if all are alike
    chances: np.ndarray  # indexed [lane, site, whether the vehicle is at rest]


class State(NamedTuple):
    """Everything that changes as one replica runs."""

    cars: np.ndarray  # indexed [lane, row, column]
    spare: np.ndarray  # room for the KEPT rows, while vehicles change lanes
    p: np.ndarray  # for the lane in hand: its vehicles' chances of slowing down,
    wishes: np.ndarray  # and the speeds and memories that the rule gives them
    generators: np.ndarray
    words: np.ndarray
    counters: np.ndarray
    tallies: np.ndarray
    detectors: np.ndarray  # indexed [lane, detector, field]


@inner
def sight(cars: Any, p: Any, i: Any, lane: int, time: int) -> tuple[Me, Leader, float]:
    """The arguments of a rule, for the vehicle in column i. The masks let LLVM see that 32 bits are enough."""
    me = Me(
        speed=cars[HALVED, i] & SMALL,
        gap=cars[GAP, i] & SMALL,
        site=cars[SITE, i] & SMALL,
        lane=lane,
        v_max=cars[LIMIT, i] & SMALL,
        p=p[i],
        number=wide(cars[NUMBER, i]),
        time=time,
        memory=wide(cars[MEMORY, i]),
    )
    leader = Leader(cars[SPEED, i + ONE] & SMALL, cars[GAP, i + ONE] & SMALL, wide(cars[MEMORY, i + ONE]))
    signed = narrow(cars[WORD, i] ^ -(2**31))  # the word less 2^31: only signed numbers are quickly made real
    return me, leader, (signed + (2**31 + 0.5)) * 2.0**-32


@inner
def decide_all(decide: Any, given: Any, cars: Any, n: Any, state: State, lane: int, time: int, road: Layout) -> bool:
    """Apply the rule to each line of vehicles between closed sites. Returns whether it raised no error."""
    begin, decided = u64(0), True
    for i in range(n if road.has_closures else u64(0)):
        if cars[NUMBER, i] == CLOSED:
            decided &= begin == i or decide(cars, state.p, state.wishes, given, begin, i, lane, time)
            state.wishes[0, i], begin = 0, i + ONE
            state.wishes[1, i] = 0
    return decide(cars, state.p, state.wishes, given, begin, n, lane, time) and decided


@inner
def look(cars: Any, n: Any, lane: int, p: Any, exit_is_open: bool, road: Layout) -> None:
    """Find each vehicle's gap, its leader, and what holds on its site."""
    find_gaps(cars, n, exit_is_open, road)
    for row in (SPEED, MEMORY, GAP):
        cars[row, n] = 0 if road.is_open else cars[row, 0]
    for i in range(n if road.limits.shape[1] else u64(0)):
        site, speed = u64(cars[SITE, i]), cars[SPEED, i]
        limit = road.limits[lane, site]
        cars[HALVED, i] = (speed + road.round_up) >> 1 if limit < 0 else speed
        cars[LIMIT, i] = abs(limit)
        p[i] = road.chances[lane, site, u64(speed == 0)]


@inner
def find_gaps(cars: Any, n: Any, exit_is_open: bool, road: Layout) -> None:
    cars[SITE, n] = road.length if road.is_open else cars[SITE, 0] + road.length
    if exit_is_open and n:
        cars[SITE, n] = cars[SITE, n - ONE] + 1 + FAR
    for i in range(n):
        gap = narrow(cars[SITE, i + ONE] - cars[SITE, i] - 1)
        cars[GAP, i] = gap & -narrow(cars[NUMBER, i] != CLOSED)  # which is 0 for a closed site
        cars[HALVED, i] = cars[SPEED, i]  # until `look` finds a hindrance; a loop of its own would be slower


@inner
def deal(cars: Any, n: Any, words: Any, first: Any, by_number: bool) -> None:
    """Give each vehicle a random word. On a ring of one lane it gets the word that the kernel would give it."""
    turn = u64(cars[NUMBER, 0]) if by_number else u64(0)
    for i in range(n - turn):
        cars[WORD, i] = narrow(words[first + turn + i])
    for i in range(turn):
        cars[WORD, n - turn + i] = narrow(words[first + i])


@inner
def is_safe(cars: Any, n: Any, wishes: Any, road: Layout) -> bool:
    """Whether every wish is a speed, and keeps its vehicle behind the place where the leader will be."""
    wishes[0, n] = 0 if road.is_open else wishes[0, 0]
    top_speed, least = narrow(road.top_speed), narrow(0)
    for i in range(n):
        wish = wishes[0, i]
        room = narrow(cars[GAP, i] + wishes[0, i + ONE])
        least = min(least, min(wish, narrow(min(room, top_speed) - wish)))
    return least == 0


@inner
def move(cars: Any, n: Any, wishes: Any) -> None:
    for i in range(n):
        speed, memory = wishes[0, i], wishes[1, i]
        cars[SITE, i] += speed
        cars[SPEED, i], cars[MEMORY, i] = speed, memory


@inner
def detect(cars: Any, n: int, detectors: Any, time: int, headways: Any, tally: Any, road: Layout) -> None:
    """Append the time headways that end in this step. Vehicles that pass together have headways of 0: they are TIES."""
    for d in range(len(detectors)):
        place, beyond = detectors[d, PLACE], min(detectors[d, HINT], n)
        while beyond > 0 and cars[SITE, u64(beyond - 1)] > place:
            beyond -= 1
        while beyond < n and cars[SITE, u64(beyond)] <= place:
            beyond += 1
        detectors[d, HINT], passes, lapping = beyond, 0, n
        while beyond + passes < n and cars[SITE, u64(beyond + passes)] - cars[SPEED, u64(beyond + passes)] <= place:
            passes += 1
        while not road.is_open and lapping > 0 and cars[SITE, u64(lapping - 1)] > place + road.length:
            lapping -= 1
        passes += n - lapping
        if passes:
            headways[tally[FOUND]] = time - detectors[d, FIRED]
            tally[FOUND] += detectors[d, FIRED] >= 0
            tally[TIES] += passes - 1
            detectors[d, FIRED] = time


@inner
def put_first(cars: Any, n: Any, site: int, speed: int, memory: int, number: int) -> None:
    """Put a vehicle behind the n that are there."""
    for row in range(KEPT):
        for i in range(n):
            cars[row, n - i] = cars[row, n - i - ONE]
    cars[SITE, 0], cars[SPEED, 0], cars[MEMORY, 0], cars[NUMBER, 0] = site, speed, memory, number


@inner
def pass_the_end(cars: Any, tally: Any, road: Layout) -> None:
    """Vehicles beyond the last site leave an open road, and come round to the start of a ring."""
    while tally[COUNT] and cars[SITE, u64(tally[COUNT] - 1)] >= road.length:
        last = u64(tally[COUNT] - 1)
        tally[DISTANCE] += road.length
        if road.is_open:
            tally[COUNT] -= 1
        else:
            put_first(
                cars, last, cars[SITE, last] - road.length, cars[SPEED, last], cars[MEMORY, last], cars[NUMBER, last]
            )


@inner
def snapshot(cars: Any, n: Any, lane: int, counts: Counts, road: Layout) -> None:
    """Count every vehicle's gap, speed and site. The way to the exit is no headway."""
    find_gaps(cars, n, False, road)
    for i in range(n):
        if cars[NUMBER, i] != CLOSED:
            counts.gaps[lane, u64(cars[GAP, i])] += not (road.is_open and i + ONE == n)
            counts.speeds[lane, u64(cars[SPEED, i])] += 1
            counts.sites[lane, u64(cars[SITE, i])] += 1


@inner
def change_lanes(cars: Any, spare: Any, tallies: Any, road: Layout) -> None:
    """Rickert et al.'s rule. One walk along both lanes, in the order of the sites, meets each vehicle's neighbours."""
    right, left = u64(tallies[0, COUNT]), u64(tallies[1, COUNT])
    for side, n in enumerate((right, left)):
        wraps = n > 0 and not road.is_open
        cars[side, SITE, n] = cars[side, SITE, 0] + road.length if wraps else road.length + FAR
    behind_right = cars[0, SITE, right - ONE] - road.length if right and not road.is_open else -FAR
    behind_left = cars[1, SITE, left - ONE] - road.length if left and not road.is_open else -FAR
    r = l = new_r = new_l = u64(0)  # noqa: E741  (the columns that are read next, and written next, in each lane)
    for _ in range(right + left):
        is_left = cars[1, SITE, l] < cars[0, SITE, r]
        lane, i = u64(is_left), l if is_left else r
        site, speed = cars[lane, SITE, i], cars[lane, SPEED, i]
        ahead = max(cars[0, SITE, r], cars[1, SITE, l])
        behind = behind_right if is_left else behind_left
        wants = (cars[lane, SITE, i + ONE] - site - 1 < speed + 1) | (is_left & road.keep_right)
        may = (ahead - site - 1 >= speed + 1) & (site - behind - 1 >= road.v_max) & (cars[lane, NUMBER, i] != CLOSED)
        goes_left = is_left != (wants & may)
        for row in range(KEPT):
            spare[u64(goes_left), row, new_l if goes_left else new_r] = cars[lane, row, i]
        if wants & may:
            tallies[lane, CHANGES] += 1
            tallies[lane, DISTANCE] += site
            tallies[ONE - lane, DISTANCE] -= site
        behind_right, behind_left = behind_right if is_left else site, site if is_left else behind_left
        r, l = r + u64(not is_left), l + u64(is_left)  # noqa: E741
        new_r, new_l = new_r + u64(not goes_left), new_l + u64(goes_left)
    for side, n in enumerate((new_r, new_l)):
        tallies[side, COUNT] = n
        for row in range(KEPT):
            for column in range(n):
                cars[side, row, column] = spare[side, row, column]


@compiled
def advance(
    decide: Any, given: Any, state: State, road: Layout, steps: int, counts: Counts, phase: Any, share: Any, found: Any
) -> int:
    """Like the kernel's `advance`. Returns -1, or the lane in which it halted between the wishes and the moves."""
    lanes, spare, p, wishes, generators, words, counters, tallies, detectors = state
    for time in range(counters[TIME], counters[TIME] + steps):
        is_seen = phase + u64(time) * GOLDEN < share
        if len(lanes) == 2:
            change_lanes(lanes, spare, tallies, road)
        for lane in range(len(lanes)):
            cars, tally, n = lanes[lane], tallies[lane], u64(tallies[lane, COUNT])
            needed = (tally[COUNT] + 2 * road.is_open + VECTOR - 1) // VECTOR * VECTOR
            if counters[USED] + needed > len(words):
                refill(generators, words)
                counters[USED] = 0
            first = u64(counters[USED])
            counters[USED] += needed
            enters = road.is_open and words[first + n] < road.inflow and (n == 0 or cars[SITE, 0] > 0)
            exit_is_open = road.is_open and words[first + n + ONE] < road.outflow

            deal(cars, n, words, first, len(lanes) == 1 and not road.is_open)
            look(cars, n, lane, p, exit_is_open, road)
            decided = decide_all(decide, given, cars, n, state, lane, time, road)
            if not decided or not is_safe(cars, n, wishes, road) or time == counters[HALT]:
                return lane

            move(cars, n, wishes)
            detect(cars, tally[COUNT], detectors[lane], time, found[lane], tally, road)
            pass_the_end(cars, tally, road)
            if enters:
                put_first(cars, u64(tally[COUNT]), 0, road.v_max, 0, counters[ENTERED])
                tally[COUNT] += 1
                counters[ENTERED] += 1
            tally[PRESENT] += tally[COUNT]
            if is_seen:
                snapshot(cars, u64(tally[COUNT]), lane, counts, road)
        counters[TIME] += 1
        counters[SNAPSHOTS] += is_seen
    return -1
