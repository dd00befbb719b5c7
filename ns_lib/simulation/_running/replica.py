"""One independent copy of a road, on either engine: warm it up, count what happens on it, and record it."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from ...model import Road
from ...trajectories import Trajectory
from .._engines import new_driver
from .._engines.arrays import padded, rounded_up, trimmed
from .._engines.driver import Vehicles
from .._engines.random_numbers import seeds_for
from .counts import Counts, Total, both_lanes, checkpoints
from .plan import Plan, derived_seed

STRIDE = 32  # mean steps between snapshots in a long run: gaps change slowly, so more snapshots would add little
FEWEST_SAMPLES = 50_000  # vehicles in all the snapshots of a replica, for which a short run takes them more often

# Compiled code cannot be interrupted, so it is called for short chunks of steps.
CHUNK_SECONDS = 0.05
CHUNK_HEADWAYS = 2**16  # room for the time headways of one chunk
CHUNK_UPDATES = 2**25  # vehicle updates, at most
# A user's rule may be slow, or become so. Its chunks start small, and grow only while they are quick.
FIRST_CHUNK_UPDATES_OF_A_RULE = 2**12
CHUNK_UPDATES_OF_A_RULE = 2**20
CHUNK_GROWTH = 16

Report = Callable[[int], None]  # is told of each chunk of steps, and may raise an error to stop the run


def report_nothing(steps: int) -> None:
    """A `Report` for work that nobody watches."""


def collect(plan: Plan, index: int, report: Report = report_nothing) -> list[Counts]:
    """Warm up one replica and measure it. The counts of its whole road come first; with two lanes, theirs follow."""
    replica = Replica(plan, index, report)
    replica.warm_up()
    replica.start_counting()
    return replica.finish_counting()


def _start_of(plan: Plan, index: int, report: Report) -> str | Vehicles:
    """If the start is a road, each replica settles on it first, with random numbers of its own."""
    if isinstance(plan.start, str):
        return plan.start
    if not isinstance(plan.start, Road):
        return Vehicles.numbered(*plan.start)

    seed = derived_seed(plan.seed, "start")
    before = Replica(Plan(plan.start, 0, plan.start_warmup, "random", seed, plan.stream), index, report)
    before.warm_up()
    return before.driver.now()


class Replica:
    """A running copy of a road. Its random numbers depend only on the plan's seed and stream, and on its `index`."""

    def __init__(
        self, plan: Plan, index: int, report: Report = report_nothing, vehicles: Vehicles | None = None
    ) -> None:
        """If `vehicles` are given, they take the place of the plan's start."""
        road = plan.road
        self.plan = plan
        self.report = report
        start = vehicles or _start_of(plan, index, report)
        seeds = seeds_for(plan.seed, plan.stream, index)
        self.driver = new_driver(road, start, plan.detectors, seeds, plan.warmup)
        self.time = -plan.warmup  # counted from the end of the warm-up

        self.stride: int | None = None  # between snapshots, while it counts
        self.checkpoints: list[int] = []  # that are still to come
        self.headways = [np.zeros(1, np.int64) for _ in range(road.lanes)]
        self.totals: list[list[list[float]]] = [[] for _ in range(road.lanes)]

        self.longest_chunk = self._steps_for(CHUNK_UPDATES_OF_A_RULE if road.rule else CHUNK_UPDATES)
        self.chunk = self._steps_for(FIRST_CHUNK_UPDATES_OF_A_RULE if road.rule else CHUNK_UPDATES)

    def _steps_for(self, updates: int) -> int:
        by_work = updates // max(self.plan.road.most_vehicles, 1)
        by_room = CHUNK_HEADWAYS // max(len(self.plan.detectors), 1)
        return max(min(by_work, by_room), 1)

    def warm_up(self) -> None:
        """The detectors are on already, so that the first time headway to be counted is a whole one."""
        self.run_to(0)

    def start_counting(self) -> None:
        """From now on, take snapshots and count the time headways. Even the shortest run takes a snapshot."""
        steps = self.plan.steps
        stride = min(STRIDE, steps // 4, steps * self.driver.vehicles // FEWEST_SAMPLES)
        self.stride = max(stride, 1)
        self.checkpoints = list(checkpoints(steps))
        self._note_totals()

    def finish_counting(self) -> list[Counts]:
        """Run to the end. The counts of the whole road come first; with two lanes, theirs follow."""
        self.run_to(self.plan.steps)
        lanes = []
        for lane, totals in enumerate(self.totals):
            (gaps, speeds, sites), snapshots = self.driver.snapshots(lane)
            headways = self.headways[lane]
            lanes.append(Counts(trimmed(gaps), trimmed(speeds), sites, snapshots, headways, np.array(totals, float)))
        return lanes if len(lanes) == 1 else [both_lanes(*lanes), *lanes]

    def windows(self, window: int, every: int) -> Iterator[Trajectory]:
        """The plan's steps in pieces of `window` steps, with a row at each multiple of `every`."""
        for begin in range(0, self.plan.steps, window):
            end = min(begin + window, self.plan.steps)
            times = range(rounded_up(begin, every), end, every)
            if times:
                yield self._record(times)

    def _record(self, times: range) -> Trajectory:
        self.driver.start_recording(self.plan.warmup + times.start, len(times), times.step)
        if self.time == times[-1]:  # a single row, which needs no step
            self.driver.advance(0)
        self.run_to(times[-1])
        arrays = self.driver.finish_recording()
        return Trajectory(self.plan.road, **arrays, every=times.step, first_step=times.start)

    def run_to(self, end: int) -> None:
        """Make steps until the given time, in chunks that also end at each checkpoint."""
        while self.time < end:
            stop = min([end, self.time + self.chunk, *self.checkpoints[:1]])
            self._run_chunk(stop - self.time)
            self._note_totals()

    def _run_chunk(self, steps: int) -> None:
        began = time.thread_time()
        headways = self.driver.advance(steps, self.stride)
        self._adapt_chunk(steps, seconds=time.thread_time() - began)

        self.time += steps
        if self.stride is not None:
            self._count_headways(headways)
        self.report(steps)

    def _adapt_chunk(self, steps: int, seconds: float) -> None:
        affordable = int(steps * CHUNK_SECONDS / max(seconds, 1e-6))
        self.chunk = max(min(affordable, CHUNK_GROWTH * self.chunk, self.longest_chunk), 1)

    def _count_headways(self, headways_by_lane: list[np.ndarray]) -> None:
        for lane, headways in enumerate(headways_by_lane):
            new = np.bincount(headways)
            self.headways[lane] = padded(self.headways[lane], len(new))
            self.headways[lane][: len(new)] += new

    def _note_totals(self) -> None:
        """In a very short run, several checkpoints fall on the same step."""
        while self.checkpoints and self.checkpoints[0] == self.time:
            self.checkpoints.pop(0)
            for lane, totals in enumerate(self.totals):
                totals.append(self._totals_now(lane))

    def _totals_now(self, lane: int) -> list[float]:
        histograms, _ = self.driver.snapshots(lane)
        gaps = trimmed(histograms.gaps)
        running = self.driver.totals(lane)

        totals = [0.0] * len(Total)
        totals[Total.DISTANCE] = running.distance
        totals[Total.STEPS] = self.time
        totals[Total.ROOT_GAPS] = (gaps * np.sqrt(np.arange(len(gaps)))).sum()
        totals[Total.GAPS] = gaps.sum()
        totals[Total.VEHICLE_STEPS] = running.vehicle_steps
        totals[Total.LANE_CHANGES] = running.lane_changes
        return totals
