"""The lane changes of Rickert, Nagel, Schreckenberg and Latour (arXiv:cond-mat/9512119). Lane 0 is the right one.

All drivers decide at once. Few of them change in a step, so those are listed, and the long lines of vehicles between
them are copied whole.
"""

from typing import Any

from numpy import uint64 as u64

from .compiling import inner
from .tables import CLOSED, COLUMNS, DISTANCE, FAR, KEPT_ROWS, LANE_CHANGES, NUMBER, ONE, SITE, SPEED, Layout, narrow

RIGHT = 0
LEFT = 1

# A lane's spare table has the kept rows, and these. They say for each vehicle:
NEIGHBOUR = 4  # the column of the next vehicle in the other lane,
AHEAD = 5  # the site of that one,
BEHIND = 6  # the site of the one before that,
CHANGES = 7  # and whether it changes lanes
LEAVERS = 8  # the columns of those that do
SPARE_ROWS = 9


@inner
def decides_to_change(speed: int, gap: int, room_ahead: int, room_behind: int, is_left: bool, road: Layout) -> bool:
    """The rule for one driver, who has so many empty sites ahead and behind in the other lane."""
    is_held_up = gap < speed + 1
    wants_to = is_held_up | (is_left & road.keep_right)
    is_safe = (room_ahead >= speed + 1) & (room_behind >= road.v_max)
    return wants_to & is_safe


@inner
def change_lanes(tables: Any, spare: Any, totals: Any, road: Layout) -> None:
    """Let every driver decide, and then sort the vehicles into their next lanes."""
    for lane in range(2):
        mark_the_ends(tables[lane], totals[lane, COLUMNS], road)
    find_neighbours(tables, spare, totals[RIGHT, COLUMNS] + totals[LEFT, COLUMNS])

    to_left = list_leavers(tables[RIGHT], spare[RIGHT], RIGHT, totals, road)
    to_right = list_leavers(tables[LEFT], spare[LEFT], LEFT, totals, road)
    if to_left + to_right == 0:
        return

    exchange(tables, spare, RIGHT, totals[RIGHT, COLUMNS], to_right)
    exchange(tables, spare, LEFT, totals[LEFT, COLUMNS], to_left)
    totals[RIGHT, COLUMNS] += to_right - to_left
    totals[LEFT, COLUMNS] += to_left - to_right
    for lane in range(2):
        copy_columns(spare[lane], 0, tables[lane], 0, totals[lane, COLUMNS])


@inner
def mark_the_ends(table: Any, n: int, road: Layout) -> None:
    """Column n stands for the vehicle after the last, and column -1 for the one before the first."""
    if n == 0 or road.is_open:  # beyond the ends of an open road, all counts as empty
        table[SITE, n] = road.length + FAR
        table[SITE, -1] = -FAR
    else:
        table[SITE, n] = table[SITE, 0] + road.length
        table[SITE, -1] = table[SITE, n - 1] - road.length


@inner
def find_neighbours(tables: Any, spare: Any, columns: int) -> None:
    """Walk along both lanes in the order of the sites, as one merges two sorted lists.

    Which lane comes next is all but random, and a mispredicted branch costs more than a whole vehicle. So the loop
    writes to both lanes each time, and what it writes last for a vehicle is right.
    """
    right, left = tables[RIGHT, SITE], tables[LEFT, SITE]
    i = j = 0
    for _ in range(columns):
        note_neighbour(spare[RIGHT], u64(i), left, j)
        note_neighbour(spare[LEFT], u64(j), right, i)
        is_left = left[u64(j)] < right[u64(i)]
        i += not is_left
        j += is_left


@inner
def note_neighbour(spare_table: Any, column: Any, other_sites: Any, neighbour: int) -> None:
    spare_table[NEIGHBOUR, column] = neighbour
    spare_table[AHEAD, column] = other_sites[u64(neighbour)]
    spare_table[BEHIND, column] = other_sites[neighbour - 1]


@inner
def list_leavers(table: Any, spare_table: Any, lane: int, totals: Any, road: Layout) -> int:
    """List the vehicles that leave a lane, and return how many there are. The first unused column ends the list."""
    n = u64(totals[lane, COLUMNS])
    for i in range(n):  # which has no branch, so that it is turned into vector instructions
        site = table[SITE, i]
        gap = narrow(table[SITE, i + ONE] - site - 1)
        room_ahead = narrow(spare_table[AHEAD, i] - site - 1)
        room_behind = narrow(site - spare_table[BEHIND, i] - 1)
        changes = decides_to_change(table[SPEED, i], gap, room_ahead, room_behind, lane == LEFT, road)
        spare_table[CHANGES, i] = changes & (table[NUMBER, i] != CLOSED)

    leavers = 0
    for i in range(n):
        if spare_table[CHANGES, i]:
            spare_table[LEAVERS, leavers] = i
            leavers += 1
            totals[lane, DISTANCE] += table[SITE, i]  # so that a sideways move adds no distance to either lane
            totals[1 - lane, DISTANCE] -= table[SITE, i]
    spare_table[LEAVERS, leavers] = n
    totals[lane, LANE_CHANGES] += leavers
    return leavers


@inner
def exchange(tables: Any, spare: Any, lane: int, n: int, arrivals: int) -> None:
    """Copy a lane of n columns into its spare table, without its own leavers and with those of the other lane."""
    other = 1 - lane
    read = gone = come = 0
    while read <= n:
        leaver = spare[lane, LEAVERS, gone]
        newcomer = spare[other, LEAVERS, come]
        place = spare[other, NEIGHBOUR, newcomer] if come < arrivals else n + 1

        stop = min(leaver, place)
        copy_columns(tables[lane], read, spare[lane], read - gone + come, stop - read)
        if place <= leaver:
            copy_columns(tables[other], newcomer, spare[lane], stop - gone + come, 1)
            read = stop
            come += 1
        else:
            read = stop + 1
            gone += 1


@inner
def copy_columns(source: Any, first: int, target: Any, first_target: int, count: int) -> None:
    for row in range(KEPT_ROWS):
        for k in range(u64(count)):
            target[row, u64(first_target) + k] = source[row, u64(first) + k]
