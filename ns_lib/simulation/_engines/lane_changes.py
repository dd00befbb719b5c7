"""The lane changes of Rickert, Nagel, Schreckenberg and Latour (arXiv:cond-mat/9512119). Lane 0 is the right one.

All drivers decide at once. Those who change are then taken out of their lanes, and put into the other ones.
"""

from typing import Any

from numpy import uint64 as u64

from .compiling import inlined, inner
from .tables import CLOSED, COLUMNS, DISTANCE, FAR, KEPT_ROWS, LANE_CHANGES, NUMBER, ONE, SITE, SPEED, Layout, narrow

RIGHT = 0
LEFT = 1

# A lane's spare table holds the vehicles that leave it, in the kept rows. The others say for each vehicle of the lane:
AHEAD = 4  # the site of the next vehicle in the other lane,
BEHIND = 5  # the site of the one before that,
CHANGES = 6  # and whether it changes lanes
SPARE_ROWS = 7


@inner
def decides_to_change(speed: int, gap: int, room_ahead: int, room_behind: int, is_left: bool, road: Layout) -> bool:
    """The rule for one driver, who has so many empty sites ahead and behind in the other lane."""
    is_held_up = gap < speed + 1
    wants_to = is_held_up | (is_left & road.keep_right)
    is_safe = (room_ahead >= speed + 1) & (room_behind >= road.v_max)
    return wants_to & is_safe


@inner
def change_lanes(tables: Any, spare: Any, totals: Any, road: Layout) -> None:
    """Sort every vehicle into its next lane."""
    for lane in range(2):
        mark_the_ends(tables[lane], totals[lane, COLUMNS], road)
    find_neighbours(tables[RIGHT, SITE], tables[LEFT, SITE], spare, totals[RIGHT, COLUMNS] + totals[LEFT, COLUMNS])

    to_left = take_out(tables[RIGHT], spare[RIGHT], totals[RIGHT], False, road)
    to_right = take_out(tables[LEFT], spare[LEFT], totals[LEFT], True, road)
    put_in(tables[LEFT], spare[RIGHT], to_left, totals[LEFT])
    put_in(tables[RIGHT], spare[LEFT], to_right, totals[RIGHT])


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
def find_neighbours(right: Any, left: Any, spare: Any, columns: int) -> None:
    """Walk along the sites of both lanes in their order, as one merges two sorted lists.

    Which lane comes next is all but random, and a mispredicted branch costs more than a whole vehicle. So the loop
    writes to both lanes each time, and what it writes last for a vehicle is right.
    """
    i = j = 0
    for _ in range(columns):
        spare[RIGHT, AHEAD, u64(i)] = left[u64(j)]
        spare[RIGHT, BEHIND, u64(i)] = left[j - 1]
        spare[LEFT, AHEAD, u64(j)] = right[u64(i)]
        spare[LEFT, BEHIND, u64(j)] = right[i - 1]
        is_left = left[u64(j)] < right[u64(i)]
        i += not is_left
        j += is_left


@inner
def take_out(table: Any, leavers: Any, total: Any, is_left: bool, road: Layout) -> int:
    """Move the vehicles that leave a lane to its spare table, and return how many they are."""
    n = u64(total[COLUMNS])
    for i in range(n):  # a loop of its own, without a branch, is turned into vector instructions
        site = table[SITE, i]
        gap = narrow(table[SITE, i + ONE] - site - 1)
        room_ahead = narrow(leavers[AHEAD, i] - site - 1)  # -1 here or behind, if the site beside it is taken
        room_behind = narrow(site - leavers[BEHIND, i] - 1)
        changes = decides_to_change(table[SPEED, i], gap, room_ahead, room_behind, is_left, road)
        leavers[CHANGES, i] = changes & (table[NUMBER, i] != CLOSED)

    count = 0
    for i in range(n):
        if leavers[CHANGES, i]:
            copy_column(table, i, leavers, count)
            total[DISTANCE] += table[SITE, i]  # so that a sideways move adds no distance
            count += 1
        elif count:
            copy_column(table, i, table, i - u64(count))
    total[COLUMNS] -= count
    total[LANE_CHANGES] += count
    return count


@inner
def put_in(table: Any, arrivals: Any, count: int, total: Any) -> None:
    """Insert so many vehicles into a lane, from the foremost to the hindmost. Those ahead of each make room."""
    i = total[COLUMNS] - 1
    for k in range(count - 1, -1, -1):
        while i >= 0 and table[SITE, u64(i)] > arrivals[SITE, k]:
            copy_column(table, i, table, i + k + 1)
            i -= 1
        copy_column(arrivals, k, table, i + k + 1)
        total[DISTANCE] -= arrivals[SITE, k]
    total[COLUMNS] += count


@inlined
def copy_column(source: Any, column: int, target: Any, new_column: int) -> None:
    for row in range(KEPT_ROWS):
        target[row, u64(new_column)] = source[row, u64(column)]
