"""Put a road into the form that the general engine reads, and drive one copy of it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...frozen_rule import freeze, standard_rule
from ...model import Road, sites_of
from . import engine, tables
from .arrays import VECTOR, aligned, rounded_up
from .driver import Snapshots, Totals, Vehicles, snapshot_threshold
from .lane_changes import SPARE_ROWS
from .random_numbers import Seeds, new_batch, threshold
from .recording import NOT_RECORDING, Recorder
from .starts import place_vehicles
from .tables import CLOSED, COLUMNS, MEMORY, NUMBER, SITE, SPEED
from .user_rule.compiler import compile_rule
from .user_rule.failed_step import explain_failed_step
from .user_rule.situations import Situations, situations_in_lane


@lru_cache(maxsize=1)  # the replicas of a road share its tables
def layout_for(road: Road) -> tables.Layout:
    """The road as the engine reads it."""
    limits, probabilities = _site_tables(road)
    return tables.Layout(
        length=road.length,
        is_open=road.is_open,
        inflow=int(threshold(road.inflow or 0)),
        outflow=int(threshold(road.outflow or 0)),
        keep_right=road.keep_right,
        has_closures=any(hindrance.closed for hindrance in road.hindrances),
        v_max=min(road.v_max, tables.FAR // 2),
        top_speed=road.top_speed,
        round_up=int(road.rounding == "up"),
        limits=limits,
        probabilities=probabilities,
    )


def _site_tables(road: Road) -> tuple[np.ndarray, np.ndarray]:
    """The `limits` and `probabilities` of a layout. They have no sites if the same holds for every vehicle."""
    all_alike = road.p_at_rest == road.p and all(hindrance.closed for hindrance in road.hindrances)
    if all_alike:
        return np.zeros((road.lanes, 0), np.int32), np.zeros((road.lanes, 0, 2))

    limits, probabilities = [], []
    for lane in range(road.lanes):
        sites = sites_of(road, lane)
        own_p = sites.p[:, None]
        limits.append(np.where(sites.halves, -sites.v_max, sites.v_max))
        probabilities.append(np.where(np.isnan(own_p), [road.p, road.p_at_rest], own_p))
    return np.array(limits), np.array(probabilities)


def _empty_state(road: Road, most_closed: int, detector_sites: Sequence[int], generators: np.ndarray) -> tables.State:
    """A road with no vehicles yet. No lane has more than `most_closed` closed sites."""
    # The size of a batch decides which words a step gets, so seeded numbers depend on it.
    most_words = road.length + 2 if road.is_open else road.vehicles + most_closed
    columns = rounded_up(most_words + 2, VECTOR)
    state = tables.State(
        tables=aligned((road.lanes, tables.ROWS, columns), np.int32),
        spare_tables=aligned((2, SPARE_ROWS, columns if road.lanes == 2 else 0), np.int32),
        p=np.full(columns, road.p),
        answers=aligned((2, columns), np.int32),
        generators=generators,
        words=new_batch(most_words),
        counters=aligned(5, np.int64),
        totals=aligned((road.lanes, 6), np.int64),
        detectors=aligned((road.lanes, len(detector_sites), 3), np.int64),
    )
    state.tables[:, tables.LIMIT] = road.top_speed
    state.counters[tables.WORDS_USED] = len(state.words)
    state.detectors[..., tables.DETECTOR_SITE] = detector_sites
    state.detectors[..., tables.LAST_PASSAGE] = -1
    return state


def _first_vehicles(road: Road, start: str | Vehicles, closed: np.ndarray, state: tables.State) -> Vehicles:
    if isinstance(start, Vehicles):
        return start

    # The open sites of all the lanes are laid out as one line, on which the vehicles are placed as on a single lane.
    if start == "jam":  # which fills both lanes from site 0 on
        open_sites, open_lanes = np.nonzero(~closed.T)
    else:
        open_lanes, open_sites = np.nonzero(~closed)
    places, speeds = np.zeros((2, road.vehicles + 1), np.int32)
    place_vehicles(road, start, len(open_sites), places, speeds, state.generators, state.words)

    return Vehicles.numbered(open_sites[places[:-1]], speeds[:-1], open_lanes[places[:-1]])


def _fill_tables(state: tables.State, closed: np.ndarray, vehicles: Vehicles) -> None:
    """Give a column to each vehicle and to each closed site, in the order of the sites."""
    state.counters[tables.NEXT_NUMBER] = vehicles.numbers.max(initial=-1) + 1
    for lane, table in enumerate(state.tables):
        is_here = vehicles.lanes == lane
        [closed_sites] = np.nonzero(closed[lane])
        taken = np.sort(np.concatenate([vehicles.sites[is_here], closed_sites]))
        columns = np.searchsorted(taken, vehicles.sites[is_here])

        state.totals[lane, COLUMNS] = len(taken)
        table[SITE, : len(taken)] = taken
        table[NUMBER, : len(taken)] = CLOSED
        table[NUMBER, columns] = vehicles.numbers[is_here]
        table[SPEED, columns] = vehicles.speeds[is_here]
        table[MEMORY, columns] = vehicles.memories[is_here]


class EngineDriver:
    """The `Driver` for any road."""

    def __init__(self, road: Road, start: str | Vehicles, detectors: Sequence[int], seeds: Seeds, warmup: int) -> None:
        self.road = road
        self.layout = layout_for(road)
        self.rule = compile_rule(freeze(road.rule) if road.rule else standard_rule())
        self.phase = seeds.phase
        self.recorder: Recorder | None = None

        closed = road.closed()
        self.closed_sites = [int(np.count_nonzero(lane)) for lane in closed]
        self.state = _empty_state(road, max(self.closed_sites), detectors, seeds.generators)
        self.state.counters[tables.WARMUP] = warmup
        _fill_tables(self.state, closed, _first_vehicles(road, start, closed, self.state))
        self.histograms = Snapshots(
            gaps=np.zeros((road.lanes, road.length), np.int64),
            speeds=np.zeros((road.lanes, road.top_speed + 1), np.int64),
            sites=np.zeros((road.lanes, road.length), np.uint32),
        )

    @property
    def time(self) -> int:
        return int(self.state.counters[tables.TIME])

    @property
    def vehicles(self) -> int:
        return int(self.state.totals[:, COLUMNS].sum()) - sum(self.closed_sites)

    def now(self) -> Vehicles:
        by_lane = [self._table(lane) for lane in range(self.road.lanes)]
        lanes = np.repeat(range(self.road.lanes), self.state.totals[:, COLUMNS])
        columns = np.concatenate(by_lane, axis=1)
        is_vehicle = columns[NUMBER] != CLOSED
        found = columns[:, is_vehicle]
        return Vehicles(found[SITE], found[SPEED], lanes[is_vehicle], found[NUMBER], found[MEMORY])

    def advance(self, steps: int, stride: int | None = None) -> list[np.ndarray]:
        totals = self.state.totals
        totals[:, tables.HEADWAYS] = 0
        totals[:, tables.ZERO_HEADWAYS] = 0
        headways = np.empty((self.road.lanes, steps * self.state.detectors.shape[1] + 1), np.int64)
        self._run_engine(self.time + steps, stride, headways)

        found = []
        for lane, total in enumerate(totals.tolist()):
            zeros = np.zeros(total[tables.ZERO_HEADWAYS], np.int64)
            found.append(np.concatenate([headways[lane, : total[tables.HEADWAYS]], zeros]))
        return found

    def _run_engine(self, until: int, stride: int | None, headways: np.ndarray) -> None:
        rule = self.rule.address, self.rule.parameters
        sampling = self.histograms, self.phase, snapshot_threshold(stride)
        while True:
            recording = self.recorder.prepare(until - self.time) if self.recorder else NOT_RECORDING
            outcome = engine.advance(*rule, self.state, self.layout, until, *sampling, recording, headways)
            if outcome == engine.FINISHED:
                return
            if outcome == engine.ROW_TOO_SHORT and self.recorder:
                self.recorder.widen()
            else:
                raise explain_failed_step(self.rule, self.state, outcome, self.road)

    def situations(self, lane: int, exit_is_open: bool) -> Situations:
        """What the rule would see in a lane now, but for the random numbers."""
        engine.look_at_lane(self.state, lane, exit_is_open, self.layout)
        return situations_in_lane(self.state, lane)

    def _table(self, lane: int) -> np.ndarray:
        return self.state.tables[lane, :, : self.state.totals[lane, COLUMNS]]

    def snapshots(self, lane: int) -> tuple[Snapshots, int]:
        gaps, speeds, sites = self.histograms
        return Snapshots(gaps[lane], speeds[lane], sites[lane]), int(self.state.counters[tables.SNAPSHOTS])

    def totals(self, lane: int) -> Totals:
        total = self.state.totals[lane].tolist()
        sum_of_sites = int(self._table(lane)[SITE].sum(dtype=np.int64))
        return Totals(
            distance=total[tables.DISTANCE] + sum_of_sites,
            vehicle_steps=total[tables.COLUMN_STEPS] - self.closed_sites[lane] * self.time,
            lane_changes=total[tables.LANE_CHANGES],
        )

    def start_recording(self, first_time: int, rows: int, every: int) -> None:
        numbers = np.concatenate([self._table(lane)[NUMBER] for lane in range(self.road.lanes)])
        self.recorder = Recorder(self.road, numbers[numbers != CLOSED], first_time, rows, every)

    def finish_recording(self) -> dict[str, np.ndarray]:
        assert self.recorder is not None
        arrays = self.recorder.finish()
        self.recorder = None
        return arrays
