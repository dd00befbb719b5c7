"""The general engine: any rule, on a ring or an open road, with one or two lanes. `advance` is its main loop.

The rule comes in as the address of a compiled function, so these loops are compiled once for all rules. The arrays are
described in `tables`. Throughout, `table` is that of one lane, and `n` is the number of its columns that are in use.
"""

from typing import Any

import numpy as np
from numpy import uint64 as u64

from .arrays import VECTOR
from .compiling import compiled, inner
from .driver import Snapshots, following_frame, is_snapshot_due, next_frame
from .lane_changes import change_lanes
from .random_numbers import refill
from .recording import Recording, note_entry, note_exit, record_frame
from .rule_interface import Parameters, apply_rule
from .tables import (
    CLOSED,
    COLUMN_STEPS,
    COLUMNS,
    DETECTOR_SITE,
    DISTANCE,
    FAR,
    FIRST_BEYOND,
    GAP,
    HALVED_SPEED,
    HEADWAYS,
    KEPT_ROWS,
    LAST_PASSAGE,
    LIMIT,
    MEMORY,
    NEW_MEMORY,
    NEW_SPEED,
    NEXT_NUMBER,
    NUMBER,
    ONE,
    SITE,
    SNAPSHOTS,
    SPEED,
    TIME,
    WARMUP,
    WORD,
    WORDS_USED,
    ZERO_HEADWAYS,
    Layout,
    State,
    copy_turned,
    narrow,
)

# `advance` returns one of these, or else the lane in which the rule failed.
FINISHED = -1
ROW_TOO_SHORT = -2


@compiled
def advance(
    rule: int,
    parameters: Parameters,
    state: State,
    road: Layout,
    until: int,
    snapshots: Snapshots,
    phase: np.uint64,
    snapshot_threshold: np.uint64,
    recording: Recording,
    headways: np.ndarray,
) -> int:
    """Make steps `until` the given time, and append the time headways of each lane to its row of `headways`.

    If the rule fails, the loop stops before that lane moves, so that the driver can find out what went wrong.
    """
    tables, spare_tables, p, answers, generators, words, counters, totals, detectors = state
    row, row_due = next_frame(recording.frames, counters[TIME])

    for time in range(counters[TIME], until + 1):
        if time == row_due:
            if not record_frame(tables, totals, recording, row):
                return ROW_TOO_SHORT
            row, row_due = following_frame(recording.frames, row, row_due)
        if time == until:
            break

        takes_snapshot = is_snapshot_due(time, phase, snapshot_threshold)
        if len(tables) == 2:
            change_lanes(tables, spare_tables, totals, road)

        for lane in range(len(tables)):
            table, total = tables[lane], totals[lane]
            n = u64(total[COLUMNS])

            # Each vehicle takes a random word. On an open road, so do the entrance and the exit.
            first_word = take_words(total[COLUMNS] + 2 * road.is_open, generators, words, counters)
            entrance_is_free = n == 0 or table[SITE, 0] > 0
            one_enters = road.is_open and entrance_is_free and words[first_word + n] < road.inflow
            exit_is_open = road.is_open and words[first_word + n + ONE] < road.outflow

            # On a ring of one lane the words go by number, so that a vehicle gets the one that the kernel gives it.
            first_number = table[NUMBER, 0] if len(tables) == 1 and not road.is_open else 0
            copy_turned(words[first_word:], u64(first_number), table[WORD], n)

            look_around(table, n, lane, p, exit_is_open, road)
            answered = ask_the_rule(rule, parameters, table, n, p, answers, lane, time - counters[WARMUP], road)
            if not answered or not are_possible(answers, table, n, road):
                return lane

            move(table, n, answers)
            detect(table, total[COLUMNS], detectors[lane], time, headways[lane], total, road)
            pass_the_end(table, total, recording, lane, time, road)
            if one_enters:
                enter(table, total, counters, recording, road)

            total[COLUMN_STEPS] += total[COLUMNS]
            if takes_snapshot:
                take_snapshot(table, u64(total[COLUMNS]), lane, snapshots, road)

        counters[TIME] += 1
        counters[SNAPSHOTS] += takes_snapshot
    return FINISHED


