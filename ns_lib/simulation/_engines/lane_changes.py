"""The lane changes of Rickert, Nagel, Schreckenberg and Latour (arXiv:cond-mat/9512119). Lane 0 is the right one.

All drivers decide at once. The loop merges the two lanes in the order of the sites, as one merges two sorted lists, and
so meets each vehicle's neighbours in the other lane without a search. Which lane comes next is all but random, so the
code selects between values where plainer code would branch: a mispredicted branch costs more than a whole vehicle.
"""

from typing import Any

from numpy import uint64 as u64

from .compiling import inner
from .tables import CLOSED, COLUMNS, DISTANCE, FAR, KEPT_ROWS, LANE_CHANGES, NUMBER, ONE, SITE, SPEED, Layout

RIGHT = 0
LEFT = 1


@inner
def decides_to_change(speed: int, gap: int, room_ahead: int, room_behind: int, is_left: bool, road: Layout) -> bool:
    """The rule for one driver, who has so many empty sites ahead and behind in the other lane."""
    is_held_up = gap < speed + 1
    wants_to = is_held_up | (is_left & road.keep_right)
    is_safe = (room_ahead >= speed + 1) & (room_behind >= road.v_max)
    return wants_to & is_safe


@inner
def change_lanes(tables: Any, spare_tables: Any, totals: Any, road: Layout) -> None:
    """Sort every vehicle into its next lane."""
    n_right = u64(totals[RIGHT, COLUMNS])
    n_left = u64(totals[LEFT, COLUMNS])
    tables[RIGHT, SITE, n_right] = site_after_the_last(tables[RIGHT], n_right, road)
    tables[LEFT, SITE, n_left] = site_after_the_last(tables[LEFT], n_left, road)

    # For each lane: the site that was met last, the column to read next, and the column to write next.
    behind_right = site_before_the_first(tables[RIGHT], n_right, road)
    behind_left = site_before_the_first(tables[LEFT], n_left, road)
    read_right = read_left = u64(0)
    write_right = write_left = u64(0)

    for _ in range(n_right + n_left):
        next_right = tables[RIGHT, SITE, read_right]
        next_left = tables[LEFT, SITE, read_left]
        is_left = next_left < next_right
        lane = u64(is_left)
        i = read_left if is_left else read_right
        site = tables[lane, SITE, i]

        gap = tables[lane, SITE, i + ONE] - site - 1
        room_ahead = max(next_right, next_left) - site - 1  # -1 if the site beside it is taken
        room_behind = site - (behind_right if is_left else behind_left) - 1
        changes = decides_to_change(tables[lane, SPEED, i], gap, room_ahead, room_behind, is_left, road)
        changes &= tables[lane, NUMBER, i] != CLOSED

        goes_left = is_left != changes
        new_column = write_left if goes_left else write_right
        for row in range(KEPT_ROWS):
            spare_tables[u64(goes_left), row, new_column] = tables[lane, row, i]
        if changes:
            totals[lane, LANE_CHANGES] += 1
            totals[lane, DISTANCE] += site  # so that a sideways move adds no distance to either lane
            totals[ONE - lane, DISTANCE] -= site

        behind_right = behind_right if is_left else site
        behind_left = site if is_left else behind_left
        read_right += u64(not is_left)
        read_left += u64(is_left)
        write_right += u64(not goes_left)
        write_left += u64(goes_left)

    copy_back(spare_tables[RIGHT], tables[RIGHT], write_right)
    copy_back(spare_tables[LEFT], tables[LEFT], write_left)
    totals[RIGHT, COLUMNS] = write_right
    totals[LEFT, COLUMNS] = write_left


@inner
def site_after_the_last(table: Any, n: Any, road: Layout) -> int:
    """On a ring, the first vehicle a lap later. Beyond the end of an open road, all counts as empty."""
    if n == 0 or road.is_open:
        return road.length + FAR
    return table[SITE, 0] + road.length


@inner
def site_before_the_first(table: Any, n: Any, road: Layout) -> int:
    """On a ring, the last vehicle a lap earlier. Before the start of an open road, all counts as empty."""
    if n == 0 or road.is_open:
        return -FAR
    return table[SITE, n - ONE] - road.length


@inner
def copy_back(spare_table: Any, table: Any, n: Any) -> None:
    for row in range(KEPT_ROWS):
        for column in range(n):
            table[row, column] = spare_table[row, column]
