"""How the general engine records a trajectory.

A row lists the vehicles in the order of their numbers, whereas the engine keeps them in the order of their sites. So a
recording has a roster: the numbers of the vehicles that are present, in rising order. A vehicle's place in the roster
is its column in the row. On a ring, that is simply its number.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64 as u64

from ... import _checks
from ...model import Road
from .compiling import inner
from .driver import NO_FRAMES, Frames
from .tables import CLOSED, COLUMNS, NUMBER, ONE, SITE, SPEED, copy_turned

FIELDS = ("positions", "speeds", "lanes", "numbers")
SPARE_COLUMNS = 16  # at least, on an open road, where the number of vehicles may grow

# The sizes of a recording:
PRESENT = 0  # vehicles in the roster
EXITS = 1  # noted in the present call


class Recording(NamedTuple):
    """What the loops write to."""

    frames: Frames
    row_lengths: np.ndarray
    roster: np.ndarray  # empty if nothing is being recorded
    exits: np.ndarray  # a row for each vehicle that leaves: row of the frames, number, lane, position and speed
    sizes: np.ndarray


NO_EXITS = np.zeros((0, 5), np.int64)
NOT_RECORDING = Recording(NO_FRAMES, np.zeros(0, np.int32), np.zeros(0, np.int32), NO_EXITS, np.zeros(2, np.int64))


@inner
def column_of(number: int, roster: Any, present: int) -> Any:
    """A vehicle's place in the roster."""
    guess = u64(number - roster[0])  # which is right unless some vehicles with lower numbers have left out of turn
    if guess < u64(present) and roster[guess] == number:
        return guess

    first, size = 0, present
    while size > 1:
        half = size // 2
        first += half if roster[u64(first + half)] <= number else 0
        size -= half
    return u64(first)


@inner
def record_frame(tables: Any, totals: Any, recording: Recording, row: int) -> bool:
    """Copy every vehicle into one row of a trajectory. Returns False, and does nothing, if the row is too short."""
    data, roster = recording.frames.data, recording.roster
    present = recording.sizes[PRESENT]
    if present > data.shape[2]:
        return False
    recording.row_lengths[row] = present
    n, table = u64(present), tables[0]

    # On one lane nobody overtakes, so straight copies will do. They are several times as fast as the search below.
    if len(data) == 2:  # on a ring, the row is the table turned round
        copy_turned(table[SITE], n - u64(table[NUMBER, 0]), data[0, row], n)
        copy_turned(table[SPEED], n - u64(table[NUMBER, 0]), data[1, row], n)
        return True

    for column in range(n):
        data[3, u64(row), column] = roster[column]

    # On an open road it is the table backwards, once the foremost vehicle has the lowest number. That takes a while,
    # since the vehicles of the start are numbered from the entrance to the exit.
    if len(tables) == 1 and n > 0 and table[NUMBER, n - ONE] == roster[0]:
        for column in range(n):  # the lanes are 0 already
            data[0, u64(row), column] = table[SITE, n - ONE - column]
            data[1, u64(row), column] = table[SPEED, n - ONE - column]
        return True

    for lane in range(len(tables)):
        table = tables[lane]
        for i in range(u64(totals[lane, COLUMNS])):
            if table[NUMBER, i] != CLOSED:
                column = column_of(table[NUMBER, i], roster, present)
                data[0, u64(row), column] = table[SITE, i]
                data[1, u64(row), column] = table[SPEED, i]
                data[2, u64(row), column] = lane
    return True


@inner
def note_entry(recording: Recording, number: int) -> None:
    """A vehicle that enters has the highest number so far."""
    if len(recording.roster):
        recording.roster[recording.sizes[PRESENT]] = number
        recording.sizes[PRESENT] += 1