@inner
def take_words(count: int, generators: Any, words: Any, counters: Any) -> Any:
    """Reserve random words in whole vectors, as the kernel does, and return the index of the first."""
    reserved = (count + VECTOR - 1) // VECTOR * VECTOR
    if counters[WORDS_USED] + reserved > len(words):
        refill(generators, words)
        counters[WORDS_USED] = 0
    first_word = u64(counters[WORDS_USED])
    counters[WORDS_USED] += reserved
    return first_word


@inner
def look_around(table: Any, n: Any, lane: int, p: Any, exit_is_open: bool, road: Layout) -> None:
    """Find each vehicle's gap, its leader, and what holds on its site."""
    find_gaps(table, n, exit_is_open, road)
    for row in (SPEED, MEMORY, GAP):
        table[row, n] = 0 if road.is_open else table[row, 0]

    if road.limits.shape[1] == 0:  # all sites are alike
        return
    for i in range(n):
        site = u64(table[SITE, i])
        speed = table[SPEED, i]
        limit = road.limits[lane, site]
        halves = limit < 0
        table[HALVED_SPEED, i] = (speed + road.round_up) >> 1 if halves else speed
        table[LIMIT, i] = abs(limit)
        p[i] = road.probabilities[lane, site, u64(speed == 0)]


@inner
def find_gaps(table: Any, n: Any, exit_is_open: bool, road: Layout) -> None:
    """A closed exit acts as a vehicle just beyond the last site."""
    if not road.is_open:
        table[SITE, n] = table[SITE, 0] + road.length
    elif exit_is_open and n > 0:
        table[SITE, n] = table[SITE, n - ONE] + 1 + FAR
    else:
        table[SITE, n] = road.length

    for i in range(n):
        gap = narrow(table[SITE, i + ONE] - table[SITE, i] - 1)
        all_bits_if_vehicle = -narrow(table[NUMBER, i] != CLOSED)  # a closed site has the gap 0, without a branch
        table[GAP, i] = gap & all_bits_if_vehicle
        table[HALVED_SPEED, i] = table[SPEED, i]  # until a hindrance is found; a loop of its own would be slower


@inner
def ask_the_rule(
    rule: int, parameters: Parameters, table: Any, n: Any, p: Any, answers: Any, lane: int, time: int, road: Layout
) -> bool:
    """Apply the rule to each line of vehicles between closed sites. Returns whether it raised no error."""
    begin = u64(0)
    if road.has_closures:
        for i in range(n):
            if table[NUMBER, i] != CLOSED:
                continue
            if begin < i and not apply_rule(rule, (table, p, answers, parameters, begin, i, lane, time)):
                return False
            answers[NEW_SPEED, i] = 0
            answers[NEW_MEMORY, i] = 0
            begin = i + ONE
    return apply_rule(rule, (table, p, answers, parameters, begin, n, lane, time))


@inner
def are_possible(answers: Any, table: Any, n: Any, road: Layout) -> bool:
    """Whether every new speed lies between 0 and the top speed, and keeps its vehicle behind the leader's new site."""
    answers[NEW_SPEED, n] = 0 if road.is_open else answers[NEW_SPEED, 0]
    top_speed = narrow(road.top_speed)
    least_margin = narrow(0)
    for i in range(n):
        speed = answers[NEW_SPEED, i]
        room = narrow(table[GAP, i] + answers[NEW_SPEED, i + ONE])
        margin = narrow(min(room, top_speed) - speed)
        least_margin = min(least_margin, min(speed, margin))
    return least_margin == 0


@inner
def move(table: Any, n: Any, answers: Any) -> None:
    for i in range(n):
        speed = answers[NEW_SPEED, i]
        memory = answers[NEW_MEMORY, i]
        table[SITE, i] += speed
        table[SPEED, i] = speed
        table[MEMORY, i] = memory


@inner
def detect(table: Any, n: int, detectors: Any, time: int, headways: Any, total: Any, road: Layout) -> None:
    """Append the time headways that end in this step. The sites have not been wrapped yet."""
    for d in range(len(detectors)):
        site = detectors[d, DETECTOR_SITE]
        beyond = first_column_beyond(site, table, n, detectors[d, FIRST_BEYOND])
        detectors[d, FIRST_BEYOND] = beyond

        passages = count_passages(site, table, n, beyond, road)
        if passages:
            last_passage = detectors[d, LAST_PASSAGE]
            headways[total[HEADWAYS]] = time - last_passage
            total[HEADWAYS] += last_passage >= 0
            total[ZERO_HEADWAYS] += passages - 1
            detectors[d, LAST_PASSAGE] = time


@inner
def first_column_beyond(site: int, table: Any, n: int, guess: int) -> int:
    column = min(guess, n)
    while column > 0 and table[SITE, u64(column - 1)] > site:
        column -= 1
    while column < n and table[SITE, u64(column)] <= site:
        column += 1
    return column


@inner
def count_passages(site: int, table: Any, n: int, first_beyond: int, road: Layout) -> int:
    """The vehicles that are beyond a site now, and were not before their move."""
    column = first_beyond
    while column < n and table[SITE, u64(column)] - table[SPEED, u64(column)] <= site:
        column += 1
    passages = column - first_beyond

    if not road.is_open:  # the foremost vehicles may have crossed the end of the ring, and then the site
        column = n
        while column > 0 and table[SITE, u64(column - 1)] > site + road.length:
            column -= 1
        passages += n - column
    return passages


@inner
def pass_the_end(table: Any, total: Any, recording: Recording, lane: int, time: int, road: Layout) -> None:
    """Vehicles beyond the last site leave an open road, and come round to the start of a ring."""
    while total[COLUMNS] > 0 and table[SITE, u64(total[COLUMNS] - 1)] >= road.length:
        last = u64(total[COLUMNS] - 1)
        total[DISTANCE] += road.length
        if road.is_open:
            note_exit(recording, table, last, lane, time)
            total[COLUMNS] -= 1
        else:
            site = table[SITE, last] - road.length
            insert_first(table, last, site, table[SPEED, last], table[MEMORY, last], table[NUMBER, last])


@inner
def enter(table: Any, total: Any, counters: Any, recording: Recording, road: Layout) -> None:
    """Put a new vehicle on site 0, at full speed."""
    number = counters[NEXT_NUMBER]
    insert_first(table, u64(total[COLUMNS]), 0, road.v_max, 0, number)
    note_entry(recording, number)
    total[COLUMNS] += 1
    counters[NEXT_NUMBER] += 1


@inner
def insert_first(table: Any, n: Any, site: int, speed: int, memory: int, number: int) -> None:
    """Shift n columns on by one, and put a vehicle into the first."""
    for row in range(KEPT_ROWS):
        for i in range(n):
            table[row, n - i] = table[row, n - i - ONE]
    table[SITE, 0] = site
    table[SPEED, 0] = speed
    table[MEMORY, 0] = memory
    table[NUMBER, 0] = number


@inner
def take_snapshot(table: Any, n: Any, lane: int, snapshots: Snapshots, road: Layout) -> None:
    """Count every vehicle's gap, speed and site. The way from the foremost vehicle to the exit is no headway."""
    find_gaps(table, n, False, road)
    for i in range(n):
        if table[NUMBER, i] != CLOSED:
            has_leader = not (road.is_open and i + ONE == n)
            snapshots.gaps[lane, u64(table[GAP, i])] += has_leader
            snapshots.speeds[lane, u64(table[SPEED, i])] += 1
            snapshots.sites[lane, u64(table[SITE, i])] += 1


@compiled
def look_at_lane(state: State, lane: int, exit_is_open: bool, road: Layout) -> None:
    """Fill in what the rule would see in a lane now. This is for checks, and does not affect the run."""
    look_around(state.tables[lane], u64(state.totals[lane, COLUMNS]), lane, state.p, exit_is_open, road)