@inner
def note_exit(recording: Recording, table: Any, i: Any, lane: int, time: int) -> None:
    """Strike the vehicle in column i off the roster, and keep its last move, which no row will show."""
    frames, _, roster, exits, sizes = recording
    if len(roster) == 0:
        return

    column = column_of(table[NUMBER, i], roster, sizes[PRESENT])
    sizes[PRESENT] -= 1
    for k in range(column, u64(sizes[PRESENT])):
        roster[k] = roster[k + u64(1)]

    if len(exits):
        move = exits[sizes[EXITS]]
        move[0] = time + 1 - frames.first_time
        move[1] = table[NUMBER, i]
        move[2] = lane
        move[3] = table[SITE, i]
        move[4] = table[SPEED, i]
        sizes[EXITS] += 1


def fields_for(road: Road) -> int:
    """How many of the `FIELDS` are recorded. On a ring of one lane, the lanes and the numbers never change."""
    return 4 if road.is_open or road.lanes == 2 else 2


def require_room(road: Road, rows: int, vehicles: int, remedy: str = "use fewer steps at a time") -> None:
    """Refuse a recording that would not fit in memory."""
    _checks.fits_in_memory(4 * fields_for(road) * rows * vehicles, "this trajectory", f"{remedy}, or a larger every=")


class Recorder:
    """Provides the room for a `Recording`, and turns it into the arrays of a trajectory."""

    def __init__(self, road: Road, numbers: np.ndarray, first_time: int, rows: int, every: int) -> None:
        self.road = road
        self.exits = [NO_EXITS]
        self.keeps_exits = road.is_open and every == 1

        roster = np.empty(road.most_vehicles + 1, np.int32)
        roster[: len(numbers)] = np.sort(numbers)
        sizes = np.array([len(numbers), 0], np.int64)
        data = np.empty((fields_for(road), rows, 0), np.int32)
        self.recording = Recording(Frames(data, first_time, every), np.zeros(rows, np.int32), roster, NO_EXITS, sizes)
        self.widen()

    def widen(self) -> None:
        """Make the rows long enough for the vehicles that are present, and on an open road for some more."""
        frames = self.recording.frames
        fields, rows, old_width = frames.data.shape
        width = int(self.recording.sizes[PRESENT])
        if self.road.is_open:  # a little for chance, and more once the road has shown that it is filling
            width += SPARE_COLUMNS + width // 8 + old_width // 2
        require_room(self.road, rows, old_width + width)

        data = np.zeros((fields, rows, width), np.int32)
        filled = np.flatnonzero(self.recording.row_lengths).max(initial=-1) + 1  # the later rows take no memory yet
        data[:, :filled, :old_width] = frames.data[:, :filled]
        self.recording = self.recording._replace(frames=frames._replace(data=data))

    def prepare(self, steps: int) -> Recording:
        """The recording, with room for all the vehicles that can leave the road in so many steps."""
        if self.keeps_exits:
            sizes = self.recording.sizes
            self.exits.append(self.recording.exits[: sizes[EXITS]].copy())  # those of the last call
            sizes[EXITS] = 0
            most = sizes[PRESENT] + self.road.lanes * steps
            self.recording = self.recording._replace(exits=np.empty((most + 1, 5), np.int64))
        return self.recording

    def finish(self) -> dict[str, np.ndarray]:
        """The arrays, under the names that a `Trajectory` has for them. On an open road, unused columns are masked."""
        data = self.recording.frames.data
        if not self.road.is_open:
            return dict(zip(FIELDS, data, strict=False))

        row_lengths = self.recording.row_lengths
        width = row_lengths.max()
        is_unused = np.arange(width, dtype=np.int32) >= row_lengths[:, None]
        arrays: dict[str, np.ndarray] = {}
        for name, field in zip(FIELDS, data, strict=True):  # a trajectory copies the mask with an array that is read
            arrays[name] = np.ma.masked_array(field[:, :width], is_unused)
        if self.keeps_exits:
            arrays["exits"] = np.concatenate([*self.exits, self.recording.exits[: self.recording.sizes[EXITS]]])
        return arrays
